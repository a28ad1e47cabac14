"""How far every cell's estimates are from the truth."""

from typing import Any

import numpy as np

from storage_sim.arrays import State
from storage_sim.cosim.storage import Storage
from storage_sim.kernels._score import add_errors

SETTLING_S = 300.0
# The 99th percentile is read from a histogram, rounded up to its bins of 0.005 points.
_BINS = 20_000


class EstimationScore:
    def __init__(self, storage: Storage) -> None:
        self._storage = storage
        truth, bms = storage.battery.cells, storage.estimator.cells
        self._views = truth.view("soc"), bms.view("soc"), bms.view("soc_std")
        self._histogram = np.zeros(_BINS, np.int64)
        self._sum = self._largest = 0.0
        self._covered = 0

    def add(self) -> None:
        """Count the present SOC errors."""
        cells = self._storage.layout.cells
        total, largest, covered = add_errors(*self._views, cells, 1 / _BINS, self._histogram)
        self._sum += total
        self._largest = max(self._largest, largest)
        self._covered += covered

    def summary(self) -> dict[str, Any]:
        """SOC over all that was counted (the present, if nothing was), and SOH at present."""
        if not self._histogram.any():
            present = EstimationScore(self._storage)
            present.add()
            return present.summary()
        count, bms = int(self._histogram.sum()), self._storage.estimator.cells
        p99 = (np.searchsorted(self._histogram.cumsum(), 0.99 * count) + 1) / _BINS
        soh_error = np.abs(bms["soh"] - self._storage.battery.soh())
        return {
            "soc_error_mean_pct": 100 * self._sum / count,
            "soc_error_p99_pct": 100 * min(float(p99), self._largest),
            "soc_error_max_pct": 100 * self._largest,
            "soc_band_coverage": self._covered / count,
            "soh_error_mean_pct": 100 * float(soh_error.mean()),
            "soh_error_max_pct": 100 * float(soh_error.max()),
            "soh_band_coverage": float(np.mean(soh_error <= 1.96 * bms["soh_std"])),
            "filter_resets": round(self._storage.estimator.clusters["resets"].sum()),
        }

    def dump_state(self) -> State:
        totals = [self._sum, self._largest, self._covered]
        return {"histogram": self._histogram.copy(), "totals": totals}

    def load_state(self, state: State) -> None:
        self._histogram[:] = state["histogram"]
        self._sum, self._largest, self._covered = state["totals"]
