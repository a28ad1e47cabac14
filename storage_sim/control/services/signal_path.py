"""Measurement and command path: the frequency meter's errors, and the control delays."""

import math
from collections import deque

from storage_sim.arrays import State
from storage_sim.control.services.settings import MeterSettings


class Delay:
    """A dead time. Between whole steps it interpolates, which keeps the mean of a held value."""

    def __init__(self, delay_s: float, step_s: float, start: float) -> None:
        whole, self._part = divmod(round(delay_s / step_s, 9), 1.0)
        self._line = deque([start] * (int(whole) + 2), maxlen=int(whole) + 2)

    def step(self, value: float) -> float:
        line = self._line
        line.append(value)
        return line[1] + self._part * (line[0] - line[1])

    def dump_state(self) -> State:
        return {"line": list(self._line)}

    def load_state(self, state: State) -> None:
        self._line.extend(state["line"])


class Meter:
    """A frequency meter. Filters, delays and rounds the deviation from nominal. It starts settled
    on the first."""

    def __init__(self, settings: MeterSettings, step_s: float) -> None:
        self._settings, self._step_s = settings, step_s
        self._left = math.exp(-step_s / settings.filter_s) if settings.filter_s else 0.0
        self._delay: Delay | None = None
        self._last_hz = self._filtered_hz = 0.0

    def read(self, deviation_hz: float) -> float:
        settings = self._settings
        if self._delay is None:
            self._delay = Delay(settings.delay_s, self._step_s, deviation_hz)
            self._last_hz = self._filtered_hz = deviation_hz
        # Exact at any step for a frequency that is linear between samples.
        trail_hz = settings.filter_s * (deviation_hz - self._last_hz) / self._step_s
        settling_hz = (self._filtered_hz - self._last_hz + trail_hz) * self._left
        self._last_hz, self._filtered_hz = deviation_hz, deviation_hz - trail_hz + settling_hz
        shown_hz, unit_hz = self._delay.step(self._filtered_hz), settings.resolution_hz
        return round(shown_hz / unit_hz) * unit_hz if unit_hz else shown_hz

    def dump_state(self) -> State:
        delay = self._delay and self._delay.dump_state()
        return {"delay": delay, "last_hz": self._last_hz, "filtered_hz": self._filtered_hz}

    def load_state(self, state: State) -> None:
        self._last_hz, self._filtered_hz, self._delay = state["last_hz"], state["filtered_hz"], None
        if state["delay"]:
            self._delay = Delay(self._settings.delay_s, self._step_s, 0.0)
            self._delay.load_state(state["delay"])
