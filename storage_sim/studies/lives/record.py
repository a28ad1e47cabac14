"""A life's history: its yearly tables and totals."""

from typing import Any

import numpy as np
import pandas as pd

from storage_sim.ageing.law import HOURS_PER_YEAR
from storage_sim.arrays import Columns, FloatArray

YEAR_S = 3600 * HOURS_PER_YEAR
# Columns of the history that add up over its years.
YEARLY = (
    "discharged_mwh",
    "charged_mwh",
    "loss_mwh",
    "refresh_mwh",
    "shortfall_mwh",
    "auxiliary_mwh",
)


class LifeRecord:
    """Health, energies and the owner's actions, over the years so far."""

    def __init__(self, clusters: int) -> None:
        self._years: list[float] = []
        self._soh: list[FloatArray] = []
        self._capacity: list[FloatArray] = []
        self._weakest: list[float] = []
        self._totals: list[dict[str, float]] = []
        self.totals: dict[str, float] = {}
        self.windows: list[dict[str, float]] = []
        self.cluster_rows: list[Columns] = []
        # Each retirement as (years, cluster), and the first of each cluster.
        self.retirements: list[tuple[float, int]] = []
        self.retired_soh: list[float] = []
        self.first_years = np.full(clusters, np.nan)
        # The years at which a cluster got new cells or was added, and those of the visits.
        self.replacements: list[float] = []
        self.additions: list[float] = []
        self.visits: list[float] = []

    def add_state(
        self, time_s: float, weakest_soh: float, soh: FloatArray, capacity: FloatArray
    ) -> None:
        """Both healths are NaN for a cluster that has left for good."""
        self._years.append(time_s / YEAR_S)
        self._soh.append(soh)
        self._capacity.append(capacity)
        self._weakest.append(weakest_soh)
        self._totals.append(dict(self.totals))

    def add_energy(self, power_mw: dict[str, float], hours: float) -> None:
        for name, value in power_mw.items():
            self.totals[name] = self.totals.get(name, 0.0) + value * hours

    def add_retirement(self, time_s: float, cluster: int) -> None:
        """After `add_state` for that time."""
        self.retired_soh.append(float(self._soh[-1][cluster]))
        self.retirements.append((time_s / YEAR_S, cluster))
        if np.isnan(self.first_years[cluster]):
            self.first_years[cluster] = time_s / YEAR_S

    def totals_at(self, name: str, years: FloatArray) -> FloatArray:
        """An energy, summed from the start."""
        return np.interp(years, self._years, [each.get(name, 0.0) for each in self._totals])

    def history(self) -> pd.DataFrame:
        """A row for the start and for each year's end, with the energies of the year that ended."""
        end = round(self._years[-1], 6)
        years = np.append(np.arange(np.ceil(end)), end)
        soh = pd.DataFrame(self._soh)
        states = {
            "soh_min": soh.min(axis=1),
            "soh_mean": soh.mean(axis=1),
            "soh_max": soh.max(axis=1),
            "soh_spread": soh.max(axis=1) - soh.min(axis=1),
            "cell_soh_min": self._weakest,
        }
        columns: dict[str, Any] = {"year": years}
        columns |= {name: np.interp(years, self._years, values) for name, values in states.items()}
        for name in YEARLY:
            columns[name] = np.diff(self.totals_at(name, years), prepend=0)
        retired = np.searchsorted(sorted(year for year, _ in self.retirements), years, "right")
        columns["retirements"] = np.diff(retired, prepend=0)
        capacity = pd.DataFrame(self._capacity)
        for name, values in (("min", capacity.min(axis=1)), ("mean", capacity.mean(axis=1))):
            columns[f"soh_capacity_{name}"] = np.interp(years, self._years, values)
        return pd.DataFrame(columns)

    def clusters(self) -> pd.DataFrame:
        """Each cluster at the end of each window."""
        return pd.concat(map(pd.DataFrame, self.cluster_rows), ignore_index=True)

    def window_mean(self, name: str) -> float:
        """Each window counts for the time that it stands for."""
        values, hours = ([window[key] for window in self.windows] for key in (name, "stands_for_h"))
        return float(np.average(values, weights=hours))
