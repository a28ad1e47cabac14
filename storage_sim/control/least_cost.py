"""Shares each request at the least present cost of wear and losses. See docs/models/dispatch.md."""

import math
from typing import NamedTuple

import numpy as np

from storage_sim.ageing.law import HOURS_PER_YEAR
from storage_sim.ageing.outlook import Outlook
from storage_sim.arrays import FloatArray, State
from storage_sim.control.estimates import Estimates
from storage_sim.control.settings import DispatchSettings
from storage_sim.control.soh_aware import WearPlanner
from storage_sim.control.strategies import Offer
from storage_sim.kernels._elementwise import minimum

# The C-rates among which the cheapest is sought. Above them, deeper dips of SOC cost more than is
# saved.
_RATES_C = np.geomspace(0.01, 0.2, 40)[:, None]
# Of an equal share. More would need deep swings of SOC, which wear too.
_MOST_SHARE = 3.0
# The lowest SOC sets the sulphation, so busy clusters swing upwards from the plant's usual dip.
_DIP = 0.04
# As a share of the SOC freedom: how far the others must stray before a spared cluster helps.
_HANDICAP = 0.27
# On charge, a cluster takes its cheapest load once more for each such span of SOC that it lags.
_CHARGE_SPAN = 0.02
# A plan stands until the duty or one health has moved by this much, or the mean health by that.
_OWN_STEP, _MEAN_STEP, _ABSENT = 0.1, 0.01, -10.0


class Tariff(NamedTuple):
    """What the owner pays, and the datasheet of a cluster's converter."""

    discount_rate: float
    cells_per_mwh: float
    converter_loss_per_mwh: float
    cell_loss_per_mwh: float  # with the cooling that it needs, or the heating that it saves
    warming_k_per_c: float  # of the cells, if they lost their rated energy every hour
    rating_mw: float
    idle_loss: float
    quadratic_loss: float


class LeastCost(WearPlanner):
    """The `least-cost` strategy. The plan gives each cluster a share of the throughput and its
    cheapest load. A step serves the request from the head of a queue, in which spared clusters
    stand back. The others rest."""

    def __init__(
        self,
        settings: DispatchSettings,
        outlook: Outlook,
        clusters: int,
        cluster_mwh: float,
        tariff: Tariff,
    ) -> None:
        super().__init__(settings, outlook, clusters, cluster_mwh)
        self._tariff = tariff
        # On discharge and on charge.
        self._loads_mw = np.full((2, clusters), tariff.rating_mw)
        # The healths and the duty of the last plan.
        self._planned = np.full(clusters + 1, np.inf)

    def plan(self, estimates: Estimates, discharge_mw: float) -> None:
        connected = estimates.energy_mwh > 0
        health = self._outlook.health(estimates.soh, estimates.soh_capacity)
        seen = np.append(np.where(connected, health, _ABSENT), math.log(max(discharge_mw, 1e-12)))
        moved = seen - self._planned
        stands = np.abs(moved).max() < _OWN_STEP and abs(moved[:-1].mean()) < _MEAN_STEP
        if stands or not connected.any():
            return
        self._planned, tariff = seen, self._tariff
        soh, (health, temperature_c, throughput, cycling) = self._prospect(
            estimates, connected, discharge_mw
        )
        duty = float(temperature_c.mean()), throughput / len(soh), tariff.discount_rate
        loads_mw = self._cheapest_loads_mw(soh, *self._outlook.wear_prices(*duty))
        self._loads_mw[:, connected] = loads_mw
        throughput *= float(self._outlook.relative_wear(loads_mw[0].mean() / self._cluster_mwh))
        shares = self._outlook.cheapest_shares(
            health, temperature_c, throughput, cycling, tariff.discount_rate, _MOST_SHARE
        )
        self._shares = np.ones(len(connected))
        self._shares[connected] = shares * len(shares)

    def _cheapest_loads_mw(self, soh: FloatArray, cycle: float, warm_year: float) -> FloatArray:
        """Those at which a MWh costs least. Only discharge counts as throughput."""
        tariff, cell = self._tariff, self._outlook.law.cell
        loads_mw = np.minimum(_RATES_C * self._cluster_mwh, tariff.rating_mw)
        rate_c, load = loads_mw / self._cluster_mwh, loads_mw / tariff.rating_mw
        converter = tariff.idle_loss / load + tariff.quadratic_loss * load
        cells = rate_c * cell.capacity_ah * self._ohm(soh) / cell.nominal_voltage_v
        corrosion = tariff.cells_per_mwh * warm_year * tariff.warming_k_per_c / HOURS_PER_YEAR
        losses = converter * tariff.converter_loss_per_mwh
        losses = losses + cells * (tariff.cell_loss_per_mwh + corrosion)
        wear = tariff.cells_per_mwh * cycle * self._outlook.relative_wear(rate_c)
        return np.asarray(loads_mw[np.argmin([losses + wear, losses], axis=1), 0])

    def offer(self, estimates: Estimates, sign: float) -> Offer:
        (apart, room), limit_mw = (
            self._apart(estimates, _DIP),
            self._usual_limit_mw(estimates, sign),
        )
        behind = (_HANDICAP * room) * (1 - self._shares / self._shares.max()) - sign * apart
        if sign < 0:
            return Offer(self._loads_mw[1], behind / _CHARGE_SPAN, limit_mw)
        places = np.argsort(np.argsort(behind, kind="stable")).astype(float)
        return Offer(self._loads_mw[0], places, minimum(self._loads_mw[0], limit_mw))

    def dump_state(self) -> State:
        plan = {"loads_mw": self._loads_mw.copy(), "planned": self._planned.copy()}
        return super().dump_state() | plan

    def load_state(self, state: State) -> None:
        super().load_state(state)
        self._loads_mw, self._planned = np.array(state["loads_mw"]), np.array(state["planned"])
