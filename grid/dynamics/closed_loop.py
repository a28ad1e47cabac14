"""The closed loop: a single-frequency power system model that responds to the storage's power."""

import math
from collections.abc import Sequence
from functools import partial
from typing import TYPE_CHECKING, Any

from storage_sim.arrays import State
from storage_sim.errors import InputError
from storage_sim.grid.dynamics.measured import MeasuredImbalance, Stretch, note_limits
from storage_sim.grid.dynamics.swing import Swing
from storage_sim.grid.dynamics.trips import Trips, single_losses
from storage_sim.grid.machines.account import account, warn_of_little_reserve
from storage_sim.grid.machines.dispatch import Dispatch
from storage_sim.grid.machines.fleet import COLLAPSE_PU
from storage_sim.grid.machines.machine import Machine
from storage_sim.grid.networks.network import Network
from storage_sim.grid.notes import Notes
from storage_sim.grid.resuming import Resumable
from storage_sim.grid.settings import DEFAULT_NOMINAL_HZ, GridSettings

if TYPE_CHECKING:
    from storage_sim.readers.series.frequency import FrequencyRecord

LONGEST_SUBSTEP_S = 0.1
# Speed deviations that are noted when first reached.
ALARMS = (
    (0.05, "A real system's machines would trip, which is not modelled."),
    (COLLAPSE_PU, "The system has collapsed: the frequency is held there, and means nothing."),
    (math.inf, ""),
)


