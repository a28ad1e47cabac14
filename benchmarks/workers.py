"""How a study's speed grows with workers, and its memory with cases. Needs two idle cores.

Run: python benchmarks/workers.py
"""

import resource
import subprocess
import sys
import time
from itertools import pairwise
from tempfile import TemporaryDirectory

import storage_sim

SPEED_CASES = 8
# About this many seconds for each case, so that the whole takes under a minute.
CASE_S = 2.2
MEMORY_CASES = (10, 200)
TINY = {"plant.units": 1, "plant.clusters": 4, "service.power_mw": 0.5, "duration_s": 10}


def study(cases: int, workers: int, overrides: dict) -> list[float]:
    """The clock at the start, as each case finishes, and at the end."""
    times = []
    with TemporaryDirectory() as out:
        storage_sim.compare(
            "fcr-replay",
            out,
            overrides,
            vary={"dispatch.strategy": ["equal", "soh-aware"]},
            seeds=cases // 2,
            workers=workers,
            progress=lambda done, total: times.append(time.perf_counter()),
        )
    return [*times, time.perf_counter()]


def speed() -> None:
    trial = study(2, 1, {"duration_s": 200})
    duration_s = round(200 * CASE_S / min(b - a for a, b in pairwise(trial[:3])))
    one, two = (study(SPEED_CASES, workers, {"duration_s": duration_s}) for workers in (1, 2))
    print(f"{SPEED_CASES} cases of {duration_s} s, with 30,360 cells each")
    whole = [times[-1] - times[0] for times in (one, two)]
    print(f"  whole study: {whole[0]:.1f} s on one worker, {whole[1]:.1f} s on two: ", end="")
    print(f"{whole[0] / whole[1]:.2f} times")
    # The first two cases include the start of the workers, which a longer study pays only once.
    later = [times[-2] - times[2] for times in (one, two)]
    print(f"  once the workers have started: {later[0] / later[1]:.2f} times")


def memory() -> None:
    peaks = [
        int(subprocess.check_output([sys.executable, __file__, str(cases)]))
        for cases in MEMORY_CASES
    ]
    few, many = MEMORY_CASES
    print(f"Peak memory with {many} cases: {peaks[1] / peaks[0]:.2f} times that with {few}")


if __name__ == "__main__":
    if len(sys.argv) > 1:
        # One worker runs in this process, so its peak covers the cases and their bookkeeping.
        study(int(sys.argv[1]), 1, TINY)
        print(resource.getrusage(resource.RUSAGE_SELF).ru_maxrss)
    else:
        memory()
        speed()
