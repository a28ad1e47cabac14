"""Each cell's health against its own past: its first resistance, and sudden losses of capacity."""

import numpy as np

from storage_sim.arrays import FloatArray, Mask
from storage_sim.estimation.filters.estimator import BAND_SIGMAS, Estimator
from storage_sim.estimation.monitoring.array_state import ArrayState
from storage_sim.estimation.monitoring.checks import outliers
from storage_sim.estimation.monitoring.settings import MonitorSettings

# Ageing that takes longer than this is no sudden loss.
_MEMORY_H = 2000.0
# A resistance is known well enough to be the first once SOH's own doubt is below this.
_IDENTIFIED_SOH_STD = 0.02


class HealthHistory(ArrayState):
    def __init__(self, settings: MonitorSettings, estimator: Estimator) -> None:
        self._settings, self._estimator = settings, estimator
        self.usual_capacity = self._string_capacity()
        self.first_ohm = np.full_like(estimator.soh_capacity(), np.nan)

    def _string_capacity(self) -> FloatArray:
        return np.asarray(np.median(self._estimator.soh_capacity(), axis=1))

    def restart(self, clusters: int | Mask) -> None:
        self.usual_capacity[clusters] = self._string_capacity()[clusters]
        self.first_ohm[clusters] = np.nan

    def pass_time(self, hours: float) -> None:
        forgotten = -np.expm1(-hours / _MEMORY_H)
        self.usual_capacity += forgotten * (self._string_capacity() - self.usual_capacity)
        if (unset := np.isnan(self.first_ohm)).any():
            unset &= self._estimator.identification_std() < _IDENTIFIED_SOH_STD
            self.first_ohm[unset] = self._estimator.ohmic_ohm()[unset]

    def resistance_ratio(self) -> FloatArray:
        """It is 1 until the first value is known."""
        return np.asarray(np.nan_to_num(self._estimator.ohmic_ohm() / self.first_ohm, nan=1.0))

    def lost_capacity(self) -> tuple[Mask, Mask]:
        """The strings that have lost capacity beyond doubt, and the cells that have far less than
        a string whose own capacity is not in doubt."""
        settings, capacity = self._settings, self._estimator.soh_capacity()
        learning = self._estimator.learning
        swung = learning is not None and learning.widest_swing() >= settings.anchor_span
        doubt = BAND_SIGMAS * self._estimator.capacity_std()
        usual, usual_doubt = np.median([capacity, doubt], axis=2)
        loss = self.usual_capacity - usual
        strings = loss > np.maximum(settings.capacity_loss * self.usual_capacity, usual_doubt)
        strings &= swung
        self.usual_capacity[strings] = usual[strings]
        lack = -outliers(capacity, settings.capacity_loss, settings.alarm_sigma)
        # Until a long swing has measured it, a drifting voltage sensor looks the same.
        measured = doubt < settings.capacity_loss
        comparable = swung & (usual_doubt < settings.capacity_loss / 2)
        return strings, (lack > doubt) & measured & comparable[:, None]