class ClosedLoop(Resumable):
    """The swing equation on the imbalance, with the losses of the latest AC flow.

    With a `record`, the imbalance that must have caused it stands for noise and losses.
    """

    def __init__(
        self,
        settings: GridSettings,
        network: Network,
        dispatch: Dispatch,
        record: "FrequencyRecord | None",
        *,
        step_s: float,
        storage_mw: float,
        notes: Notes,
    ) -> None:
        self.nominal_hz = settings.nominal_hz or DEFAULT_NOMINAL_HZ
        self.notes, self._notes = notes.lines, notes
        self._settings, self._dispatch, self.record = settings, dispatch, record
        self._network, now, model = network, network.disturbances, network.flows.model
        if model.net.f_hz != self.nominal_hz:
            notes.add(
                f"The network's data are for {model.net.f_hz:g} Hz and its impedances are kept, "
                f"but the system runs at {self.nominal_hz:g} Hz. See grid.nominal_hz."
            )
        network.flows.note_solver()
        machines = dispatch.machines
        self._kinds = [kind for kind in settings.kinds if any(m.kind == kind for m in machines)]
        if settings.stages()["pumps"] and not any(m.parameters.draws for m in machines):
            raise InputError("grid.load_shedding sheds pumps: name some in grid.pump.generators.")
        self._system = account(dispatch) | {
            "start_load_mw": now.load_mw,
            "start_wind_mw": now.wind_mw + model.steady_wind_mw,
            "single_losses": single_losses(model, dispatch, now.farms.each_mw(now.total_wind_mw)),
        }
        if record is None:
            warn_of_little_reserve(self._system, settings.load.disturbance_pu * now.load_mw, notes)

        tables = [settings.hydro, settings.steam, *(m.parameters for m in machines if m.regulates)]
        longest_s = min(LONGEST_SUBSTEP_S, *(table.longest_step_s() for table in tables))
        self._substeps = max(1, math.ceil(step_s / longest_s - 1e-9))
        self._make_swing = partial(
            Swing,
            dispatch=dispatch,
            nominal_hz=self.nominal_hz,
            step_s=step_s / self._substeps,
            storage_mw=storage_mw,
        )
        self._swing = self._make_swing(settings, machines, notes=notes)
        self._trips = Trips(settings.events, network, dispatch, self._swing)
        self.least_inertia_mw_s_per_hz: float | None = self._trips.least_mw_s / self.nominal_hz
        self.length_s: float | None = None
        self._measured: MeasuredImbalance | None = None
        if record is not None:
            self._measured = MeasuredImbalance(record, self._swing, self._shadow(machines))
            self.length_s = record.samples.length_s
            note_limits(record, notes)
        self._start_losses_mw, self._start_steady_mw = (
            network.flows.latest.extra_demand_mw,
            model.steady_mw,
        )
        self._alarms_done = 0
        self._publish()

    def _shadow(self, machines: Sequence[Machine]) -> Swing:
        """A copy of the system with no storage, which is made to follow the measured frequency."""
        return self._make_swing(self._settings.without_storage(), machines, notes=Notes())

    def advance(self, p_mw: Sequence[float], q_mvar: Sequence[float]) -> None:
        network, swing, trips = self._network, self._swing, self._trips
        now, flows, measured = network.disturbances, network.flows, self._measured
        if not math.isfinite(sum(p_mw)):
            raise InputError(f"the storage's power must be finite, not {list(p_mw)}")
        for _ in range(self._substeps):
            middle_s = (swing.steps + 0.5) * swing.step_s
            while middle_s > trips.next_s:
                trips.trip(p_mw)
            if trips.units_off:
                p_mw, q_mvar = trips.connected(p_mw), trips.connected(q_mvar)
            now.move_to(middle_s)
            if middle_s > network.events.next_s:
                network.events.update(middle_s)
            # Load steps at a bus are neither shed nor damped.
            demand_mw = swing.prepare(now.spread_load_mw, now.wind_mw) + sum(now.local_load_mw)
            demand_mw -= sum(p_mw) + flows.model.steady_mw
            if measured is None:
                swing.step(demand_mw + flows.latest.extra_demand_mw)
            else:
                other_mw = self._start_losses_mw - self._start_steady_mw
                demand_mw += self._start_losses_mw
                measured.step(demand_mw, now.plain_load_mw, now.plain_wind_mw, other_mw)
            if (end_s := swing.steps * swing.step_s) > network.next_flow_s:
                self._solve_flow(end_s, p_mw, q_mvar)
        self._publish()
        while abs(swing.fleet.speed_pu) >= ALARMS[self._alarms_done][0]:
            self._notes.add(
                f"The frequency reached {self.frequency_hz:.2f} Hz at "
                f"{swing.steps * swing.step_s:.10g} s. {ALARMS[self._alarms_done][1]}"
            )
            self._alarms_done += 1

    def _solve_flow(self, time_s: float, p_mw: Sequence[float], q_mvar: Sequence[float]) -> None:
        network, off = self._network, self._swing.relays.off
        now, flows = network.disturbances, network.flows
        extra_mw = -self._relief_mw() - off["load"] * now.spread_load_mw
        extra_mw += self._measured.imbalance_mw if self._measured else 0.0
        demand_mw = now.load_mw + extra_mw - (1 - off["wind"]) * now.wind_mw - sum(p_mw)
        demand_mw += flows.latest.extra_demand_mw - flows.model.steady_mw
        machine_mw = self._swing.fleet.electrical_mw(demand_mw)
        network.solve(
            time_s, network.injections(p_mw, q_mvar, machine_mw, extra_mw, 1 - off["wind"])
        )

    def _relief_mw(self) -> float:
        load_mw = self._network.disturbances.spread_load_mw * (1 - self._swing.relays.off["load"])
        return -self._settings.load.damping * load_mw * self._swing.fleet.speed_pu

    def _publish(self) -> None:
        self.frequency_hz = self.nominal_hz * (1 + self._swing.fleet.speed_pu)
        self.agc_mw = self._swing.fleet.storage_request_mw

    def stretch(self, start_s: float, inertia: float, droop: float) -> Stretch:
        """The measured imbalance from `start_s` on, with these factors on every machine."""
        assert self.record is not None
        machines = [machine.scaled(inertia, droop) for machine in self._dispatch.machines]
        swing = self._make_swing(self._settings, machines, notes=Notes())
        shadow = self._shadow(machines)
        return Stretch(self.record, swing, shadow, start_s, self._network.disturbances.planned_mw)

    def readings(self) -> dict[str, float]:
        fleet, off, now = self._swing.fleet, self._swing.relays.off, self._network.disturbances
        readings = {
            "hydro_mw": 0.0,
            "gate_mean": fleet.gates()[0],
            "secondary_mw": fleet.secondary_mw,
        }
        readings |= {f"{kind}_mw": 0.0 for kind in self._kinds}
        for machine, power_mw in zip(self._dispatch.machines, fleet.each_mw(), strict=True):
            readings[f"{machine.kind}_mw"] += power_mw
        readings |= self._network.readings()
        readings["wind_mw"] -= off["wind"] * now.wind_mw
        readings["load_relief_mw"] = self._relief_mw()
        if self._settings.load_shedding:
            readings["load_shed_mw"] = off["load"] * now.spread_load_mw
        if self._measured is not None:
            readings["frequency_measured_hz"] = self.nominal_hz * (1 + self._measured.speed_pu)
            readings["imbalance_mw"] = self._measured.imbalance_mw
        return readings

    def statistics(self) -> dict[str, Any]:
        statistics = {
            "gate_travel": self._swing.fleet.gates()[1],
            "collapsed": self._alarms_done == len(ALARMS) - 1,
            **self._swing.totals,
            "storage_tripped": bool(self._trips.units_off),
            "warnings": list(self._notes.warnings),
            **self._system,
            **self._network.statistics(),
        }
        if self._measured is not None:
            statistics["from_record_rms_mhz"] = 1e3 * self.nominal_hz * self._measured.departure_pu
        return statistics

    def dump_state(self) -> State:
        return {
            **self.origin(),
            **self._swing.dump_state(),
            "trips": self._trips.done,
            "alarms": self._alarms_done,
            "notes": list(self.notes),
            "network": self._network.dump_state(),
            "measured": self._measured and self._measured.dump_state(),
        }

    def load_state(self, state: State) -> None:
        self.match_origin(state)
        self._alarms_done, self.notes[:] = state["alarms"], state["notes"]
        self._trips.set_done(state["trips"])
        self._swing.load_state(state)
        self._network.load_state(state["network"])
        if self._measured is not None:
            self._measured.load_state(state["measured"])
        self._publish()
