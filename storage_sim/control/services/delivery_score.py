"""Delivery error and response time: how closely, and how soon, power followed what was due."""

import math

import numpy as np
from numpy.typing import NDArray
from scipy.ndimage import maximum_filter1d, minimum_filter1d

from storage_sim.arrays import FloatArray, State
from storage_sim.control.services.exact_sums import add_up
from storage_sim.control.services.rules import Rules


class DeliveryScore:
    """Judges rows of power, as shares of the contracted power, against a permitted range."""

    def __init__(self, rules: Rules, step_s: float) -> None:
        self._step_s = step_s
        self._tolerance = rules.tolerance_share
        self._margin = 1.0 - rules.response_share + 1e-9
        settling_s = max(rules.settling_time_s, rules.response_time_s)
        # Rows that are longer than the settling time get no grace: a whole row would be too much.
        self._grace_rows = math.floor(settling_s / step_s + 1e-9)
        self._search_rows = 2 * math.ceil(settling_s / step_s) + 1
        self._ramp_s = rules.response_ramp_s
        self._ramp_rows = max(round(self._ramp_s / step_s), 1) if self._ramp_s else 0
        # The lowest and highest permitted power of the latest rows. The plant starts from rest.
        self._past: FloatArray = np.zeros((2, self._search_rows + self._ramp_rows))
        names = ("rows", "errors", "squares", "worst", "outside", "lowest", "highest")
        self._totals: dict[str, float] = dict.fromkeys((*names, "lag_rows", "lag_s"), 0.0)

    def add(self, low: FloatArray, high: FloatArray, power: FloatArray) -> None:
        totals, past = self._totals, self._past.shape[1]
        ranges = np.hstack([self._past, [low, high]])
        self._past = ranges[:, -past:].copy()
        # This origin makes each window end at its own row.
        window = {"size": self._grace_rows + 1, "origin": self._grace_rows // 2}
        floor = minimum_filter1d(ranges[0], **window)[past:]
        ceiling = maximum_filter1d(ranges[1], **window)[past:]
        late_error = np.abs(power - power.clip(floor, ceiling))
        error = np.abs(power - power.clip(low, high))

        totals["rows"] += power.size
        totals["errors"] = add_up(totals["errors"], error)
        totals["squares"] = add_up(totals["squares"], error**2)
        totals["worst"] = max(totals["worst"], float(late_error.max()))
        totals["outside"] += int(np.count_nonzero(late_error > self._tolerance))
        totals["lowest"] = min(totals["lowest"], float(high.min()))
        totals["highest"] = max(totals["highest"], float(low.max()))
        self._note_lags(ranges[0], power + self._margin)
        self._note_lags(-ranges[1], self._margin - power)

    def _note_lags(self, due: FloatArray, reached: FloatArray) -> None:
        """How far each row must look back to find no more due than it reached."""
        totals, past = self._totals, self._past.shape[1]
        behind = np.flatnonzero(due[past:] > reached)
        for lag in range(1, self._search_rows + 1):
            if not behind.size:
                return
            found = (due[behind + past - lag] <= reached[behind]) | (lag == self._search_rows)
            if found.any():
                lag_s = lag * self._step_s + self._ramp_time_s(due, behind[found] + past - lag)
                totals["lag_rows"] = max(totals["lag_rows"], lag)
                totals["lag_s"] = max(totals["lag_s"], lag_s)
            behind = behind[~found]

    def _ramp_time_s(self, due: FloatArray, rows: NDArray[np.intp]) -> float:
        """What a lag after these rows grows by if it counts from the start of the test ramp.

        After that very ramp it is the ramp's whole length. A step asks for the power earlier by
        half of that, so only the other half is added.
        """
        if not self._ramp_rows:
            return 0.0
        already_due = due[rows[:, None] - np.arange(self._ramp_rows)].mean(axis=1).max()
        return self._ramp_s * (0.5 + min(max(float(already_due), 0.0), 0.5))

    def summary(self) -> dict[str, float]:
        totals, rows = self._totals, max(self._totals["rows"], 1.0)
        return {
            "error_mean_pct": 100 * totals["errors"] / rows,
            "error_rms_pct": 100 * math.sqrt(totals["squares"] / rows),
            "error_max_pct": 100 * totals["worst"],
            "time_outside_tolerance_s": totals["outside"] * self._step_s,
        }

    @property
    def response_time_s(self) -> float | None:
        """None if so little was due that a plant at rest would have passed."""
        exercised = max(self._totals["highest"], -self._totals["lowest"]) > self._margin
        lag_s = self._totals["lag_s"]
        return lag_s if exercised or lag_s else None

    @property
    def lag_rows(self) -> float:
        return self._totals["lag_rows"]

    @property
    def never_caught_up(self) -> bool:
        return self._totals["lag_rows"] >= self._search_rows

    def dump_state(self) -> State:
        return {"past": self._past.copy(), "totals": dict(self._totals)}

    def load_state(self, state: State) -> None:
        past, totals = np.array(state["past"], dtype=np.float64), state["totals"]
        self._past = np.pad(past, ((0, 0), (self._past.shape[1] - past.shape[1], 0)), "edge")
        self._totals = {"lag_s": totals["lag_rows"] * self._step_s} | totals
