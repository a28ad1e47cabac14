"""The BMS's ageing forecast: rates of wear and remaining life, from SOH and temperature."""

import math
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from numpy.typing import ArrayLike
from scipy.optimize import brentq

from storage_sim.ageing.law import HOURS_PER_YEAR, Law
from storage_sim.arrays import FloatArray

LONGEST_YEARS = 200.0
# Horizons are read off this grid, on which neighbours are a tenth apart.
_YEARS = np.concatenate([[0], np.geomspace(0.01, LONGEST_YEARS, 100)])
# A cluster whose wear is cheap is given its whole budget within this time, not by its last day:
# while it works, dearer cells rest, and their bill comes later.
_SPENDING_YEARS = 4.0
# With linear wear and no discounting all cycles cost the same. This then evens out the horizons.
_TIE_BREAK = 0.01


@dataclass(frozen=True)
class Outlook:
    """An ageing law under a plant's duty and refresh rota. Throughput is the service's discharge,
    in rated capacities at the usual current."""

    law: Law
    retire_soh: float
    retire_capacity: float
    usual_soc: float
    refresh_interval_h: float | None
    refresh_hold_h: float

    @property
    def _last_health(self) -> float:
        """The law's own health at which a cluster retires."""
        return float(self.law.health(np.array(self.retire_soh), np.array(self.retire_capacity)))

    def health(self, soh: FloatArray, soh_capacity: FloatArray) -> FloatArray:
        """The law's own health, for a cluster that is as near retirement by either limit."""
        by_capacity = (soh_capacity - self.retire_capacity) / self.law.fade
        return self._last_health + np.minimum(soh - self.retire_soh, by_capacity)

    def corrosion_per_year(self, temperature_c: FloatArray) -> FloatArray:
        per_h = self.law.resting_corrosion_per_h(temperature_c, self.usual_soc)
        if self.refresh_interval_h is not None:
            # The end of a refresh charge holds the mean cell near its float voltage.
            held = self.refresh_hold_h / self.refresh_interval_h
            per_h = per_h + (self.law.corrosion_per_h(temperature_c) - per_h) * held
        return HOURS_PER_YEAR * per_h

    def _weights(self, current_c: ArrayLike | None = None) -> tuple[FloatArray, float]:
        # Without refresh charges the weight has no steady value; that of a month stands in.
        since_full_h = (self.refresh_interval_h or 720) / 2
        return self.law.regulation_weights(self.usual_soc, since_full_h, current_c)

    @cached_property
    def _usual_weights(self) -> tuple[FloatArray, float]:
        return self._weights()

    def relative_wear(self, current_c: ArrayLike) -> FloatArray:
        """Of a discharge at each current, against the same in usual regulation."""
        return self._weights(current_c)[0] / self._usual_weights[0]

    def wearing_a(self, current_a: FloatArray) -> FloatArray:
        """The discharge in usual regulation that wears a cell as much as each current does."""
        discharge_a = np.maximum(current_a, 0)
        return discharge_a * self.relative_wear(discharge_a / self.law.cell.capacity_ah)

    def cycling_per_year(self, throughput_per_year: FloatArray | float) -> FloatArray:
        """With the returns from refresh charges."""
        law, interval_h = self.law, self.refresh_interval_h
        returns = (1 - self.usual_soc) * HOURS_PER_YEAR / interval_h if interval_h else 0.0
        weight, per_h = self._usual_weights
        throughput = weight * throughput_per_year + returns + per_h * HOURS_PER_YEAR
        return np.asarray(throughput / law.life_throughput)

    def _budgets(
        self, soh: FloatArray, temperature_c: FloatArray, cycling: FloatArray
    ) -> FloatArray:
        """The throughput that retires a cluster at a horizon, as (horizon, cluster)."""
        law, years = self.law, _YEARS[:, None]
        coming = years * self.corrosion_per_year(temperature_c)
        corrosion = law.corrosion_for(1 - soh, cycling) + coming
        spare = law.cycling_for(1 - self._last_health, corrosion) - cycling
        idle, busy = self.cycling_per_year(np.array([0.0, 1.0]))
        return np.asarray((spare - years * idle) / (busy - idle))

    def remaining_years(
        self,
        soh: FloatArray,
        temperature_c: FloatArray,
        throughput_per_year: FloatArray,
        cycling: FloatArray | None = None,
    ) -> FloatArray:
        """If each cluster keeps its present duty."""
        cycling = self.law.past(soh)[0] if cycling is None else cycling
        spare = self._budgets(soh, temperature_c, cycling) - _YEARS[:, None] * throughput_per_year
        return np.array([np.interp(0, -column, _YEARS) for column in spare.T])

    def shares(
        self,
        soh: FloatArray,
        temperature_c: FloatArray,
        plant_throughput_per_year: float,
        cycling: FloatArray,
    ) -> FloatArray:
        """Shares of the duty with which all clusters that can still do so retire on one day."""
        budgets = np.maximum(self._budgets(soh, temperature_c, cycling), 0)
        spare = budgets.sum(axis=1) - _YEARS * plant_throughput_per_year
        at = float(np.interp(0, -spare, np.arange(len(_YEARS))))
        before = min(int(at), len(_YEARS) - 2)
        budget = budgets[before] + (at - before) * (budgets[before + 1] - budgets[before])
        total = budget.sum()
        return np.asarray(budget / total if total > 0 else np.full(len(soh), 1 / len(soh)))

    def cheapest_shares(
        self,
        soh: FloatArray,
        temperature_c: FloatArray,
        plant_throughput_per_year: float,
        cycling: FloatArray,
        discount_rate: float,
        most_share: float,
    ) -> FloatArray:
        """Shares of the duty at which one more cycle has the same present cost in every cluster.

        A cycle brings a cluster's replacement forward, by the inverse slope of its budget against
        the horizon. That is discounted from the horizon.
        """
        interest, mean = math.log1p(discount_rate), plant_throughput_per_year / len(soh)
        budgets = self._budgets(soh, temperature_c, cycling)
        slopes = np.maximum(-np.gradient(budgets, _YEARS, axis=0), 1e-9)
        spread_years = _YEARS.clip(_YEARS[1], _SPENDING_YEARS)[:, None]
        duties = np.clip(budgets / spread_years, 0, most_share * mean)
        # Minus the logarithm of a cycle's cost. It rises with the horizon, as the duty falls.
        cheapness = np.maximum.accumulate(interest * _YEARS[:, None] + np.log(slopes))
        cheapness += _TIE_BREAK * _YEARS[:, None]

        def duties_at(level: float) -> FloatArray:
            pairs = zip(cheapness.T, duties.T, strict=True)
            return np.array([np.interp(level, *pair, right=0) for pair in pairs])

        def surplus(level: float) -> float:
            return float(duties_at(level).sum()) - plant_throughput_per_year

        level = float(cheapness.min())
        if mean > 0 and surplus(level) > 0:
            level = brentq(surplus, level, cheapness.max() + 1, xtol=1e-3)
        # Where the budgets do not cover the duty, the rest is shared equally.
        found = duties_at(level)
        found += max(mean - found.mean(), 1e-12)
        return np.asarray(found / found.sum())

    def wear_prices(
        self, temperature_c: float, throughput_per_year: float, discount_rate: float
    ) -> tuple[float, float]:
        """What a cycle costs, and a year that is 1 K warmer, as shares of the price of new cells
        that are renewed for ever."""
        busier = np.array([0, 1, 0]) + throughput_per_year
        warmer = np.array([0, 0, 1]) + temperature_c
        lives = np.maximum(self.remaining_years(np.ones(3), warmer, busier), _YEARS[1])
        interest = math.log1p(discount_rate)
        rents = interest / np.expm1(interest * lives) if interest else 1 / lives
        return float(rents[1] - rents[0]), float(rents[2] - rents[0])
