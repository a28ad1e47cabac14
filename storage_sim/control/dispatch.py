"""Shares the plant's request among its clusters, re-sharing what a limited cluster cannot take."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from storage_sim.arrays import FloatArray, State
from storage_sim.control.estimates import Estimates, Extremes
from storage_sim.control.refresh import Rota
from storage_sim.control.services.requests import Reserve
from storage_sim.control.settings import DispatchSettings
from storage_sim.control.strategies import Offer, Strategy
from storage_sim.kernels._elementwise import clip, minimum
from storage_sim.kernels._share import Sharing

# Power fades over about this time as a cluster nears the edge of the SOC window.
_WINDOW_FADE_S = 30.0
# A block takes no cluster beyond this share of the limit that it had at the start.
_CALM_LOAD = 0.9
_PLAN_INTERVAL_S, _LEAST_PLAN_STEPS = 300.0, 15
# Until it has been measured for this long, the duty is taken as that of Continental FCR.
_PRIOR_DUTY_S, _PRIOR_DISCHARGE_C = 6 * 3600.0, 0.015
_DUTY_MEMORY_S = 30 * 86_400.0


class Split(NamedTuple):
    set_points_mw: FloatArray  # (1, cluster)
    service_mw: float  # the request, or as much of it as can be had
    refresh_mw: float  # scheduled on top of that


class Dispatcher:
    """Power dispatch among the clusters, within their state of power and the SOC window."""

    def __init__(
        self,
        settings: DispatchSettings,
        strategy: Strategy,
        rota: Rota | None,
        *,
        unit_sizes: Sequence[int],
        unit_ratings_mw: Sequence[float],
        cluster_mwh: float,
        cell_step_s: float,
        slowing: float = 1.0,
    ) -> None:
        self._settings, self._strategy, self._rota = settings, strategy, rota
        self._unit_start = np.cumsum([0, *unit_sizes], dtype=np.intp)
        self._unit_of = [unit for unit, size in enumerate(unit_sizes) for _ in range(size)]
        self._unit_ratings_mw = np.array(unit_ratings_mw, dtype=float)
        self._rated_mw, self._cluster_mwh = sum(unit_ratings_mw), cluster_mwh
        self.rated_mwh = cluster_mwh * sum(unit_sizes)
        self._no_cost = np.zeros(sum(unit_sizes))
        self._fade_per_h = 3600 / max(_WINDOW_FADE_S, 2 * cell_step_s)
        self._plan_interval_s = max(_PLAN_INTERVAL_S * slowing, _LEAST_PLAN_STEPS * cell_step_s)
        self._sharings: dict[float, Sharing] = {}
        self._next_plan_s = 0.0
        # The mean discharge, the time that it covers, and the requests that it does not yet.
        self._duty_mw = _PRIOR_DISCHARGE_C * self.rated_mwh
        self._duty_s = _PRIOR_DUTY_S
        self._requested_mw_sum, self._requests = 0.0, 0

    def observe(self, estimates: Estimates, time_s: float) -> Reserve:
        """Take new estimates, and return what they mean for the plant as a whole."""
        settings, soc, energy_mwh = self._settings, estimates.soc, estimates.energy_mwh
        self._estimates = estimates
        self._sharings.clear()
        if time_s >= self._next_plan_s:
            self._plan(time_s)
        above_mwh, below_mwh = self._window_mwh(soc, soc)
        self._limits_mw = self._faded_limits_mw(estimates, above_mwh, below_mwh)
        table = np.array(
            [energy_mwh, soc * energy_mwh, above_mwh, below_mwh, *self._limits_mw.values()]
        )
        turns = self._rota.turns(time_s) if self._rota else {}
        self._away = list(turns)
        # A plant's only cluster has nobody to cover for it, and is refreshed in the pauses.
        if turns and np.count_nonzero(energy_mwh) > sum(energy_mwh[each] > 0 for each in turns):
            for cluster in turns:
                table[:, cluster] = 0
        capacity_mwh, stored_mwh, out_mwh, in_mwh, out_mw, in_mw = table.sum(axis=1).tolist()
        mean_soc = stored_mwh / capacity_mwh if capacity_mwh else float(soc.mean())
        if self._rota and turns:
            self._refresh_mw = self._rota.powers_mw(turns, estimates, mean_soc, self._cluster_mwh)
        return Reserve(
            soc=mean_soc,
            discharge_energy_mwh=out_mwh * settings.one_way_efficiency,
            charge_energy_mwh=in_mwh / settings.one_way_efficiency,
            discharge_limit_mw=min(out_mw, self._rated_mw),
            charge_limit_mw=min(in_mw, self._rated_mw),
        )

    def _window_mwh(self, least_soc: FloatArray, most_soc: FloatArray) -> tuple[FloatArray, ...]:
        """The energy above the SOC window's lower edge, and the room below its upper one."""
        settings, energy_mwh = self._settings, self._estimates.energy_mwh
        return (
            clip(least_soc - settings.soc_min, 0, np.inf) * energy_mwh,
            clip(settings.soc_max - most_soc, 0, np.inf) * energy_mwh,
        )

    def _faded_limits_mw(
        self, bms: Estimates | Extremes, above_mwh: FloatArray, below_mwh: FloatArray
    ) -> dict[float, FloatArray]:
        return {
            1.0: minimum(bms.discharge_limit_mw, above_mwh * self._fade_per_h),
            -1.0: minimum(bms.charge_limit_mw, below_mwh * self._fade_per_h),
        }

    def _plan(self, time_s: float) -> None:
        if self._requests:
            self._duty_s = min(self._duty_s + self._plan_interval_s, _DUTY_MEMORY_S)
            gap_mw = self._requested_mw_sum / self._requests - self._duty_mw
            self._duty_mw += gap_mw * self._plan_interval_s / self._duty_s
        self._requested_mw_sum, self._requests = 0.0, 0
        self._next_plan_s = time_s + self._plan_interval_s
        self._strategy.plan(self._estimates, self._duty_mw)

    def split(self, request_mw: float) -> Split:
        sign, size_mw = (1.0, request_mw) if request_mw >= 0 else (-1.0, -request_mw)
        self._requested_mw_sum += (request_mw + size_mw) / 2
        self._requests += 1
        sharing, away = self._wished(sign), self._away
        if size_mw > sharing.capacity:
            # The service comes before the strategy's wishes, and then before refresh charges.
            everyone = Offer(self._limits_mw[sign])
            sharing = self._sharing(everyone, sign, away)
            if away and size_mw > sharing.capacity:
                sharing, away = self._sharing(everyone, sign, []), []
        set_points_mw = np.empty((1, len(self._unit_of)))
        sharing.split(np.array([request_mw]), sign, set_points_mw)
        refresh_mw = self._add_refresh(set_points_mw, away)
        return Split(set_points_mw, sign * min(size_mw, sharing.capacity), refresh_mw)

    def calm_range_mw(self) -> tuple[float, float]:
        """The requests that the strategy can share with no cluster near its limit."""
        charge_mw, discharge_mw = (
            self._wished(sign).total_within(_CALM_LOAD * self._limits_mw[sign])
            for sign in (-1.0, 1.0)
        )
        return -charge_mw, discharge_mw

    def split_calm(self, requests_mw: FloatArray) -> tuple[FloatArray, float]:
        """Set-points as (request, cluster) for requests in that range, and the refresh power."""
        set_points_mw = np.empty((len(requests_mw), len(self._unit_of)))
        for sign in (1.0, -1.0):
            self._wished(sign).split(requests_mw, sign, set_points_mw)
        return set_points_mw, self._add_refresh(set_points_mw, self._away)

    def keeps_limits(self, set_points_mw: FloatArray, extremes: Extremes) -> bool:
        """Whether the service's set-points stayed within the limits of every step of a block."""
        limits_mw = self._faded_limits_mw(extremes, *self._window_mwh(*extremes[:2]))
        within = (np.maximum.reduce(set_points_mw) <= limits_mw[1.0]) & (
            np.minimum.reduce(set_points_mw) >= -limits_mw[-1.0]
        )
        for cluster in self._away:
            within[cluster] = True
        return bool(within.all())

    def note_requests(self, requests_mw: FloatArray) -> None:
        """Those that `split_calm` shared, once they stand."""
        self._requested_mw_sum += float(clip(requests_mw, 0, np.inf).sum())
        self._requests += len(requests_mw)

    def _add_refresh(self, set_points_mw: FloatArray, away: list[int]) -> float:
        refresh_mw = 0.0
        for cluster in away:
            set_points_mw[:, cluster] = power_mw = self._refresh_mw[cluster]
            refresh_mw += power_mw
        return refresh_mw

    def _wished(self, sign: float) -> Sharing:
        """The sharing that the strategy offers, before the service overrules it."""
        sharing = self._sharings.get(sign)
        if sharing is None:
            offer = self._strategy.offer(self._estimates, sign)
            sharing = self._sharings[sign] = self._sharing(offer, sign, self._away)
        return sharing

    def _sharing(self, offer: Offer, sign: float, away: list[int]) -> Sharing:
        limit_mw: FloatArray = self._limits_mw[sign]
        if offer.limit_mw is not None:
            limit_mw = minimum(limit_mw, offer.limit_mw)
        units_mw = self._unit_ratings_mw
        if away:
            limit_mw, units_mw = limit_mw.copy(), units_mw.copy()
            for cluster in away:
                limit_mw[cluster], unit = 0, self._unit_of[cluster]
                units_mw[unit] = max(units_mw[unit] - max(sign * self._refresh_mw[cluster], 0), 0)
        cost = self._no_cost if offer.cost is None else offer.cost
        return Sharing(cost, offer.weight, limit_mw, self._unit_start, units_mw)

    def dump_state(self) -> State:
        duty = [self._duty_mw, self._duty_s, self._requested_mw_sum, self._requests]
        return {"duty": duty, "plan_s": self._next_plan_s, "strategy": self._strategy.dump_state()}

    def load_state(self, state: State) -> None:
        self._duty_mw, self._duty_s, self._requested_mw_sum, self._requests = state["duty"]
        self._next_plan_s = state["plan_s"]
        self._strategy.load_state(state["strategy"])
