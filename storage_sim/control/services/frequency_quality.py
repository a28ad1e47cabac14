"""Frequency quality from a stream of samples: RMS deviation, nadir, RoCoF and settling time."""

import math
from typing import Any

import numpy as np

from storage_sim.arrays import FloatArray, State
from storage_sim.control.services.curve import EDGE_HZ
from storage_sim.control.services.exact_sums import add_up

_ROCOF_WINDOW_S = 0.5
_FINAL_WINDOW_S = 30.0
# The final value is known only at the end, so the last visit to each level of this size is kept.
_LEVEL_HZ = 1e-4


class FrequencyQuality:
    """Running frequency statistics. Sample k is at time k × `step_s`, and holds for one step.

    `band_hz` is around nominal. Settling is timed from `event_time_s` until the frequency stays
    within `settling_band_hz` of its final value, the mean of the last 30 s.
    """

    def __init__(
        self,
        nominal_hz: float,
        step_s: float,
        band_hz: float = 0.05,
        *,
        event_time_s: float | None = None,
        settling_band_hz: float = 0.02,
    ) -> None:
        self._nominal_hz = nominal_hz
        self._step_s = step_s
        self._band_hz = band_hz
        self._event_time_s = event_time_s
        self._settling_band_hz = settling_band_hz
        self._rocof_steps = max(1, round(_ROCOF_WINDOW_S / step_s))
        self._final_steps = max(self._rocof_steps, round(_FINAL_WINDOW_S / step_s))
        self._totals: dict[str, float] = {"samples": 0, "squares_hz2": 0.0, "outside": 0}
        self._tail_hz: FloatArray = np.empty(0)
        self._last_visits: dict[int, int] = {}

    def add(self, frequency_hz: FloatArray) -> None:
        frequency_hz = np.asarray(frequency_hz, dtype=np.float64)
        if not frequency_hz.size:
            return
        totals, first = self._totals, int(self._totals["samples"])
        deviation_hz = frequency_hz - self._nominal_hz
        lowest = int(frequency_hz.argmin())
        if frequency_hz[lowest] < totals.get("min_hz", math.inf):
            totals.update(min_hz=float(frequency_hz[lowest]), nadir_sample=first + lowest)
        totals["max_hz"] = max(totals.get("max_hz", -math.inf), float(frequency_hz.max()))
        totals["squares_hz2"] = add_up(totals["squares_hz2"], deviation_hz**2)
        totals["outside"] += int(np.count_nonzero(np.abs(deviation_hz) > self._band_hz + EDGE_HZ))
        totals["samples"] += frequency_hz.size

        joined_hz = np.concatenate([self._tail_hz, frequency_hz])
        changes_hz = np.abs(joined_hz[self._rocof_steps :] - joined_hz[: -self._rocof_steps])
        if changes_hz.size:
            totals["change_hz"] = max(totals.get("change_hz", 0.0), float(changes_hz.max()))
        self._tail_hz = joined_hz[-self._final_steps :].copy()
        if self._event_time_s is not None:
            self._note_visits(deviation_hz, first)

    def _note_visits(self, deviation_hz: FloatArray, first: int) -> None:
        backwards = np.rint(deviation_hz[::-1] / _LEVEL_HZ).astype(np.int64)
        levels, from_end = np.unique(backwards, return_index=True)
        samples = first + deviation_hz.size - 1 - from_end
        self._last_visits.update(zip(levels.tolist(), samples.tolist(), strict=True))

    def _settling_time_s(self) -> float | None:
        """None with no event, or if the frequency had not settled 30 s before the end."""
        if self._event_time_s is None:
            return None
        final_hz = float(self._tail_hz.mean()) - self._nominal_hz
        outside = [
            sample
            for level, sample in self._last_visits.items()
            if abs(level * _LEVEL_HZ - final_hz) > self._settling_band_hz + EDGE_HZ
        ]
        settled_s = max((max(outside, default=-1) + 1) * self._step_s, self._event_time_s)
        if settled_s > (self._totals["samples"] - self._tail_hz.size) * self._step_s:
            return None
        return settled_s - self._event_time_s

    def summary(self) -> dict[str, Any]:
        """JSON values, with None for what the samples so far cannot tell."""
        totals, samples = self._totals, self._totals["samples"]
        window_s = self._rocof_steps * self._step_s
        rms_hz = math.sqrt(totals["squares_hz2"] / max(samples, 1))
        return {
            "min_hz": totals.get("min_hz"),
            "max_hz": totals.get("max_hz"),
            "rms_deviation_mhz": 1e3 * rms_hz if samples else None,
            "nadir_time_s": totals["nadir_sample"] * self._step_s if samples else None,
            "rocof_max_hz_per_s": totals["change_hz"] / window_s if "change_hz" in totals else None,
            "rocof_window_s": window_s,
            "settling_time_s": self._settling_time_s() if samples else None,
            "band_hz": self._band_hz,
            "time_outside_band_s": totals["outside"] * self._step_s,
        }

    def dump_state(self) -> State:
        return {
            "totals": dict(self._totals),
            "tail_hz": self._tail_hz.copy(),
            "last_visits": np.array(sorted(self._last_visits.items()), dtype=np.int64),
        }

    def load_state(self, state: State) -> None:
        self._totals = dict(state["totals"])
        self._tail_hz = np.array(state["tail_hz"], dtype=np.float64)
        self._last_visits = {int(level): int(sample) for level, sample in state["last_visits"]}
