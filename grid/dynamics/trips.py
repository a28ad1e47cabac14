"""Contingencies: the generator and storage trips of a run, and the N-1 list for sizing."""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from storage_sim.errors import InputError
from storage_sim.grid.dynamics.swing import Swing
from storage_sim.grid.events import STORAGE, EventSettings
from storage_sim.grid.machines.dispatch import Dispatch
from storage_sim.grid.networks.elements import Element, find_elements, label
from storage_sim.grid.networks.model import NetworkModel
from storage_sim.grid.networks.network import Network


class Trip(NamedTuple):
    """One contingency. A storage unit is an element of the table `STORAGE`."""

    time_s: float
    element: Element
    name: str


class Trips:
    """A run's contingencies in order of time. Call `trip` once the time has passed `next_s`."""

    def __init__(
        self, events: Sequence[EventSettings], network: Network, dispatch: Dispatch, swing: Swing
    ) -> None:
        self._network, self._model, self._swing = network, network.flows.model, swing
        self._trips = _plan(events, self._model, dispatch)
        tripping = {trip.element for trip in self._trips}
        units = zip(self._model.machine_elements, dispatch.machines, strict=True)
        staying = [
            m.inertia_mw_s * (e not in tripping and not m.parameters.draws) for e, m in units
        ]
        # 2·H·S after every trip.
        self.least_mw_s = dispatch.commitment.least(np.array(staying))
        if self.least_mw_s <= 0:
            raise InputError(
                "No machine is left running to set the frequency. See grid.events and "
                "grid.generation."
            )
        self.set_done(0)

    def trip(self, storage_mw: Sequence[float]) -> None:
        (time_s, element, name), model = self._trips[self.done], self._model
        if element.table == STORAGE:
            lost_mw = storage_mw[element.row]
        elif element in model.wind:
            now, left = self._network.disturbances, 1 - self._swing.relays.off["wind"]
            lost_mw = left * now.farms.each_mw(now.total_wind_mw)[list(model.wind).index(element)]
        elif element in model.steady:
            lost_mw = model.steady[element]
        else:
            lost_mw = self._swing.fleet.each_mw()[model.machine_elements.index(element)]
        self._network.events.add_trip(name, time_s, lost_mw)
        self.set_done(self.done + 1)

    def set_done(self, count: int) -> None:
        self.done = count
        self.next_s = self._trips[count].time_s if count < len(self._trips) else math.inf
        off = [trip.element for trip in self._trips[:count]]
        self.units_off = {row for table, row in off if table == STORAGE}
        self._network.run_without([element for element in off if element.table != STORAGE])
        machines = enumerate(self._model.machine_elements)
        self._swing.run_without([index for index, element in machines if element in off])

    def connected(self, powers: Sequence[float]) -> list[float]:
        """The storage units' powers that reach the grid."""
        return [0.0 if unit in self.units_off else power for unit, power in enumerate(powers)]


def _plan(events: Sequence[EventSettings], model: NetworkModel, dispatch: Dispatch) -> list[Trip]:
    """In order of time."""
    trips: dict[Element, Trip] = {}
    running = zip(model.machine_elements, dispatch.machines, dispatch.online, strict=True)
    power_mw = {element: machine.power_mw * online for element, machine, online in running}
    tripping = [event for event in events if event.kind == "generator-trip"]
    # Named ones first, so that an unnamed trip does not take one of them.
    for event in sorted(tripping, key=lambda event: (event.generator is None, event.time_s)):
        if event.generator is None:
            left = [element for element in power_mw if element not in trips]
            chosen = [max(left, key=power_mw.__getitem__)]
        else:
            chosen = _named(event, model)
        if any(element in trips for element in chosen):
            raise InputError(f'grid.events: "{event.generator}" trips twice: remove one')
        for element in chosen:
            name = str(element) if element.table == STORAGE else label(model.net, element)
            trips[element] = Trip(event.time_s, element, name)
        if all(element in trips for element in power_mw):
            raise InputError("grid.events: every machine trips. Leave one to set the frequency.")
    return sorted(trips.values())


def _named(event: EventSettings, model: NetworkModel) -> list[Element]:
    count = len(model.storage_rows)
    if (units := event.storage_units(count)) is None:
        among = [*model.machine_elements, *model.wind, *model.steady]
        return find_elements(model.net, [str(event.generator)], among, "grid.events.generator")
    if units.stop > count:
        raise InputError(
            f'grid.events.generator is "{event.generator}", but there are {count} storage units, '
            "counted from 0."
        )
    return [Element(STORAGE, unit) for unit in units]


def single_losses(model: NetworkModel, dispatch: Dispatch, wind_mw: Sequence[float]) -> list[str]:
    """The name of everything that can trip alone, largest first. Of equals, one stands for all."""
    net = model.net
    alike: dict[Element, tuple[float, str]] = {
        element: (power_mw, element.table)
        for element, power_mw in (*zip(model.wind, wind_mw, strict=True), *model.steady.items())
        if power_mw
    }
    units = list(zip(model.machine_elements, dispatch.machines, dispatch.online, strict=True))
    spinning = sum(machine.inertia_mw_s * online > 0 for _, machine, online in units)
    for element, machine, online in units:
        if online and (spinning > 1 or not machine.inertia_mw_s):
            likeness = (machine.parameters, machine.rating_mva, machine.least_mw, machine.most_mw)
            alike[element] = (machine.power_mw, repr(likeness))
    labels = [label(net, e) for e in (*model.machine_elements, *model.wind, *model.steady)]
    names: dict[object, str] = {}
    for element in sorted(alike, key=lambda element: -abs(round(alike[element][0], 6))):
        (power_mw, kind), name = alike[element], label(net, element)
        bus = int(net[element.table].bus[element.row])
        unique = labels.count(name) == 1 and not name.startswith(STORAGE)
        names.setdefault((round(power_mw, 6), kind, bus), name if unique else str(element))
    return [*names.values(), f"{STORAGE}:0"]
