"""The IMM-UKF by instruction set, precision, threads and plant size."""

import contenders
from timing import print_table, race, spread

from storage_sim.kernels.variant import Variant, instruction_sets


def main() -> None:
    precisions = {"Single": True, "Double": False}
    rows = []
    for name in instruction_sets():
        trials = {
            key: contenders.kernel(Variant(name, single, 1)) for key, single in precisions.items()
        }
        rows.append([f"`{name}`", *(spread(1e9 * own) for own in race(trials, rounds=5).values())])
    print_table("ns a cell-step by instruction set", ["", *precisions], rows)

    rows = []
    for clusters in (1, 9, 88, 870):
        trials = {
            str(count): contenders.kernel(Variant(threads=count), clusters) for count in (1, 2)
        }
        one, two = race(trials, rounds=15).values()
        rows.append(
            [f"{345 * clusters:,}", spread(1e9 * one), spread(1e9 * two), spread(one / two)]
        )
    print_table("ns a cell-step by threads", ["Cells", "One thread", "Two threads", "Gain"], rows)
