"""Shares each request at equal marginal wear and loss. See docs/models/dispatch.md."""

import numpy as np

from storage_sim.ageing.law import HOURS_PER_YEAR
from storage_sim.ageing.outlook import Outlook
from storage_sim.arrays import FloatArray, Mask, State
from storage_sim.cell_model.health import resistance_from_soh
from storage_sim.control.estimates import Estimates
from storage_sim.control.settings import DispatchSettings
from storage_sim.control.strategies import Offer, Strategy
from storage_sim.kernels._elementwise import clip, exp

# Of an equal share. A cluster with no wear to spare still follows the plant's SOC, slowly.
_LEAST_SHARE = 0.01
# A cluster's limit is for a unit that is evenly loaded, and it falls within a long step.
_USUAL_LOAD = 0.8
# `soh_std` is that of one cell. This much of it does not average out over a string.
_COMMON_ERROR = 0.25


class WearPlanner(Strategy):
    """The base of the strategies that plan wear. A plan gives each cluster its share of the duty,
    and its SOC swings in proportion."""

    def __init__(
        self, settings: DispatchSettings, outlook: Outlook, clusters: int, cluster_mwh: float
    ) -> None:
        super().__init__(settings)
        self._outlook, self._cluster_mwh = outlook, cluster_mwh
        self._shares = np.ones(clusters)
        cell, soc = outlook.law.cell, outlook.usual_soc
        self._branch_ohm = float(cell.fast.discharge_ohm.at(soc) + cell.slow.discharge_ohm.at(soc))

    def _prospect(
        self, estimates: Estimates, connected: Mask, discharge_mw: float
    ) -> tuple[FloatArray, tuple[FloatArray, FloatArray, float, FloatArray]]:
        """The connected clusters' cautious SOH, and what the outlook needs to share their duty."""
        settings = self.settings
        # Doubt that all clusters share says nothing about how to choose among them.
        doubt = estimates.soh_std[connected] - estimates.soh_std[connected].mean()
        soh = estimates.soh[connected] - settings.caution * _COMMON_ERROR * doubt
        health = self._outlook.health(soh, estimates.soh_capacity[connected])
        throughput = discharge_mw * HOURS_PER_YEAR / self._cluster_mwh / settings.one_way_efficiency
        temperature_c, cycling = estimates.temperature_c[connected], estimates.cycling[connected]
        return soh, (health, temperature_c, throughput, cycling)

    def _ohm(self, soh: FloatArray) -> FloatArray:
        return resistance_from_soh(self._outlook.law.cell, np.clip(soh, -1, 1)) + self._branch_ohm

    def _room(self, plant_soc: float) -> float:
        """How far a cluster's aim may lie from the plant's SOC. All close up near an edge of the
        window, so that the last of the reserve can be had at full power."""
        settings = self.settings
        room = min(plant_soc - settings.soc_min, settings.soc_max - plant_soc) / 2
        return min(max(room, 0), settings.soc_freedom)

    def _apart(self, estimates: Estimates, dip: float = 0.0) -> tuple[FloatArray, float]:
        """How far each cluster's SOC is above its aim, and the room for those aims. A cluster with
        twice the duty swings twice as far. The aims meet `dip` below the usual SOC."""
        soc, energy_mwh = estimates.soc, estimates.energy_mwh
        # Not a dot product: BLAS has the cost that cext/vector/_elementwise.pyx describes.
        plant_soc = float((soc * energy_mwh).sum()) / (float(energy_mwh.sum()) or 1)
        room = self._room(plant_soc)
        swing = (self._shares - 1) * (plant_soc - self._outlook.usual_soc + dip)
        return soc - plant_soc - clip(swing, -room, room), room

    def _usual_limit_mw(self, estimates: Estimates, sign: float) -> FloatArray:
        limit_mw = estimates.discharge_limit_mw if sign > 0 else estimates.charge_limit_mw
        return _USUAL_LOAD * limit_mw - self.settings.caution * estimates.limit_std_mw

    def dump_state(self) -> State:
        return {"shares": self._shares.copy()}

    def load_state(self, state: State) -> None:
        self._shares = np.array(state["shares"])


class SohAware(WearPlanner):
    """The `soh-aware` strategy. The plan prices each cluster's wear; a step only adds the price of
    its SOC."""

    def plan(self, estimates: Estimates, discharge_mw: float) -> None:
        connected = estimates.energy_mwh > 0
        if not connected.any():
            return
        soh, prospect = self._prospect(estimates, connected, discharge_mw)
        budget, ohm = len(soh) * self._outlook.shares(*prospect), self._ohm(soh)
        wear_slope, loss_slope = 1 / np.maximum(budget, _LEAST_SHARE), ohm / ohm.mean()
        shares = 1 / (wear_slope + self.settings.loss_weight * (loss_slope - wear_slope))
        self._shares = np.ones(len(connected))
        self._shares[connected] = shares / shares.mean()

    def offer(self, estimates: Estimates, sign: float) -> Offer:
        tilt = self._apart(estimates)[0] * (sign / self.settings.balancing_span)
        return Offer(self._shares * exp(tilt), None, self._usual_limit_mw(estimates, sign))
