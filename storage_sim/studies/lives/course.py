"""Takes a plant through its years: a window of co-simulation, a jump, and so on."""

import numpy as np

from storage_sim.arrays import Mask
from storage_sim.costs.ledger import reserve_prices
from storage_sim.scenario.schema import Scenario
from storage_sim.studies.lives.jump import Extrapolation
from storage_sim.studies.lives.owner import LOOK_H, Owner
from storage_sim.studies.lives.record import YEAR_S, LifeRecord
from storage_sim.studies.lives.reserve import ReserveRecord
from storage_sim.studies.lives.scoring import cluster_rows, health_errors
from storage_sim.studies.lives.window import Window, Windows
from storage_sim.studies.progress import Progress
from storage_sim.system.assembly import rated_energy_mwh
from storage_sim.system.hall import Hall

# Within a jump, wear and the seasons move on in steps of this length.
_SLICE_H = 365.0
_LONGEST_WINDOW_S = 7 * 86_400.0


class Course:
    """One plant's life while it is simulated."""

    def __init__(self, scenario: Scenario, threads: int | None) -> None:
        # A price file that cannot be read must not wait for the end of the life.
        self.notes = list(reserve_prices(scenario.costs).notes)
        self._windows = Windows(scenario, threads)
        self.scenario = scenario = self._windows.scenario
        self.simulation, self.spares = self._windows.simulation, self._windows.spares
        self.storage = storage = self.simulation.storage
        self.contracted_mw = self.simulation.controller.service.power_mw
        self._slow, self._end_s = storage.slow, scenario.life.years * YEAR_S
        self._hall = Hall(scenario, rated_energy_mwh(scenario, self.simulation.cell))
        self._heat_mw = 0.0
        self.notes += self._hall.notes
        self.extrapolation = Extrapolation(scenario, storage)
        self.record = LifeRecord(scenario.plant.cluster_count)
        self.reserve = ReserveRecord(scenario, storage)
        truth = self.extrapolation.hours_to_retirement if scenario.dispatch.true_states else None
        self._owner = Owner(scenario, storage, self.spares[storage.strings.numbers], truth)
        for string in np.flatnonzero(self._owner.spare).tolist():
            self._slow.retire(string)
        self._note_state(0.0)

    def run(self, progress: Progress | None = None) -> None:
        slow, step_s = self._slow, self.scenario.cell_step_s
        remedied, shown_s = False, 0.0
        while not self.record.windows or self._end_s - slow.time_s >= step_s / 2:
            length_s, next_fault_s = self._window_s(), slow.faults.next_change_s
            if progress is not None:
                self._show(progress, shown_s, shown_s := min(slow.time_s + length_s, self._end_s))
            window = self._window(length_s)
            # A window in which a fault came or went stands for nothing but itself.
            usual = next_fault_s == slow.faults.next_change_s
            gone = slow.faults.retired.sum()
            self._review(window, usual=usual)
            # Nor does one after which the plant or its contract changes.
            usual = usual and gone == slow.faults.retired.sum()
            remedied = usual and not remedied and self._keep_service()
            if usual and not remedied:
                self._jump(window)
        self._look(slow.time_s)
        # What is projected beyond the end must not depend on its season.
        self._weather(0.0, YEAR_S / 3600)
        if progress is not None:
            progress(self._end_s, self._end_s)

    def _show(self, progress: Progress, from_s: float, to_s: float) -> None:
        """A window is the work behind the jump before it, as windows keep pace with the life."""
        self._windows.on_progress = lambda done: progress(
            from_s + done * (to_s - from_s), self._end_s
        )

    def _unused_s(self, share: float = 1.0) -> float:
        """What is still to be simulated of this share of the record."""
        return max(share * self._windows.record_s - self._slow.simulated_s, 0)

    def _window_s(self) -> float:
        """Windows keep pace with the life, so that they have used all the record by its end."""
        left_s = self._end_s - self._slow.time_s
        length_s = max(self._windows.usual_s, self._unused_s(self._slow.time_s / self._end_s))
        if left_s <= self._unused_s() + self.scenario.cell_step_s:
            length_s = max(length_s, min(left_s, _LONGEST_WINDOW_S))
        return min(length_s, left_s)

    def _built(self) -> float:
        return float(self.storage.strings.mean(np.where(self._owner.spare, 0.0, 1.0)))

    def _weather(self, start_s: float, hours: float) -> dict[str, float]:
        """Give the cells the air of these hours. Returns the auxiliaries' power."""
        hall = self._hall.over(start_s / 3600, hours, self._heat_mw, self._built())
        battery = self.storage.battery
        cell_c = float(battery.clusters["temperature_c"].mean()) - battery.drift_k
        self.extrapolation.move_air(hall.ageing_drift_k(self._slow.wear.law, cell_c))
        return {"auxiliary_mwh": hall.auxiliary_mw}

    def _window(self, length_s: float) -> Window:
        auxiliary_mw = self._weather(self._slow.time_s, length_s / 3600)
        self.simulation.storage_log.forget_endurance()
        window = self._windows.run(length_s)
        self._heat_mw = max(window.power_mw["cell_loss_mwh"], 0)
        self.extrapolation.close_window()
        self.record.add_energy(window.power_mw | auxiliary_mw, window.hours)
        self.record.cluster_rows.append(cluster_rows(self.storage))
        self.record.windows.append(health_errors(self.storage) | {"stands_for_h": window.hours})
        return window

    def _review(self, window: Window, *, usual: bool) -> None:
        time_s = self._slow.time_s
        self._note_state(time_s)
        self.reserve.add_window((time_s - 3600 * window.hours) / YEAR_S, window, usual=usual)
        self.reserve.look(time_s / YEAR_S, self.simulation.controller.service, window_ends=True)
        self._owner.review(window, usual=usual)
        self._slow.commission(self._retire(time_s))

    def _keep_service(self) -> bool:
        """Whether the owner's policy did anything."""
        time_s, service = self._slow.time_s, self.simulation.controller.service
        left_h = (self._end_s - time_s) / 3600

        def coldest_k(hours: float) -> float:
            hall = self._hall.over(time_s / 3600, hours, self._heat_mw, self._built())
            return float(hall.drifts_k.min())

        if left_h < 1 or (remedy := self._owner.remedy(service, left_h, coldest_k)) is None:
            return False
        if remedy.sold_mw != service.power_mw:
            self._windows.sell(remedy.sold_mw)
        self._visit(time_s, remedy.new)
        self._slow.commission(remedy.new)
        self._slow.skip(0.0)
        return True

    def _jump(self, window: Window) -> None:
        slow, record, owner = self._slow, self.record, self._owner
        start_h = time_h = slow.time_s / 3600
        until_s = min(self._end_s - self._unused_s(), slow.faults.next_change_s)
        limits_h = [until_s / 3600 - start_h]
        limits_h.append(owner.hours_to_next_look(any_retired=bool(record.retirements)))
        if self._hall.has_seasons:
            limits_h.append(LOOK_H)
        if window.service["compliant"] is False:
            # New cells may end the failure.
            limits_h.append(max(owner.due_h.min() - start_h, LOOK_H))
        leaving_h = owner.due_h - start_h
        end_h = start_h + self.extrapolation.choose_span_h(max(min(limits_h), 0), leaving_h)
        renewed = np.zeros(len(owner.due_h), dtype=bool)
        while end_h - time_h > 1e-9:
            hours = min(_SLICE_H, end_h - time_h, owner.due_h.min() - time_h)
            record.add_energy(window.power_mw | self._weather(3600 * time_h, hours), hours)
            self.extrapolation.age(hours)
            time_h += hours
            self._note_state(3600 * time_h)
            renewed |= self._retire(3600 * time_h)
        self._catch_up(end_h - start_h, renewed)

    def _catch_up(self, span_h: float, renewed: Mask) -> None:
        """Bring the cells and the BMS to a jump's end, where it is shown the new cells."""
        slow, refresh = self._slow, self.scenario.dispatch.refresh
        self.record.windows[-1]["stands_for_h"] += span_h
        if self.scenario.ageing.enabled:
            slow.monitor.account.skip(np.where(renewed, 0.0, span_h))
        slow.wear.write()
        if refresh.enabled and span_h >= 24 * refresh.interval_days:
            slow.refresh_unseen(~renewed)
        slow.monitor.history.pass_time(span_h)
        slow.commission(renewed)
        slow.skip(3600 * span_h)
        self.storage.refresh()

    def _retire(self, time_s: float) -> Mask:
        """The strings that are due. Returns those that got new cells."""
        due, replace = self._owner.retiring(time_s / 3600), self.scenario.life.replace
        if due.any():
            self._slow.wear.write()
            self._look(time_s)
            self._visit(time_s, due, replace=replace)
        return due & replace

    def _visit(self, time_s: float, strings: Mask, *, replace: bool = True) -> None:
        slow, record, owner, years = self._slow, self.record, self._owner, time_s / YEAR_S
        for string in np.flatnonzero(strings).tolist():
            for member in self.storage.strings.members[string]:
                if not slow.faults.retired[string]:
                    record.add_retirement(time_s, member)
                if replace:
                    (record.additions if owner.spare[string] else record.replacements).append(years)
            owner.spare[string], owner.due_h[string] = False, np.inf
            if replace:
                slow.replace(string)
                self.extrapolation.renew(string)
            else:
                slow.retire(string)
        if replace and years not in record.visits:
            record.visits.append(years)
        self._note_state(time_s)
        self._look(time_s)

    def _look(self, time_s: float) -> None:
        self.reserve.look(time_s / YEAR_S, self.simulation.controller.service)

    def _note_state(self, time_s: float) -> None:
        (soh, capacity), gone = self._slow.wear.accounted_healths(), self._slow.faults.retired
        string_of = self.storage.strings.of_cluster
        means = (
            np.where(gone, np.nan, self.storage.battery.string_mean(each))[string_of]
            for each in (soh, capacity)
        )
        self.record.add_state(time_s, np.nan if gone.all() else float(soh[~gone].min()), *means)
