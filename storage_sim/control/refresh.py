"""Refresh charges: whose turn it is, and the power that they take."""

from collections.abc import Sequence

import numpy as np
from numpy.typing import NDArray

from storage_sim.arrays import FloatArray
from storage_sim.control.estimates import Estimates
from storage_sim.control.settings import RefreshSettings

# The return eases off over this time, so that it ends on the others' SOC.
_RETURN_FADE_H = 0.1


class Rota:
    """Turns are evenly spaced, and go from unit to unit. The first one starts at time 0."""

    def __init__(self, settings: RefreshSettings, unit_sizes: Sequence[int]) -> None:
        self.settings = settings
        self.interval_h = 24 * settings.interval_days
        self.turn_h = settings.charge_h + settings.return_h
        place_in_unit = np.concatenate([np.arange(size) for size in unit_sizes])
        order = np.argsort(np.argsort(place_in_unit, kind="stable"))
        self._first_h = order * (self.interval_h / len(order))

    def hours_into_turn(self, time_s: float) -> FloatArray:
        """Infinite before a cluster's first turn."""
        since_h = time_s / 3600 - self._first_h
        return np.where(since_h < 0, np.inf, since_h % self.interval_h)

    def away(self, time_s: float) -> NDArray[np.bool_]:
        return self.hours_into_turn(time_s) < self.turn_h

    def hours_since_charge(self) -> FloatArray:
        """At time 0, had the rota been running before."""
        return np.maximum(self.interval_h - self._first_h - self.settings.charge_h, 0)

    def power_mw(
        self, time_s: float, estimates: Estimates, others_soc: float, rated_mwh: float
    ) -> FloatArray:
        hours, most_mw = self.hours_into_turn(time_s), self.settings.current_c * rated_mwh
        surplus_mw = np.maximum(estimates.soc - others_soc, 0) * (rated_mwh / _RETURN_FADE_H)
        return_mw = np.minimum(np.minimum(surplus_mw, estimates.discharge_limit_mw), most_mw)
        charge_mw = np.minimum(estimates.charge_limit_mw, most_mw)
        return np.where(
            hours < self.settings.charge_h, -charge_mw, return_mw * (hours < self.turn_h)
        )
