"""Fault detection: outlier tests of each cell and sensor against the rest of its string."""

import numpy as np

from storage_sim.arrays import FloatArray, Mask
from storage_sim.cell_model.health import resistance_from_soh
from storage_sim.cell_model.parameters import Cell
from storage_sim.estimation.filters.estimator import Estimator
from storage_sim.estimation.monitoring.array_state import ArrayState
from storage_sim.estimation.monitoring.settings import MonitorSettings

# The standard deviation of a normal distribution, in median absolute deviations.
_STD_PER_MAD = 1.4826
# Tests in a row that must agree before an alarm.
_STUCK_TESTS, _CURRENT_TESTS, _OUTLIER_TESTS = 4, 3, 2
# Healthy cells agree in voltage only at small currents, and away from empty and full.
_CALM_C, _CALM_SOC_SPAN = 0.1, 0.25
# Near full the steep polarisation leaks into the estimate of the ohmic resistance.
_STEEP_SOC = 0.8
# Near empty, a cell of less capacity has more polarisation.
_KNEE_SOC = 0.25
# A regression starts afresh once its noise is down to this share of the new resistance.
_SHARP = 0.04
# The converter's meter, and the voltage at the step's end, are trusted to this share.
_METER_TOLERANCE = 0.05
_ZEROING_MEMORY = 500


def outliers(values: FloatArray, least: FloatArray | float, sigmas: float) -> FloatArray:
    """The distance from the string's median where it is beyond doubt, and zero elsewhere."""
    apart = values - np.median(values, axis=1, keepdims=True)
    size = np.abs(apart)
    if not np.any(size > least):
        return np.zeros_like(apart)
    # A short string can be close by chance, so the spread is at least that of the usual string.
    spread = _STD_PER_MAD * np.median(size, axis=1, keepdims=True)
    spread = np.maximum(spread, np.median(spread))
    return np.where((size > least) & (size > sigmas * spread), apart, 0)


class CellChecks(ArrayState):
    """The fault tests of single cells. Each test returns the cells that fail it, as (cluster,
    cell)."""

    def __init__(self, settings: MonitorSettings, cell: Cell, shape: tuple[int, int]) -> None:
        self._settings, self._cell, self._volts = settings, cell, cell.nominal_voltage_v / 2
        self.last_v, self.mean_then_v = np.zeros((2, *shape))
        self.unmoved, self.resistive, self.apart = np.zeros((3, *shape), dtype=np.int32)

    def restart(self, cluster: int) -> None:
        self.unmoved[cluster] = self.resistive[cluster] = self.apart[cluster] = 0

    def stuck(self, voltage_v: FloatArray, mean_v: FloatArray, top_v: FloatArray) -> Mask:
        """A live sensor has noise, and follows its string, unless a limit is holding its cell."""
        same = voltage_v == self.last_v
        self.unmoved = (self.unmoved + 1) * same
        self.mean_then_v = np.where(same, self.mean_then_v, mean_v[:, None])
        self.last_v = voltage_v
        suspect = self.unmoved >= _STUCK_TESTS
        if suspect.any():
            swing_v = self._settings.stuck_swing_v * self._volts
            suspect &= np.abs(mean_v[:, None] - self.mean_then_v) > swing_v
            suspect &= np.abs(voltage_v - top_v[:, None]) > swing_v
            suspect &= np.abs(voltage_v - self._cell.cutoff_voltage_v) > swing_v
        return np.asarray(suspect)

    def weak(self, soh: FloatArray, string_soc: FloatArray, swinging: Mask | bool = False) -> Mask:
        """`swinging` has the cells that failed that test, which counts as this one does."""
        settings = self._settings
        log_ohm = np.log(np.maximum(resistance_from_soh(self._cell, soh), 1e-12))
        high = outliers(log_ohm, np.log1p(settings.weak_cell_excess), settings.alarm_sigma) > 0
        high = (high | swinging) & (string_soc < _STEEP_SOC)[:, None]
        self.resistive = (self.resistive + 1) * high
        return self.resistive >= _OUTLIER_TESTS

    def swinging(self, estimator: Estimator) -> Mask:
        """The cells whose voltage swings far more than their peers'. The errors of a model are the
        same for all, so this shows a weak cell in duty that is too light to identify it by."""
        settings, soc = self._settings, estimator.clusters["soc"]
        ohm, noise_ohm = estimator.swing_resistance()
        comparable = (soc > _KNEE_SOC) & (soc < _STEEP_SOC)
        estimator.restart_swing(~comparable | (noise_ohm[:, 0] < _SHARP * self._cell.new_ohm))
        usual_ohm = np.maximum(np.median(ohm, axis=1, keepdims=True), self._cell.new_ohm)
        least = np.maximum(settings.weak_cell_excess, settings.alarm_sigma * noise_ohm / usual_ohm)
        high = outliers(ohm / usual_ohm, least, settings.alarm_sigma) > 0
        return np.asarray(high & comparable[:, None])

    def outlying(self, voltage_v: FloatArray, string_soc: FloatArray, peak_a: FloatArray) -> Mask:
        settings = self._settings
        calm = (peak_a < _CALM_C * self._cell.capacity_ah) & (
            abs(string_soc - 0.5) < _CALM_SOC_SPAN
        )
        if calm.any():
            least_v = settings.voltage_gap_v * self._volts
            apart = outliers(voltage_v[calm], least_v, settings.alarm_sigma) != 0
            self.apart[calm] = (self.apart[calm] + 1) * apart
        return self.apart >= _OUTLIER_TESTS


class CurrentCheck(ArrayState):
    """Holds each cluster's current sensor against its converter's meter."""

    def __init__(self, settings: MonitorSettings, cell: Cell, clusters: int) -> None:
        self._allowed_a = settings.current_gap_c * cell.capacity_ah
        self.offset_a, self.zeroings, self.mismatches = np.zeros((3, clusters))

    def restart(self, cluster: int) -> None:
        self.mismatches[cluster] = 0

    def wrong(self, current_a: FloatArray, metered_a: FloatArray) -> Mask:
        gap_a = current_a - metered_a
        mismatched = np.abs(gap_a) > self._allowed_a + _METER_TOLERANCE * np.abs(metered_a)
        self.mismatches = (self.mismatches + 1) * mismatched
        self.zero(current_a, ~mismatched & (metered_a == 0))
        return self.mismatches >= _CURRENT_TESTS

    def zero(self, current_a: FloatArray, stopped: Mask) -> None:
        """While a converter is stopped, its sensor shows the offset alone. Left in, that would
        lead the count astray in a cluster that rests for days."""
        self.zeroings = np.minimum(self.zeroings + stopped, _ZEROING_MEMORY)
        self.offset_a += stopped * current_a / (self.zeroings + 1)
