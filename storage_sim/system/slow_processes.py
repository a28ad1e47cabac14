"""The storage's slow processes: ageing, faults, the BMS's diagnostics and replacements."""

import math

import numpy as np
from numpy.typing import NDArray

from storage_sim.ageing.laws import law_of
from storage_sim.arrays import FloatArray, Mask, State
from storage_sim.cell_model.parameters import Cell
from storage_sim.cell_model.readings import Readings
from storage_sim.estimation.filters.estimator import Estimator
from storage_sim.estimation.monitoring.monitor import Monitor
from storage_sim.plant.battery import Battery
from storage_sim.plant.faults import Faults
from storage_sim.plant.wear import Wear
from storage_sim.scenario.schema import Scenario
from storage_sim.system import assembly
from storage_sim.system.commissioning import Rig
from storage_sim.system.mean_refresh import MeanRefresh


class SlowProcesses:
    def __init__(
        self, scenario: Scenario, battery: Battery, estimator: Estimator, believed: Cell
    ) -> None:
        self._scenario, self._battery, self._estimator = scenario, battery, estimator
        self._step_s, self._ages = scenario.cell_step_s, scenario.ageing.enabled
        rota, clusters = assembly.rota_of(scenario), len(battery.clusters)
        since_full_h = np.zeros(clusters)
        if rota is not None:
            since_full_h = battery.strings.mean_of_members(rota.hours_since_charge())
        law, slowing = law_of(scenario.ageing, battery.cell), scenario.slowing
        self.wear = Wear(law, battery, self._step_s, since_full_h, slowing)
        outlook, numbers = assembly.outlook_of(scenario, believed), battery.drawn["number"]
        self.monitor = Monitor(scenario.monitor, outlook, estimator, self._step_s, numbers, slowing)
        self._rig = Rig(battery, estimator, self.monitor)
        self.commission(np.ones(clusters, dtype=bool))
        self.faults = Faults(scenario.plant, battery, self.wear)
        self.monitor.empty = self.faults.retired
        self.mean_refresh: MeanRefresh | None = None
        self._unseen_refresh_s = math.inf
        if rota is not None:
            soc, hold_h = scenario.service.soc_target, outlook.refresh_hold_h
            self.mean_refresh = MeanRefresh(rota, self.wear.law, battery, self.faults, soc, hold_h)
            if not rota.simulated:
                self.wear.with_mean_refresh = self.mean_refresh
                self._unseen_refresh_s = 3600 * rota.interval_h
        self._steps, self._skipped_s = 0, 0.0
        # The breakers that the BMS knows to be open.
        self.known_open = np.zeros(clusters, dtype=bool)
        self.any_open = False
        for cluster in assembly.kept_out(scenario):
            self.retire(int(battery.strings.of_cluster[cluster]))
        self.skip(0.0)

    @property
    def simulated_s(self) -> float:
        return self._steps * self._step_s

    @property
    def time_s(self) -> float:
        """By the calendar, which runs on while a life jumps."""
        return self._steps * self._step_s + self._skipped_s

    def distort(self, readings: Readings) -> None:
        self.faults.distort(readings, self.time_s + self._step_s)

    def take_meters(self, readings: Readings) -> None:
        self.monitor.take_meters(readings, self._battery.metered_w())

    def steps_to_next_task(self) -> int:
        """A block ends no later, as these tasks are not compiled."""
        if self._unreported or self.faults.sensor_faults or self.monitor.distrusted.currents:
            return 1
        steps = min(self.monitor.steps_left, self.wear.steps_left)
        to_fault_s = self.faults.next_change_s - self.time_s
        if to_fault_s < steps * self._step_s:
            return max(math.floor(to_fault_s / self._step_s), 1)
        return steps

    def finish_steps(
        self, truths: NDArray[np.void], currents_a: FloatArray, last: Readings
    ) -> None:
        """Takes the strings' true records and their measured currents, as (step, string)."""
        cycle = self.simulated_s // self._unseen_refresh_s
        self._steps += len(truths)
        time_s = self.time_s
        self.monitor.note_steps(currents_a, last, self._battery.metered_w, time_s)
        if self._unreported:
            self._report_breakers()
        if self._ages:
            self.wear.note_steps(truths)
        if time_s >= self.faults.next_change_s:
            self._move_faults()
        if self.simulated_s // self._unseen_refresh_s > cycle:
            self.wear.catch_up()
            self.refresh_unseen(np.ones(len(self.known_open), dtype=bool))
            self.wear.lowest_soc = self._battery.soc()

    def skip(self, span_s: float) -> None:
        self._skipped_s += span_s
        self._move_faults()

    def _move_faults(self) -> None:
        # The margin keeps rounding in the clock from delaying a fault by a step.
        self.faults.move_to(self.time_s + 1e-6)
        self._unreported = True

    def _report_breakers(self) -> None:
        """The BMS learns of a trip with its next sample."""
        self.known_open, self._unreported = self.faults.open_breakers.copy(), False
        self.any_open = bool(self.known_open.any())
        self.monitor.note_breakers(self.known_open & ~self.faults.retired, self.time_s)

    def retire(self, cluster: int) -> None:
        self.faults.retire(cluster)
        self.known_open[cluster] = self.any_open = True

    def replace(self, cluster: int) -> None:
        """New cells, of which the BMS knows nothing."""
        with self.wear.booking_fade():
            self._battery.replace(cluster, self._scenario.service.soc_target)
        self.wear.start(cluster)
        self.faults.retired[cluster] = False
        self.faults.renew(cluster)
        self._estimator.restart(cluster)
        self.monitor.restart(cluster)

    def commission(self, clusters: Mask) -> None:
        if self._scenario.estimator.commissioning and clusters.any():
            self._rig.commission(clusters)
            self.monitor.account.restart(clusters)

    def refresh_unseen(self, clusters: Mask) -> None:
        """The last refresh charge of a time that was skipped, for what the BMS learns from it."""
        clusters = clusters & ~self.faults.open_breakers
        if self._estimator.learning is not None and clusters.any():
            with self.wear.booking_fade():
                self._rig.refresh(clusters)

    def dump_state(self) -> State:
        return {
            "clock": [self._steps, self._skipped_s],
            "open": self.known_open.copy(),
            "unreported": self._unreported,
            "wear": self.wear.dump_state(),
            "faults": self.faults.dump_state(),
            "monitor": self.monitor.dump_state(),
        }

    def load_state(self, state: State) -> None:
        self._steps, self._skipped_s = state["clock"]
        self.known_open, self._unreported = np.array(state["open"]), state["unreported"]
        self.any_open = bool(self.known_open.any())
        self.wear.load_state(state["wear"])
        self.faults.load_state(state["faults"])
        self.monitor.load_state(state["monitor"])
