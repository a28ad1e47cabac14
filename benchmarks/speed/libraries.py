"""Our kernels against other libraries."""

import contenders
from timing import print_table, race, spread

from storage_sim.kernels.variant import Variant


def main() -> None:
    one_thread = Variant(threads=1)
    seconds = race(
        {
            "filterpy IMM-UKF, no identification": contenders.filterpy_imm(),
            "NumPy twin, 3,450 cells": contenders.numpy_twin(),
            "storage-sim `imm-ukf`": contenders.kernel(one_thread),
            "dynamax UKF, no identification": contenders.dynamax_ukf(),
            "storage-sim `ukf`, no identification": contenders.kernel(
                one_thread, method="ukf", identification={"enabled": False}
            ),
            "storage-sim `ukf`": contenders.kernel(one_thread, method="ukf"),
        }
    )
    filterpy, _, _, dynamax, *_ = seconds.values()
    against = [("filterpy", filterpy)] * 3 + [("dynamax", dynamax)] * 3
    rows = [
        [name, spread(1e9 * own), "" if own is other else f"{spread(other / own)} × {library}"]
        for (name, own), (library, other) in zip(seconds.items(), against, strict=True)
    ]
    print_table(
        "Estimators, ours on one thread and 30,360 cells", ["", "ns a cell-step", "Speed"], rows
    )
