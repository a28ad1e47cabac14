"""PJM's legacy performance score for regulation: correlation, delay and precision, by the hour."""

from typing import Any

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from storage_sim.arrays import FloatArray, State

SAMPLE_S = 10.0
_WINDOW = 30  # five minutes, both of correlation and of the longest shift
_HOUR = 360
# One sample is allowed for the signal to reach the plant, and its answer to come back.
_LATENCY = 1
_LOOK_AHEAD = 2 * _WINDOW - 1
# A window whose spread is below this share of the contracted power has no correlation.
_FLAT = 1e-6
_PARTS = ("correlation", "delay", "precision")


class PjmScore:
    """PJM's score so far, from rows of signal and response as shares of the contracted power."""

    def __init__(self, step_s: float) -> None:
        self._step_s = step_s
        self._rows = 0
        self._samples: FloatArray = np.empty((2, 0))
        self._totals: dict[str, float] = {}

    def add(self, signal: FloatArray, response: FloatArray) -> None:
        # A row is sampled if it holds a multiple of 10 s.
        edges_s = (self._rows + np.arange(signal.size + 1)) * self._step_s
        sampled = np.diff(np.ceil(edges_s / SAMPLE_S - 1e-7)) > 0
        self._rows += signal.size
        self._samples = np.hstack([self._samples, [signal[sampled], response[sampled]]])
        while self._samples.shape[1] >= _HOUR + _LOOK_AHEAD:
            self._totals = _with_hour(self._totals, self._samples[:, : _HOUR + _LOOK_AHEAD])
            self._samples = self._samples[:, _HOUR:]

    def summary(self) -> dict[str, Any] | None:
        """Means over the hours; None if the signal never moved, or lasted under ten minutes."""
        totals = _with_hour(self._totals, self._samples)
        if not totals:
            return None
        parts = {name: totals[name] / totals["hours"] for name in _PARTS}
        return {
            "score": sum(parts.values()) / 3,
            **parts,
            "worst_hour_score": totals["worst"],
            "hours": totals["hours"],
        }

    def dump_state(self) -> State:
        return {"rows": self._rows, "samples": self._samples.copy(), "totals": dict(self._totals)}

    def load_state(self, state: State) -> None:
        self._rows = int(state["rows"])
        self._samples = np.array(state["samples"], dtype=np.float64)
        self._totals = dict(state["totals"])


def _with_hour(totals: dict[str, float], samples: FloatArray) -> dict[str, float]:
    """Add the hour that `samples` starts with; a last, shorter one counts by its length."""
    if samples.shape[1] <= _LOOK_AHEAD:
        return totals
    signal = samples[0, :_HOUR]
    precision = max(_precision(signal, samples[1, late:]) for late in (0, _LATENCY))
    correlation, delay = _best_shifts(samples[0], samples[1])
    if not correlation.size:
        # A signal that stays put can only be judged by precision.
        if np.abs(signal).mean() < _FLAT:
            return totals
        parts = [precision] * 3
    else:
        parts = [float(correlation.mean()), float(delay.mean()), precision]
    hours = signal.size / _HOUR
    return {
        **{n: totals.get(n, 0.0) + hours * part for n, part in zip(_PARTS, parts, strict=True)},
        "hours": totals.get("hours", 0.0) + hours,
        "worst": min(totals.get("worst", 1.0), sum(parts) / 3),
    }


def _precision(signal: FloatArray, response: FloatArray) -> float:
    size, both = max(float(np.abs(signal).mean()), _FLAT), min(signal.size, response.size)
    return max(0.0, 1.0 - float(np.abs(response[:both] - signal[:both]).mean()) / size)


def _best_shifts(signal: FloatArray, response: FloatArray) -> tuple[FloatArray, FloatArray]:
    """Both scores at the shift with the best sum, for each window in which the signal moves."""
    asked, given = _unit_windows(signal)[:-_WINDOW], _unit_windows(response)
    moving = np.flatnonzero(asked.any(axis=1))
    asked, shifts = asked[moving], np.arange(_WINDOW + 1)
    correlation = np.array([(asked * given[moving + shift]).sum(axis=1) for shift in shifts])
    correlation = correlation.clip(0.0, 1.0)
    # A response that is unrelated to the signal earns nothing for being prompt.
    late = np.maximum(shifts[:, None] - _LATENCY, 0)
    delay = np.where(correlation > 0.0, 1.0 - late / _WINDOW, 0.0)
    best = (correlation + delay).argmax(axis=0), np.arange(moving.size)
    return correlation[best], delay[best]


def _unit_windows(series: FloatArray) -> FloatArray:
    """Every window, centred and scaled so that a dot product is a correlation; zero if flat."""
    windows = np.array(sliding_window_view(series, _WINDOW))
    windows -= windows.mean(axis=1, keepdims=True)
    norms = np.linalg.norm(windows, axis=1, keepdims=True)
    unit: FloatArray = windows / np.where(norms > _FLAT * _WINDOW**0.5, norms, np.inf)
    return unit
