"""Whether the power system is in its alert state, from the frequency alone."""

import numpy as np

from storage_sim.arrays import FloatArray, Mask, State
from storage_sim.control.services.curve import EDGE_HZ
from storage_sim.control.services.rules import AlertStates


class AlertState:
    """The alert state starts when a deviation has lasted its time, and ends within the smallest
    deviation."""

    def __init__(self, triggers: AlertStates, step_s: float) -> None:
        self._triggers, self._step_s = sorted(triggers), step_s
        # For how many rows each deviation has been exceeded.
        self._lasted = [0] * len(triggers)
        self._alert = False

    def add(self, deviation_hz: FloatArray) -> Mask:
        rows, size_hz = np.arange(1, deviation_hz.size + 1), np.abs(deviation_hz)
        started = np.zeros(rows.size, dtype=bool)
        if not self._triggers:
            return started
        for index, (limit_hz, lasting_s) in enumerate(self._triggers):
            last_within = np.where(size_hz > limit_hz + EDGE_HZ, -self._lasted[index], rows)
            lasted = rows - np.maximum.accumulate(last_within)
            started |= lasted * self._step_s > lasting_s + 1e-6
            self._lasted[index] = int(lasted[-1])
        ended = size_hz <= self._triggers[0][0] + EDGE_HZ
        last_start = np.maximum.accumulate(np.where(started, rows, 0 if self._alert else -2))
        alert: Mask = last_start > np.maximum.accumulate(np.where(ended, rows, -1))
        self._alert = bool(alert[-1])
        return alert

    def dump_state(self) -> State:
        return {"lasted": list(self._lasted), "alert": self._alert}

    def load_state(self, state: State) -> None:
        self._lasted, self._alert = list(state["lasted"]), state["alert"]
