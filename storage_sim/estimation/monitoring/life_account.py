"""The BMS's wear counter and remaining useful life for each cluster, by its own ageing law.

SOH says how much is lost. The account says how much of that came from cycling, which sets how
fast the rest will go.
"""

import numpy as np

from storage_sim.ageing.law import HOURS_PER_YEAR
from storage_sim.ageing.outlook import Outlook
from storage_sim.arrays import FloatArray, Mask
from storage_sim.estimation.filters.estimator import Estimator
from storage_sim.estimation.filters.health_forecast import bridge_gap
from storage_sim.estimation.monitoring.array_state import ArrayState

_DUTY_MEMORY_H = 72.0
# A refresh is no part of the duty. It is known by its SOC, until the cluster is back with the rest.
_REFRESH_SOC, _BACK_WITHIN_SOC = 0.92, 0.02


class LifeAccount(ArrayState):
    def __init__(self, outlook: Outlook, estimator: Estimator) -> None:
        self._outlook, self._estimator = outlook, estimator
        clusters = len(estimator.clusters)
        # The cycling in all, and the cycling and corrosion that the BMS has itself seen.
        self.cycling, self.cycled, self.corroded = np.zeros((3, clusters))
        self.throughput_per_year, self.watched_h = np.zeros((2, clusters))
        self.temperature_c = np.full(clusters, 25.0)
        self.refreshing = np.zeros(clusters, dtype=bool)
        self._explain_soh()

    def restart(self, cluster: int | Mask) -> None:
        self.cycled[cluster] = self.corroded[cluster] = self.watched_h[cluster] = 0
        self._explain_soh()

    def add(self, hours: float, discharged_ah: FloatArray) -> None:
        soc = self._estimator.clusters["soc"]
        self.refreshing |= soc > _REFRESH_SOC
        serving = ~self.refreshing
        self.refreshing &= soc > np.median(soc) + _BACK_WITHIN_SOC
        throughput = discharged_ah / self._outlook.law.cell.capacity_ah
        self.watched_h = np.minimum(self.watched_h + hours * serving, _DUTY_MEMORY_H)
        gap = throughput * (HOURS_PER_YEAR / hours) - self.throughput_per_year
        self.throughput_per_year += gap * serving * hours / np.maximum(self.watched_h, hours)
        self._age(hours)
        self._explain_soh()

    def skip(self, hours: FloatArray) -> None:
        """Let time pass for each cluster that is not simulated, at the recent duty."""
        bridge_gap(self._estimator, self._outlook.law.cell, self.expected_wear(hours))
        self._age(hours)
        self._explain_soh()
        # The duty before the gap is forgotten, as it would have been in that time.
        self.watched_h *= np.exp(-hours / _DUTY_MEMORY_H)

    def expected_wear(self, hours: FloatArray | float) -> FloatArray:
        law, (cycling, corrosion) = self._outlook.law, self._stress(hours)
        before = np.maximum(1 - law.health(self._estimator.clusters["soh"], self.soh_capacity), 0)
        corrosion = corrosion + law.corrosion_for(before, self.cycling)
        return np.asarray(np.minimum(law.wear(self.cycling + cycling, corrosion) - before, 1))

    def _stress(self, hours: FloatArray | float) -> tuple[FloatArray, FloatArray]:
        years = hours / HOURS_PER_YEAR
        return (
            years * self._outlook.cycling_per_year(self.throughput_per_year),
            years * self._outlook.corrosion_per_year(self.temperature_c),
        )

    def _age(self, hours: FloatArray | float) -> None:
        cycling, corrosion = self._stress(hours)
        self.cycled += cycling
        self.corroded += corrosion

    def _explain_soh(self) -> None:
        soh, estimator = self._estimator.clusters["soh"], self._estimator
        self.soh_capacity = np.average(
            estimator.soh_capacity(), 1, estimator.cells.layout.stands_for
        )
        law = self._outlook.law
        self.cycling = law.past(law.health(soh, self.soh_capacity), self.cycled, self.corroded)[0]

    def remaining_years(self) -> FloatArray:
        """Each cluster's life left at its recent duty."""
        return self._outlook.remaining_years(
            self._outlook.health(self._estimator.clusters["soh"], self.soh_capacity),
            self.temperature_c,
            self.throughput_per_year,
            self.cycling,
        )
