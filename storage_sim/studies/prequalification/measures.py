"""The quantities that a test's checks measure on its log. Shares of power are in per cent."""

from collections.abc import Callable
from typing import Any

import numpy as np
from scipy.integrate import cumulative_trapezoid
from scipy.ndimage import maximum_filter1d, minimum_filter1d

from storage_sim.arrays import FloatArray
from storage_sim.studies.prequalification.book import Check, Window
from storage_sim.studies.prequalification.trial import Log, Trial

# A smaller step would be timed by the meter's resolution, not by the plant.
_LEAST_STEP = 0.1


class CheckedLog:
    """One check's view of a log, with power as the test is written: not mirrored."""

    def __init__(self, trial: Trial, log: Log, check: Check) -> None:
        self._log, self._check, self._sign = log, check, trial.sign
        self._step_s = trial.test.step_s
        self._sample_s = self._step_s * trial.steps_per_sample
        self._power, self._due = trial.sign * log.power, trial.sign * log.due
        self._window = first_s, last_s = check.window_s or (0.0, float(log.time_s[-1]))
        self._inside = np.abs(log.time_s - log.time_s.clip(first_s, last_s)) < self._sample_s / 1.99
        self._zero = float(np.mean([self._over(each)[1].mean() for each in check.less_s] or [0]))

    def _over(self, window: Window) -> tuple[FloatArray, FloatArray]:
        """Times and powers, from exactly the window's start to its end."""
        time_s, (first_s, last_s) = self._log.time_s, window
        at_s = np.r_[first_s, time_s[(time_s > first_s) & (time_s < last_s)], last_s]
        return at_s, np.asarray(np.interp(at_s, time_s, self._power))

    def _draw(self, low: FloatArray | float, high: FloatArray | float) -> None:
        edges = (low, high) if self._sign > 0 else (-high, -low)
        for edge, values, tighter in zip(
            (self._log.low, self._log.high), edges, (np.fmax, np.fmin), strict=True
        ):
            edge[self._inside] = tighter(edge, values)[self._inside]

    def _draw_limits(self) -> None:
        limits = self._check.min, self._check.max
        self._draw(*(np.nan if each is None else self._zero + each / 100 for each in limits))

    def mean(self) -> float:
        self._draw_limits()
        return 100 * (float(self._over(self._window)[1].mean()) - self._zero)

    def lowest(self) -> float:
        # A limit that hangs on the plant's own power would hide the operator's.
        if not self._check.less_s:
            self._draw_limits()
        return 100 * (float(self._over(self._window)[1].min()) - self._zero)

    def energy(self) -> float:
        time_s, power = self._over(self._window)
        return float(np.trapezoid(power - self._zero, time_s))

    def excess_energy(self) -> float:
        """The most that builds up above the power at the window's start, or `share` if less."""
        time_s, power = self._over(self._window)
        level = min(abs(power[0] - self._zero), self._check.share)
        return float(cumulative_trapezoid(power - self._zero - level, time_s).max())

    def step_time(self) -> float | None:
        """The longest that any step took to be covered by `share`; None if one never was."""
        log, due, power = self._log, self._due, self._power
        edges = np.flatnonzero(np.diff(log.deviation_hz)) + 1
        times_s = []
        for first, end in zip(edges, [*edges[1:], due.size], strict=False):
            size = due[first] - due[first - 1]
            # On a ramp the frequency changes with every sample.
            if abs(size) < _LEAST_STEP or end == first + 1 or not self._inside[first]:
                continue
            share = self._check.share
            # To begin, the power must move. To arrive, it must get to where it is due.
            start = power[first - 1] if share < 0.5 else due[first - 1]
            covered = (power[first:end] - start) / size >= share - 1e-9
            if not covered.any():
                return None
            times_s.append((int(covered.argmax()) + 1) * self._sample_s)
        return max(times_s, default=None)

    def error(self) -> float:
        """The furthest from all that was due within the last `lag_s`."""
        check, rows = self._check, int(self._check.lag_s / self._sample_s + 1e-9)
        over = self._due + check.over_share * (self._due - self._sign * self._log.baseline)
        # This origin makes each window end at its own sample. The plant starts from rest.
        window: dict[str, Any] = {"size": rows + 1, "origin": rows // 2, "mode": "constant"}
        low = minimum_filter1d(np.minimum(self._due, over), **window)
        high = maximum_filter1d(np.maximum(self._due, over), **window)
        tolerance = np.nan if check.max is None else check.max / 100
        self._draw(low - tolerance, high + tolerance)
        return 100 * float(np.abs(self._power - self._power.clip(low, high))[self._inside].max())


_MEASURES: dict[str, tuple[Callable[[CheckedLog], float | None], str]] = {
    "mean": (CheckedLog.mean, "%"),
    "lowest": (CheckedLog.lowest, "%"),
    "energy": (CheckedLog.energy, "s"),
    "excess-energy": (CheckedLog.excess_energy, "s"),
    "step-time": (CheckedLog.step_time, "s"),
    "error": (CheckedLog.error, "%"),
}


def run_checks(trial: Trial, log: Log) -> list[dict[str, Any]]:
    """Judges the test's checks, and draws their limits into the log."""
    results = []
    for check in trial.test.checks:
        measure, unit = _MEASURES[check.measure]
        value = measure(CheckedLog(trial, log, check))
        results.append(trial.judge(check.name, value, unit, check.min, check.max, check.standing))
    return results
