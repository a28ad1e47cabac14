"""A network with its wind and load profiles, and the schedule of its AC power flows."""

import math
from bisect import bisect_left
from collections.abc import Collection, Sequence
from typing import Any

import numpy as np

from storage_sim.arrays import FloatArray, State
from storage_sim.errors import InputError
from storage_sim.grid.networks.elements import Element
from storage_sim.grid.networks.flows import PowerFlows
from storage_sim.grid.networks.prepared import Prepared
from storage_sim.grid.notes import Notes
from storage_sim.grid.settings import GridSettings
from storage_sim.grid.signals.disturbances import Disturbances
from storage_sim.grid.signals.event_log import EventLog
from storage_sim.grid.signals.records import Records
from storage_sim.grid.signals.wind import Farms

# Times that differ by less are the same time, rounded differently.
SAME_TIME_S = 1e-6


class Network:
    """Its power flows are due every `power_flow_step_s`, and straight after each event."""

    def __init__(
        self, prepared: Prepared, settings: GridSettings, records: Records, seed: int, notes: Notes
    ) -> None:
        model, self._notes = prepared.model, notes
        self.flows = PowerFlows(prepared, notes)
        farms = Farms(list(model.wind.values()), model.saved_wind_mw)
        self.disturbances = Disturbances(
            settings, records, load_mw=model.load_mw, farms=farms, seed=seed
        )
        self.events = EventLog(settings.events, self.disturbances, notes)
        self._interval_s = settings.power_flow_step_s
        self._event_times_s = [*sorted(event.time_s for event in settings.events), math.inf]
        self._schedule(0.0)

    def injections(
        self,
        p_mw: Sequence[float],
        q_mvar: Sequence[float],
        machine_mw: Sequence[float] = (),
        extra_load_mw: float = 0.0,
        wind_share: float = 1.0,
    ) -> FloatArray:
        """The present injections, in the order of `NetworkModel.columns`."""
        units = len(self.flows.model.storage_rows)
        if len(p_mw) != units or len(q_mvar) != units:
            raise InputError(f"the grid needs one P and one Q for each of {units} storage units")
        now = self.disturbances
        load_mw = now.spread_load_mw + extra_load_mw
        wind_mw = [wind_share * each_mw for each_mw in now.farms.each_mw(now.total_wind_mw)]
        return np.array([load_mw, *wind_mw, *machine_mw, *now.local_load_mw, *p_mw, *q_mvar])

    def run_without(self, tripped: Collection[Element]) -> None:
        self.flows.run_without(tripped)
        farms = enumerate(self.flows.model.wind)
        self.disturbances.farms.run_without([index for index, e in farms if e in tripped])

    def note_difference(self, causes: Sequence[str] = ()) -> None:
        """Say how the flow of time 0 differs from pandapower's on the network as it was saved."""
        now, model, flow = self.disturbances, self.flows.model, self.flows.latest
        totals = (
            ("load", now.load_mw, model.load_mw),
            ("wind", now.wind_mw, sum(model.saved_wind_mw)),
        )
        causes = [
            *(
                f"the {name} is {mw:.4g} MW, not {saved:.4g}"
                for name, mw, saved in totals
                if abs(mw - saved) > 1e-6
            ),
            *causes,
        ]
        difference = model.saved_flow.difference(flow.voltage_pu, flow.loading_pct)
        if difference or causes:
            self._notes.add(
                "At time 0 the flow differs from that of the network as saved"
                + f", by {difference}" * bool(difference)
                + f": {'; '.join(causes)}" * bool(causes)
                + "."
            )

    def solve(self, time_s: float, injections: FloatArray) -> None:
        self.flows.update(time_s, injections)
        self._schedule(time_s)

    def _schedule(self, time_s: float) -> None:
        intervals = math.floor((time_s + SAME_TIME_S) / self._interval_s) + 1
        event_s = self._event_times_s[bisect_left(self._event_times_s, time_s - SAME_TIME_S)]
        # A flow is due once the time has passed this.
        self.next_flow_s = min(intervals * self._interval_s - SAME_TIME_S, event_s + SAME_TIME_S)

    def readings(self) -> dict[str, float]:
        now = self.disturbances
        wind_mw = now.wind_mw + self.flows.model.steady_wind_mw
        return {"wind_mw": wind_mw, "load_mw": now.load_mw, **self.flows.readings()}

    def statistics(self) -> dict[str, Any]:
        return {**self.flows.statistics(), "events": self.events.so_far()}

    def dump_state(self) -> State:
        return {
            "next_flow_s": self.next_flow_s,
            "disturbances": self.disturbances.dump_state(),
            "flows": self.flows.dump_state(),
            "events": list(self.events.entries),
        }

    def load_state(self, state: State) -> None:
        self.next_flow_s = state["next_flow_s"]
        self.disturbances.load_state(state["disturbances"])
        self.flows.load_state(state["flows"])
        self.events.load_state(state.get("events", []), state["disturbances"]["time_s"])
