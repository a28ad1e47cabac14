"""The machines' set-points: at time 0, and later if a generation record moves them."""

from dataclasses import replace

import numpy as np

from storage_sim.arrays import FloatArray
from storage_sim.errors import InputError
from storage_sim.grid.machines.commitment import Commitment
from storage_sim.grid.machines.machine import Machine
from storage_sim.grid.networks.network import Network
from storage_sim.grid.notes import Notes, some
from storage_sim.grid.sharing import share

# Moving more than this share of the load between machines makes it another case than the user's.
_MOST_MOVED = 0.05


class Dispatch:
    """Moves the machines, from the network's dispatch or equal loading, until the flow balances."""

    def __init__(
        self, network: Network, commitment: Commitment, notes: Notes, *, equally: bool
    ) -> None:
        self.commitment, self._disturbances = commitment, network.disturbances
        machines = network.flows.model.machines
        self._least_mw = np.array([machine.least_mw for machine in machines])
        self._most_mw = np.array([machine.most_mw for machine in machines])
        self._saved_mw = [machine.power_mw for machine in machines]
        self._ratings_mva = np.array([machine.rating_mva for machine in machines])
        # A machine that does not regulate keeps its power, unless there is no other.
        regulating = [machine.regulates for machine in machines]
        self._free = np.array(regulating if any(regulating) else self._most_mw > 0)
        self._equally = equally and commitment.is_steady
        online, given_mw = commitment.at(0.0)
        if commitment.is_steady and not equally:
            self._warn_of_moves(machines, given_mw, network.disturbances.load_mw, notes)
        self._start_mw, needed_mw = self._balance(network, notes)
        load_mw, wind_mw = self._disturbances.planned_mw(0.0)
        # Losses and steady generation, as at time 0.
        self._other_mw = needed_mw - load_mw + wind_mw
        self.online: list[float] = online.tolist()
        self.machines = [
            replace(machine, power_mw=power_mw, least_mw=least_mw)
            for machine, power_mw, least_mw in zip(
                machines, self._start_mw.tolist(), self._least_mw.tolist(), strict=True
            )
        ]

    def at(self, time_s: float) -> tuple[list[float], list[float]]:
        """The share of each machine that runs, and its set-point's move since time 0, per unit."""
        load_mw, wind_mw = self._disturbances.planned_mw(time_s)
        online, power_mw = self._share(time_s, load_mw - wind_mw + self._other_mw)
        return online.tolist(), ((power_mw - self._start_mw) / self._ratings_mva).tolist()

    def moves(self) -> list[str]:
        """How the machines at time 0 differ from the network's own, in words."""
        moved = [
            f"{machine.name} ({saved_mw:.4g} to {machine.power_mw * online:.4g} MW)"
            for machine, saved_mw, online in zip(
                self.machines, self._saved_mw, self.online, strict=True
            )
            if abs(machine.power_mw * online - saved_mw) > 1e-4 * machine.rating_mva
        ]
        cause = f"machines were moved to balance within their ranges: {some(moved, 4)}"
        return [cause] if moved else []

    def _share(self, time_s: float, needed_mw: float) -> tuple[FloatArray, FloatArray]:
        online, given_mw = self.commitment.at(time_s)
        given_mw = (given_mw * ~(self._free & self._equally)).clip(self._least_mw, self._most_mw)
        least_mw = np.where(self._free, self._least_mw, given_mw)
        most_mw = np.where(self._free, self._most_mw, given_mw)
        return online, share(needed_mw, given_mw, least_mw, most_mw, online)

    def _balance(self, network: Network, notes: Notes) -> tuple[FloatArray, float]:
        flows, now, model = network.flows, network.disturbances, network.flows.model
        idle, lowered = [0.0] * len(model.storage_rows), False
        # The losses start as saved, since a stressed network's slack cannot carry them all.
        extra_mw = 0.0 if self._equally else model.saved_flow.losses_mw
        for _ in range(100):
            needed_mw = now.load_mw - now.wind_mw - model.steady_mw + extra_mw
            online, power_mw = self._share(0.0, needed_mw)
            over_mw = float((online * power_mw).sum()) - needed_mw
            if over_mw > 1e-6 and (self._least_mw > 0).any() and not lowered:
                notes.warn(
                    f"At time 0 the machines' minimum outputs are {over_mw:.4g} MW more than is "
                    "needed, and were set aside. Stop a machine, or lower the wind."
                )
                self._least_mw, lowered = self._least_mw.clip(max=0), True
                continue
            flows.start(network.injections(idle, idle, (online * power_mw).tolist()))
            if abs(flows.latest.extra_demand_mw - extra_mw) < 1e-7:
                break
            extra_mw = flows.latest.extra_demand_mw
        if abs(over_mw) > 1e-6:
            low_mw, high_mw = ((online * self._share(0.0, mw)[1]).sum() for mw in (-1e12, 1e12))
            raise InputError(
                f"at time 0 the machines must give {needed_mw:.4g} MW, for {now.load_mw:.4g} MW of "
                f"load beside {now.wind_mw:.4g} MW of wind, and their range is {low_mw:.4g} to "
                f"{high_mw:.4g} MW. Change the load, grid.wind.mean_speed_m_per_s or the machines' "
                "ratings."
            )
        return power_mw, needed_mw

    def _warn_of_moves(
        self, machines: list[Machine], given_mw: FloatArray, load_mw: float, notes: Notes
    ) -> None:
        within_mw = given_mw.clip(self._least_mw, self._most_mw)
        moved = [
            f"{machine.name} ({before:.4g} to {after:.4g} MW)"
            for machine, before, after in zip(machines, given_mw, within_mw, strict=True)
            if abs(after - before) > 1e-3
        ]
        if np.abs(within_mw - given_mw).sum() > _MOST_MOVED * load_mw:
            notes.warn(
                f"The network's dispatch is far outside its machines' ranges: {some(moved)}. The "
                "others make up for that. Mend the dispatch, or the limits in [[grid.machines]]."
            )
