import json

import numpy as np
import pytest
from grid_driving import load_step, make, run

TRIPS = [{"kind": "generator-trip", "time_s": time_s} for time_s in (20, 900)]


def through_json(state):
    def to_array(value):
        return np.array(value["array"]) if "array" in value else value

    text = json.dumps(state, default=lambda array: {"array": array.tolist()}, allow_nan=False)
    return json.loads(text, object_hook=to_array)


@pytest.mark.parametrize(
    "keys",
    [
        {
            "events": [*TRIPS, load_step(5, 690, ramp_s=30, bus=7)],
            "steam": {"generators": ["hydro 8"]},
            "secondary": {"storage_share": 0.2},
        },
        {"mode": "replay"},
        {"mode": "replay", "network": "nine-bus"},
    ],
    ids=["closed loop", "replay", "replay with a network"],
)
def test_a_resumed_grid_is_bit_identical(keys):
    unbroken, resumed = make(step_s=0.3, **keys), make(step_s=0.3, **keys)
    run(unbroken, 2335, mw_per_hz=30)
    state = unbroken.dump_state()
    then = (unbroken.frequency_hz, unbroken.agc_mw, unbroken.readings())
    expected_hz = run(unbroken, 2000, mw_per_hz=30)

    resumed.load_state(through_json(state))
    assert (resumed.frequency_hz, resumed.agc_mw, resumed.readings()) == then
    assert np.array_equal(run(resumed, 2000, mw_per_hz=30), expected_hz)
    assert resumed.statistics() == unbroken.statistics()
    assert resumed.notes == unbroken.notes
