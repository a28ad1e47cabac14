"""The power flows of a run: the choice of solver, the latest result and the extremes."""

from collections.abc import Collection
from typing import Any

import numpy as np

from storage_sim.arrays import FloatArray, State
from storage_sim.errors import InputError
from storage_sim.grid.networks.elements import Element, label
from storage_sim.grid.networks.prepared import Prepared
from storage_sim.grid.networks.solvers import BRANCH_ENDS, DirectSolver, Flow, solve_with_pandapower
from storage_sim.grid.notes import Notes, some
from storage_sim.kernels._elementwise import maximum, minimum

MOST_FAILURES_NOTED = 10
EXTREMES = ("voltage_min_pu", "voltage_max_pu", "loading_max_pct")


class PowerFlows:
    """A run's AC power flows, from `start` on. If one fails, the last good one stands."""

    def __init__(self, prepared: Prepared, notes: Notes) -> None:
        self.model, self._maker = prepared
        self._notes, self._lines = notes, len(self.model.net.line)
        self._count = self._failures = 0
        self._failure_times_s: list[float] = []
        self._converged = True
        # By the elements that have tripped, so that a grid that is wound back starts quickly.
        self._solvers: dict[frozenset[Element], tuple[DirectSolver | None, FloatArray]] = {}
        self.run_without([])

    def run_without(self, tripped: Collection[Element]) -> None:
        self.model.run_without(tripped)
        self._tripped = frozenset(tripped)
        self._direct: DirectSolver | None
        # The injections at which the solver was chosen for the present set of machines.
        self._basis: FloatArray | None
        self._direct, self._basis = self._solvers.get(self._tripped, (None, None))

    def start(self, injections: FloatArray) -> None:
        """Solve the flow of time 0. It may be called again, with better injections."""
        flow = self._solve(injections)
        if flow is None:
            raise InputError(
                "grid.network: the power flow does not converge with the wind and load of time 0. "
                "Lower them, or strengthen the network."
            )
        if cut_off := self.model.supplied_buses[np.isnan(flow.voltage_pu)].tolist():
            raise InputError(
                f"grid.network: buses {some([str(bus) for bus in cut_off])} are a separate island, "
                "and a closed loop has one frequency. Join or remove them, or set "
                'grid.mode = "replay".'
            )
        self.latest, self._count = flow, 1
        self._extremes = [flow.voltage_pu, flow.voltage_pu, flow.loading_pct]

    def note_solver(self) -> None:
        if self._direct is None:
            self._notes.add(
                "This network needs pandapower.runpp for every flow, which is over 100 times "
                "slower. Raise grid.power_flow_step_s to shorten the run."
            )

    def update(self, time_s: float, injections: FloatArray) -> None:
        flow = self._solve(injections)
        self._count += 1
        self._converged = flow is not None
        if flow is None:
            self._record_failure(time_s)
            return
        self.latest = flow
        lowest, highest, peak = self._extremes
        self._extremes = [
            minimum(lowest, flow.voltage_pu),
            maximum(highest, flow.voltage_pu),
            maximum(peak, flow.loading_pct),
        ]

    def _solve(self, injections: FloatArray) -> Flow | None:
        if self._direct is not None:
            return self._direct.solve(injections)
        if self._basis is not None:
            return solve_with_pandapower(self.model, injections)
        # The flow of time 0 is the same for every plant of a study, so its solvers serve them all.
        direct, first = next(iter(self._solvers.values()), (None, injections))
        if direct and (direct := self._maker.first_flow(self.model, self._tripped, first)[1]):
            self._direct, self._basis = self._solvers[self._tripped] = direct, first
            return direct.solve(injections)
        flow, self._direct = self._maker.first_flow(self.model, self._tripped, injections)
        if flow is not None:
            self._basis = injections
            self._solvers[self._tripped] = self._direct, injections
        return flow

    def _record_failure(self, time_s: float) -> None:
        self._failures += 1
        if self._failures <= MOST_FAILURES_NOTED:
            self._failure_times_s.append(round(time_s, 6))
            more = " Later ones are only counted." if self._failures == MOST_FAILURES_NOTED else ""
            self._notes.add(
                f"The power flow at {time_s:.10g} s did not converge; the last one stands.{more}"
            )

    def readings(self) -> dict[str, float]:
        # On a few values, plain floats are quicker than NumPy's reductions.
        voltage_pu, loading_pct = self.latest.voltage_pu.tolist(), self.latest.loading_pct.tolist()
        return {
            "network_loss_mw": self.latest.losses_mw,
            "voltage_min_pu": min(voltage_pu),
            "voltage_max_pu": max(voltage_pu),
            "line_loading_max_pct": max(loading_pct[: self._lines], default=0.0),
            "transformer_loading_max_pct": max(loading_pct[self._lines :], default=0.0),
            "power_flow_converged": float(self._converged),
        }

    def statistics(self) -> dict[str, Any]:
        net = self.model.net
        lowest, highest, peak = (values.tolist() for values in self._extremes)
        buses = [Element("bus", int(row)) for row in self.model.supplied_buses]
        branches = [Element(table, int(row)) for table in BRANCH_ENDS for row in net[table].index]
        return {
            "power_flows": self._count,
            "power_flows_not_converged": self._failures,
            "not_converged_times_s": list(self._failure_times_s),
            "voltage_min_pu": min(lowest),
            "voltage_max_pu": max(highest),
            "line_loading_max_pct": max(peak[: self._lines], default=0.0),
            "transformer_loading_max_pct": max(peak[self._lines :], default=0.0),
            "storage_buses": list(self.model.storage_buses),
            "buses": [
                {
                    "index": bus.row,
                    "name": label(net, bus),
                    "voltage_min_pu": low,
                    "voltage_max_pu": high,
                }
                for bus, low, high in zip(buses, lowest, highest, strict=True)
            ],
            "branches": [
                {
                    "kind": branch.table,
                    "index": branch.row,
                    "name": label(net, branch),
                    "loading_max_pct": pct,
                }
                for branch, pct in zip(branches, peak, strict=True)
            ],
        }

    def dump_state(self) -> State:
        return {
            "count": self._count,
            "failures": self._failures,
            "failure_times_s": list(self._failure_times_s),
            "converged": self._converged,
            "basis": self._basis,
            "latest": self.latest._asdict(),
            **{name: values.copy() for name, values in zip(EXTREMES, self._extremes, strict=True)},
        }

    def load_state(self, state: State) -> None:
        """Call `run_without` first."""
        basis = state["basis"]
        if basis is None or self._basis is None or not np.array_equal(basis, self._basis):
            self._direct = self._basis = None
            # A state of format 1 has one injection for all wind.
            if basis is not None and len(basis) == len(self.model.columns()):
                self._solve(np.array(basis))
        self._count, self._failures = state["count"], state["failures"]
        self._failure_times_s = list(state["failure_times_s"])
        self._converged = state["converged"]
        self.latest = Flow(**state["latest"])
        self._extremes = [np.array(state[name]) for name in EXTREMES]
