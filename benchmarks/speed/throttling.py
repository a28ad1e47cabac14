"""How much one call on a short array, every tenth step, slows a bare mosaik loop."""

import bare_world
import numpy as np
from timing import print_table, race, spread

from storage_sim.kernels import _elementwise

STEPS = 100


def main() -> None:
    a, b = np.random.default_rng(0).random((2, 88))
    calls = {
        "Nothing": lambda: None,
        "`np.minimum`": lambda: np.minimum(a, b),
        "Our own `minimum`": lambda: _elementwise.minimum(a, b),
    }
    trials = {
        name: lambda call=call: bare_world.run(STEPS, STEPS, 4, every_tenth_step=call)
        for name, call in calls.items()
    }
    seconds = race(trials, rounds=31)
    idle_s = seconds.pop("Nothing")
    rows = [[name, spread(values / idle_s)] for name, values in seconds.items()]
    print_table("A call on 88 values every tenth step", ["", "Time, in bare loops"], rows)
