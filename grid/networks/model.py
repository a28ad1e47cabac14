"""A pandapower net, arranged so that one vector of injections drives it."""

from collections.abc import Collection
from typing import Any

import pandapower as pp

from storage_sim.arrays import FloatArray
from storage_sim.errors import InputError
from storage_sim.grid.networks.elements import (
    Element,
    find_bus,
    label,
    live_elements,
    live_rows,
    result_mw,
)
from storage_sim.grid.networks.nine_bus import STORAGE_BUS
from storage_sim.grid.networks.ratings import rate_machines
from storage_sim.grid.networks.roles import find_kinds, find_wind, is_wind, note_steady, stopped
from storage_sim.grid.networks.saved_flow import run_pandapower, solve_as_saved
from storage_sim.grid.notes import Notes
from storage_sim.grid.settings import GridSettings

CONSUMER_TABLES = ("storage", "motor", "ward", "xward", "asymmetric_load")


class NetworkModel:
    """A pandapower net with its machines, wind and storage. The injections, in MW and Mvar, are in
    the order of `columns`.

    The number of running machines of the `scheduled` kinds is left to a generation record.
    `solve` sets all that changes in the net, so shallow copies can run with trips of their own.
    """

    def __init__(
        self, net: Any, settings: GridSettings, units: int, notes: Notes, scheduled: Collection[str]
    ) -> None:
        self.net = net
        self.saved_flow = solve_as_saved(net, notes, closed_loop=settings.closed_loop)
        self.wind = find_wind(net, settings, notes)
        self.saved_wind_mw = [result_mw(net, element) for element in self.wind]
        kinds = find_kinds(net, settings, self.wind, notes) if settings.closed_loop else {}
        pumps = [element.row for element in kinds if element.table == "load"]
        self.loads = net.load.loc[live_rows(net, "load"), ["bus", "p_mw", "q_mvar"]].drop(pumps)
        self.load_mw = float(self.loads.p_mw.sum())
        self._stopped = stopped(settings, kinds, scheduled)
        running = {element: kind for element, kind in kinds.items() if element not in self._stopped}
        self.machine_elements = list(running)
        self.machines = rate_machines(net, settings, running, notes, self._stopped) if kinds else []

        # The generators that nothing here moves, and their powers.
        self.steady = {
            element: result_mw(net, element)
            for element in live_elements(net, "ext_grid", "gen", "sgen")
            if element not in kinds and element not in self.wind
        }
        self._steady_wind = [element for element in self.steady if is_wind(net, element)]
        self._consumed_mw = sum(float(net[f"res_{name}"].p_mw.sum()) for name in CONSUMER_TABLES)
        self._other_mw = float(net.res_asymmetric_sgen.p_mw.sum()) - self._consumed_mw
        if kinds:
            note_steady(net, self.steady, self.load_mw, notes)

        self.storage_buses = _storage_buses(net, settings, self.loads, units, notes)
        step_buses = [
            find_bus(net, event.bus, "grid.events.bus")
            for event in settings.events
            if event.bus is not None
        ]
        self._stand_ins: dict[Element, Element] = {}
        if kinds:
            self._free_the_slack()
        self.storage_rows = [pp.create_sgen(net, bus, 0.0) for bus in self.storage_buses]
        self.step_rows = [pp.create_sgen(net, bus, 0.0) for bus in step_buses]
        self.supplied_buses = net.res_bus.index[net.res_bus.vm_pu.notna()]
        self._voltage_pu = net.res_bus.vm_pu.copy()
        self._machine_weights = [self._weight(element) for element in self.machine_elements]

    def _free_the_slack(self) -> None:
        """An external grid becomes a generator, so that any machine can be the slack, or trip."""
        net = self.net
        for element in live_elements(net, "ext_grid"):
            source = net.ext_grid.loc[element.row]
            row = pp.create_gen(net, source.bus, result_mw(net, element), source.vm_pu, slack=True)
            self._stand_ins[element] = Element("gen", int(row))
        net.ext_grid["in_service"] = False
        self._slacks = set(net.gen.index[net.gen.slack.to_numpy(bool)])
        # The slack once only static generators run.
        self._spare = pp.create_gen(net, net.bus.index[0], 0.0, in_service=False)

    def _weight(self, element: Element) -> tuple[Element, complex]:
        if element.table != "load":
            return self._stand_ins.get(element, element), 1 + 0j
        p_mw, q_mvar = self.net.load.loc[element.row, ["p_mw", "q_mvar"]]
        return element, -complex(1, q_mvar / p_mw if p_mw else 0.0)

    def run_without(self, tripped: Collection[Element]) -> None:
        self._off = off = {*tripped, *self._stopped}
        self.steady_mw = self._other_mw + sum(mw for e, mw in self.steady.items() if e not in off)
        self.steady_wind_mw = sum(self.steady[e] for e in self._steady_wind if e not in off)

    def _switch(self) -> None:
        """The slack is the network's own while that runs, and else the first machine."""
        net, off = self.net, self._off
        for element in (*self.machine_elements, *self._stopped, *self.wind, *self.steady):
            table, row = self._stand_ins.get(element, element)
            net[table].at[row, "in_service"] = element not in off
        running = [self._stand_ins.get(e, e) for e in self.machine_elements if e not in off]
        rows = sorted((r for t, r in running if t == "gen"), key=lambda r: r not in self._slacks)
        net.gen.at[self._spare, "in_service"] = not rows
        if not rows:
            bus = net[running[0].table].bus[running[0].row]
            net.gen.at[self._spare, "bus"] = bus
            net.gen.at[self._spare, "vm_pu"] = self._voltage_pu[bus]
        net.gen["slack"] = net.gen.index == [*rows, self._spare][0]

    def columns(self) -> list[list[tuple[Element, complex]]]:
        """For each injection, the elements that it sets, and their P + jQ per unit of it."""
        loads = zip(self.loads.index, self.loads.p_mw, self.loads.q_mvar, strict=True)
        return [
            [(Element("load", row), complex(p, q) / self.load_mw) for row, p, q in loads]
            if self.load_mw
            else [],
            *([(element, 1 + 0j)] for element in self.wind),
            *([weight] for weight in self._machine_weights),
            *([(Element("sgen", row), -1 + 0j)] for row in self.step_rows),
            *([(Element("sgen", row), 1 + 0j)] for row in self.storage_rows),
            *([(Element("sgen", row), 1j)] for row in self.storage_rows),
        ]

    def solve(self, injections: FloatArray) -> tuple[float, float] | None:
        """Run pandapower: the losses and the loads' change with voltage, or None if it fails."""
        net = self.net
        if self.machines:
            self._switch()
        powers: dict[str, dict[int, complex]] = {"load": {}, "gen": {}, "sgen": {}}
        for value, column in zip(injections, self.columns(), strict=True):
            for (table, row), weight in column:
                powers[table][row] = powers[table].get(row, 0) + weight * value
        for table, rows in powers.items():
            net[table].loc[list(rows), "p_mw"] = [power.real for power in rows.values()]
        for table, rows_with_q in (("load", list(powers["load"])), ("sgen", self.storage_rows)):
            net[table].loc[rows_with_q, "q_mvar"] = [powers[table][r].imag for r in rows_with_q]
        if not run_pandapower(net):
            return None
        tables = ("gen", "sgen", "ext_grid", "asymmetric_sgen")
        generated_mw = sum(float(net[f"res_{table}"].p_mw.sum()) for table in tables)
        drawn_mw = float(net.res_load.p_mw.sum())
        nominal_mw = float(sum(power.real for power in powers["load"].values()))
        return generated_mw - self._consumed_mw - drawn_mw, drawn_mw - nominal_mw


def _storage_buses(
    net: Any, settings: GridSettings, loads: Any, units: int, notes: Notes
) -> list[int]:
    if settings.storage_buses is not None:
        buses = [find_bus(net, bus, "grid.storage_buses") for bus in settings.storage_buses]
        if len(buses) > units:
            raise InputError(
                f"grid.storage_buses names {len(buses)} buses for {units} storage units: name "
                "fewer, or raise plant.units"
            )
    elif (net.bus.name == STORAGE_BUS).any():
        buses = [find_bus(net, STORAGE_BUS, "grid.storage_buses")]
    else:
        if loads.empty:
            raise InputError(
                "the network has no load to put storage beside: set grid.storage_buses"
            )
        buses = [int(loads.groupby("bus").p_mw.sum().idxmax())]
        notes.add(
            f'Storage is on bus {buses[0]} ("{label(net, Element("bus", buses[0]))}"), which has '
            "the most load. Set grid.storage_buses to choose."
        )
    return [buses[unit % len(buses)] for unit in range(units)]
