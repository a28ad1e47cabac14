"""Times contenders in turn, so that a slow spell of the machine falls on all of them."""

from collections.abc import Callable, Mapping, Sequence
from time import perf_counter

import numpy as np

# Does some work, and returns the seconds that one unit of it took.
Trial = Callable[[], float]


def per_call(work: Callable[[], object], calls: int, units: float = 1) -> Trial:
    def trial() -> float:
        start_s = perf_counter()
        for _ in range(calls):
            work()
        return (perf_counter() - start_s) / calls / units

    return trial


def race(trials: Mapping[str, Trial], rounds: int = 11) -> dict[str, np.ndarray]:
    """Each trial's seconds in every round, after one to warm up."""
    table = np.array([[trial() for trial in trials.values()] for _ in range(rounds + 1)])
    return dict(zip(trials, table[1:].T, strict=True))


def spread(values: np.ndarray) -> str:
    low, median, high = np.quantile(values, [0.25, 0.5, 0.75])
    digits = max(0, 2 - int(np.floor(np.log10(max(abs(median), 1e-3)))))
    return f"{median:,.{digits}f} ({low:,.{digits}f}–{high:,.{digits}f})"


def print_table(title: str, header: Sequence[str], rows: Sequence[Sequence[str]]) -> None:
    print(f"\n## {title}\n")
    for row in (header, ["---"] * len(header), *rows):
        print("| " + " | ".join(row) + " |", flush=True)
