"""Shares the plant's request among its clusters, re-sharing what a limited cluster cannot take."""

from collections.abc import Sequence

import numpy as np

from storage_sim.control.estimates import Estimates
from storage_sim.control.services.messages import Reserve
from storage_sim.control.settings import DispatchSettings
from storage_sim.control.strategies import STRATEGIES
from storage_sim.kernels._share import Sharing

# Power fades over about this time as a cluster nears the edge of the SOC window.
_WINDOW_FADE_S = 30.0


class Dispatcher:
    def __init__(
        self,
        settings: DispatchSettings,
        unit_sizes: Sequence[int],
        unit_ratings_mw: Sequence[float],
        cell_step_s: float,
    ) -> None:
        self._settings = settings
        self._strategy = STRATEGIES[settings.strategy]
        self._unit_start = np.cumsum([0, *unit_sizes], dtype=np.intp)
        self._unit_ratings_mw = np.array(unit_ratings_mw, dtype=float)
        self._rated_mw = sum(unit_ratings_mw)
        self._no_cost = np.zeros(sum(unit_sizes))
        self._fade_per_h = 3600 / max(_WINDOW_FADE_S, 2 * cell_step_s)
        self._sharings: dict[float, Sharing] = {}

    def observe(self, estimates: Estimates) -> Reserve:
        """Take new estimates, and return what they mean for the plant as a whole."""
        settings, soc, energy_mwh = self._settings, estimates.soc, estimates.energy_mwh
        above_mwh = np.maximum(soc - settings.soc_min, 0) * energy_mwh
        below_mwh = np.maximum(settings.soc_max - soc, 0) * energy_mwh
        self._estimates = estimates
        self._limits_mw = {
            1.0: np.minimum(estimates.discharge_limit_mw, above_mwh * self._fade_per_h),
            -1.0: np.minimum(estimates.charge_limit_mw, below_mwh * self._fade_per_h),
        }
        self._sharings.clear()
        totals = np.array([energy_mwh, above_mwh, below_mwh, *self._limits_mw.values()]).sum(axis=1)
        capacity_mwh, out_mwh, in_mwh, out_mw, in_mw = totals.tolist()
        return Reserve(
            soc=float(soc @ energy_mwh) / capacity_mwh,
            discharge_energy_mwh=out_mwh * settings.one_way_efficiency,
            charge_energy_mwh=in_mwh / settings.one_way_efficiency,
            discharge_limit_mw=min(out_mw, self._rated_mw),
            charge_limit_mw=min(in_mw, self._rated_mw),
        )

    def split(self, request_mw: float) -> tuple[list[list[float]], float]:
        """Each unit's cluster set-points, and their sum: the request, or as much as can be had."""
        sign = 1.0 if request_mw >= 0 else -1.0
        sharing = self._sharings.get(sign)
        if sharing is None:
            weights = self._strategy(self._estimates, sign, self._settings)
            sharing = self._sharings[sign] = Sharing(
                self._no_cost,
                weights,
                self._limits_mw[sign],
                self._unit_start,
                self._unit_ratings_mw,
            )
        size_mw = abs(request_mw)
        return sharing.split(size_mw, sign), sign * min(size_mw, sharing.capacity)
