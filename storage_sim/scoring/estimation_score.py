"""How far every cell's estimates are from the truth."""

import math
from typing import Any

import numpy as np

from storage_sim.arrays import State
from storage_sim.kernels._score import ScoreKernel
from storage_sim.kernels.stages import run_once
from storage_sim.scoring.health_score import health_scores
from storage_sim.system.storage import Storage

SETTLING_S = 300.0
# The 99th percentile is read from a histogram, rounded up to its bins of 0.005 points.
_BINS = 20_000
# Errors change slowly, so the cells enter that histogram only this often.
_HISTOGRAM_S = 60.0
_TOTALS = ("error_sum", "largest", "covered")


class EstimationScore:
    """The BMS's errors against the true cells. Its stage counts the SOC errors of each row, once
    the filters have had `settling_s`. Racks are left out while they are empty."""

    def __init__(self, storage: Storage, step_s: float, settling_s: float = SETTLING_S) -> None:
        self._storage, self._step_s = storage, step_s
        truth, bms = storage.battery.cells, storage.estimator.cells
        views = truth.view("soc"), bms.view("soc"), bms.view("soc_std")
        weights = storage.layout.weights()
        self._weights = storage.strings.counts[:, None] * weights[: storage.layout.cells]
        self._histogram = np.zeros(_BINS)
        self.totals = np.zeros((len(storage.strings), len(_TOTALS)))
        self._absent, self._absent_samples = storage.slow.faults.retired, 0.0
        variant = storage.layout.variant
        self._kernel = ScoreKernel(variant, *views, weights, self.totals, self._absent)
        self.stage = self._kernel.stage()
        self._unscored = max(math.ceil(settling_s / step_s - 1e-9) - 1, 0)
        self._samples = 0
        self._kernel.first_row = self._unscored

    def move_to(self, rows: int) -> None:
        """Call when so many rows in all have been run."""
        self._kernel.first_row = self._unscored - rows
        before, self._samples = self._samples, max(rows - self._unscored, 0)
        weights = self._weights
        if self._absent.any():
            self._absent_samples += (self._samples - before) * float(weights[self._absent].sum())
            weights = np.where(self._absent[:, None], 0.0, weights)
        every = max(round(_HISTOGRAM_S / self._step_s), 1)
        if (self._samples - 1) // every > (before - 1) // every:
            storage = self._storage
            error = np.abs(storage.estimator.cells["soc"] - storage.battery.cells["soc"])
            np.add.at(self._histogram, (error * _BINS).astype(int).clip(max=_BINS - 1), weights)

    def summary(self) -> dict[str, Any]:
        """SOC over all that was counted (the present, if nothing was), and health at present."""
        if not self._samples:
            present = EstimationScore(self._storage, self._step_s, 0.0)
            run_once([present.stage], self._storage.layout)
            present.move_to(1)
            return present.summary()
        count = max(self._samples * float(self._weights.sum()) - self._absent_samples, 1)
        strings, filled = self._storage.strings, ~self._absent
        totals = dict(zip(_TOTALS, strings.total(self.totals.T).tolist(), strict=True))
        totals["largest"] = float(self.totals[:, _TOTALS.index("largest")].max())
        learning, below = self._storage.estimator.learning, self._histogram.cumsum()
        p99 = (np.searchsorted(below, 0.99 * below[-1]) + 1) / _BINS
        return {
            "soc_error_mean_pct": 100 * totals["error_sum"] / count,
            "soc_error_p99_pct": 100 * min(float(p99), totals["largest"]),
            "soc_error_max_pct": 100 * totals["largest"],
            "soc_band_coverage": totals["covered"] / count,
            **health_scores(self._storage),
            "filter_resets": round(self._storage.estimator.clusters["resets"][filled].sum()),
            "surprises": round(learning.cells["surprises"][filled].sum()) if learning else 0,
        }

    def dump_state(self) -> State:
        totals = dict(zip(_TOTALS, self.totals.T.copy(), strict=True))
        counts = {"samples": self._samples, "absent_samples": self._absent_samples}
        return {"histogram": self._histogram.copy(), "totals": totals} | counts

    def load_state(self, state: State, rows: int) -> None:
        self._histogram[:], self._samples = state["histogram"], state["samples"]
        self._absent_samples = state.get("absent_samples", 0.0)
        self._kernel.first_row = self._unscored - rows
        for index, name in enumerate(_TOTALS):
            # Format 1 may have one total for all strings.
            values = np.atleast_1d(state["totals"][name])
            self.totals[: len(values), index] = values
