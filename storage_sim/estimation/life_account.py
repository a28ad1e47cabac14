"""The BMS's own account of each cluster's wear, by the law that it believes.

SOH says how much is lost. The account says how much of that came from cycling, which sets how
fast the rest will go.
"""

import numpy as np

from storage_sim.ageing.law import HOURS_PER_YEAR
from storage_sim.ageing.outlook import Outlook
from storage_sim.arrays import FloatArray, State
from storage_sim.estimation.estimator import Estimator
from storage_sim.estimation.gaps import bridge_gap

_DUTY_MEMORY_H = 72.0
_STATE = ("cycling", "cycled", "corroded", "throughput_per_year", "watched_h", "temperature_c")


class LifeAccount:
    def __init__(self, outlook: Outlook, estimator: Estimator) -> None:
        self._outlook, self._estimator = outlook, estimator
        clusters = len(estimator.clusters)
        # The cycling in all, and the cycling and corrosion that the BMS has itself seen.
        self.cycling, self.cycled, self.corroded = np.zeros((3, clusters))
        self.throughput_per_year, self.watched_h = np.zeros((2, clusters))
        self.temperature_c = np.full(clusters, 25.0)
        self._explain_soh()

    def restart(self, cluster: int) -> None:
        self.cycled[cluster] = self.corroded[cluster] = self.watched_h[cluster] = 0
        self._explain_soh()

    def add(self, hours: float, throughput: FloatArray, serving: FloatArray) -> None:
        """`throughput` is the measured discharge; `serving` is 0 during a refresh, and else 1."""
        self.watched_h = np.minimum(self.watched_h + hours * serving, _DUTY_MEMORY_H)
        gap = throughput * (HOURS_PER_YEAR / hours) - self.throughput_per_year
        self.throughput_per_year += gap * serving * hours / np.maximum(self.watched_h, hours)
        self._age(hours)
        self._explain_soh()

    def skip(self, hours: float) -> None:
        """Let time pass that is not simulated, at the recent duty."""
        law, before = self._outlook.law, self._outlook.law.wear(self.cycling, 0.0)
        cycling, corrosion = self._age(hours)
        expected = np.minimum(law.wear(self.cycling + cycling, corrosion) - before, 1)
        bridge_gap(self._estimator, law.cell, expected)
        self._explain_soh()

    def _age(self, hours: float) -> tuple[FloatArray, FloatArray]:
        years = hours / HOURS_PER_YEAR
        cycling = years * self._outlook.cycling_per_year(self.throughput_per_year)
        corrosion = years * self._outlook.corrosion_per_year(self.temperature_c)
        self.cycled += cycling
        self.corroded += corrosion
        return cycling, corrosion

    def _explain_soh(self) -> None:
        soh = self._estimator.clusters["soh"]
        self.cycling = self._outlook.law.past(soh, self.cycled, self.corroded)[0]

    def remaining_years(self) -> FloatArray:
        """Each cluster's life left at its recent duty."""
        return self._outlook.remaining_years(
            self._estimator.clusters["soh"],
            self.temperature_c,
            self.throughput_per_year,
            self.cycling,
        )

    def dump_state(self) -> State:
        return {name: getattr(self, name).copy() for name in _STATE}

    def load_state(self, state: State) -> None:
        for name in _STATE:
            setattr(self, name, np.array(state[name]))
