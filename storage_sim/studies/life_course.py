"""Takes a plant through its years: a window of co-simulation, a jump, and so on."""

import math
from collections.abc import Callable

import numpy as np

from storage_sim.arrays import FloatArray
from storage_sim.cosim import parts
from storage_sim.cosim.simulation import Simulation
from storage_sim.errors import InputError
from storage_sim.io.settings import Scenario
from storage_sim.studies.life_jump import Extrapolation
from storage_sim.studies.life_record import YEAR_S, LifeRecord

_REPLAY_WINDOW_S, _CLOSED_LOOP_WINDOW_S = 86_400.0, 300.0
# Within a jump, retirements are looked for at this interval, and dated between.
_SLICE_H = 168.0
# The BMS's own interval, at which it gets its first sample of a long step.
_SAMPLE_S, _LONG_STEP_S = 1.0, 5.0
_NEGLIGIBLE_LAG = 0.01


def windowed(scenario: Scenario) -> Scenario:
    """The scenario as its windows run it."""
    refresh = scenario.dispatch.refresh
    refresh = refresh.model_copy(update={"enabled": refresh.enabled is not False})
    changes: dict[str, object] = {
        "duration_s": None,
        "dispatch": scenario.dispatch.model_copy(update={"refresh": refresh}),
    }
    if not scenario.grid.closed_loop:
        changes |= dict.fromkeys(("cell_step_s", "coupling_step_s"), scenario.life.step_s)
        converter = scenario.plant.converter
        # A lag behind the edges of long steps says nothing of the real one, and would swamp the
        # shortfall that tells one plant or strategy from another.
        if _NEGLIGIBLE_LAG * scenario.life.step_s >= converter.response_time_s:
            converter = converter.model_copy(update={"response_time_s": 0.0})
            changes["plant"] = scenario.plant.model_copy(update={"converter": converter})
    if scenario.grid.events:
        raise InputError(
            "A life repeats its windows, so one event would count for months. Remove grid.events "
            "(--set grid.events=[]); plant.faults are allowed."
        )
    return scenario.model_copy(update=changes)


class Course:
    def __init__(self, scenario: Scenario, threads: int | None) -> None:
        self.scenario = scenario = windowed(scenario)
        self.simulation = Simulation(
            scenario, threads=threads, baseline=False, sample=scenario.life.cells_per_cluster
        )
        self.storage = storage = self.simulation.storage
        if scenario.cell_step_s >= _LONG_STEP_S:
            storage.first_sample_s = _SAMPLE_S
        self.extrapolation = Extrapolation(scenario, storage)
        self.record = LifeRecord(storage.layout.clusters)
        usual_s = _CLOSED_LOOP_WINDOW_S if scenario.grid.closed_loop else _REPLAY_WINDOW_S
        self.window_s = scenario.life.window_s or usual_s
        self.end_s = scenario.life.years * YEAR_S
        self._upkeep, self._battery, self._rota = (
            storage.upkeep,
            storage.battery,
            parts.rota_of(scenario),
        )
        self._grid = self.simulation.grid.grid
        self._record_start = self._grid.dump_state() if self._grid.length_s else None
        self._refresh_w_sum = 0.0
        if self._rota is not None:
            self._log_step, storage.on_cell_step = storage.on_cell_step, self._note_refresh
        self._soh = self._note_state(0.0)

    def run(self, progress: Callable[[float, float], None] | None) -> None:
        upkeep, step_s = self._upkeep, self.scenario.cell_step_s
        while not self.record.windows or self.end_s - upkeep.time_s >= step_s / 2:
            next_fault_s = upkeep.faults.next_change_s
            power_mw = self._window(min(self.window_s, self.end_s - upkeep.time_s))
            # A window in which a fault came or went stands for nothing but itself.
            if next_fault_s == upkeep.faults.next_change_s:
                self._jump(power_mw)
            if progress is not None:
                progress(min(upkeep.time_s, self.end_s), self.end_s)

    def _note_refresh(self, *flows: float) -> None:
        assert self._rota is not None and self._log_step is not None
        self._log_step(*flows)
        for cluster in self._rota.turns(self._upkeep.simulated_s - self.scenario.cell_step_s):
            self._refresh_w_sum += float(self._battery.clusters["loss_w"][cluster])

    def _advance(self, rows: int) -> None:
        """A frequency record that ends starts again."""
        simulation = self.simulation
        while rows:
            piece = rows
            if self._record_start is not None:
                piece = min(rows, simulation.rows - simulation.rows_done % simulation.rows)
            simulation.advance(piece)
            rows -= piece
            if self._record_start is not None and simulation.rows_done % simulation.rows == 0:
                self._grid.load_state(self._record_start)

    def _window(self, length_s: float) -> dict[str, float]:
        """Returns the mean power behind each of the summary's energies."""
        step_s, recorder = self.scenario.cell_step_s, self.simulation.recorder
        rows = max(1, round(length_s / step_s))
        before, hours, self._refresh_w_sum = dict(recorder.energy_mwh), rows * step_s / 3600, 0.0
        self._advance(rows)
        self.extrapolation.close_window()
        # Rounding error, times years, would look like a shortfall.
        power_mw = {
            name: round((total - before.get(name, 0.0)) / hours, 13)
            for name, total in recorder.energy_mwh.items()
        }
        power_mw["refresh_mwh"] = 1e-6 * self._refresh_w_sum / rows
        self.record.add_energy(power_mw, hours)
        self._score_window(hours)
        self._pass(self._upkeep.time_s, hours)
        return power_mw

    def _score_window(self, hours: float) -> None:
        battery, bms = self._battery, self.storage.estimator
        soh = battery.soh()
        present = ~self._upkeep.faults.retired
        self.record.cluster_rows.append(
            {
                "year": np.full(len(soh), self._upkeep.time_s / YEAR_S),
                "cluster": np.arange(len(soh)),
                "soh_true": np.where(present, battery.string_mean(soh), np.nan),
                "soh_estimated": np.where(present, bms.clusters["soh"], np.nan),
                "temperature_c": battery.clusters["temperature_c"].copy(),
                "remaining_life_years": self._upkeep.monitor.account.remaining_years(),
            }
        )
        if not present.any():
            present = ~present
        error = np.abs(bms.cells["soh"] - soh)
        capacity_error = np.abs(battery.cells["soc_per_as"] / bms.cells["soc_per_as"] - 1)
        means = {
            "soh_error_mean_pct": 100 * error,
            "soh_band_coverage": error <= 1.96 * bms.cells["soh_std"],
            "capacity_error_mean_pct": 100 * capacity_error,
        }
        window = {name: battery.string_mean(each)[present].mean() for name, each in means.items()}
        window |= {"soh_error_max_pct": 100 * error[present].max(), "stands_for_h": hours}
        self.record.windows.append(window)

    def _jump(self, power_mw: dict[str, float]) -> None:
        upkeep, record = self._upkeep, self.record
        most_h = (min(self.end_s, upkeep.faults.next_change_s) - upkeep.time_s) / 3600
        span_h = self.extrapolation.choose_span_h(
            max(most_h, 0), approaching=not record.retirements
        )
        if self.scenario.ageing.enabled:
            upkeep.monitor.account.skip(span_h)
        slices = math.ceil(span_h / _SLICE_H)
        for index in range(slices):
            self.extrapolation.age(span_h / slices)
            record.add_energy(power_mw, span_h / slices)
            self._pass(upkeep.time_s + 3600 * span_h * (index + 1) / slices, span_h / slices)
        record.windows[-1]["stands_for_h"] += span_h
        upkeep.wear.write()
        upkeep.skip(3600 * span_h)
        self.storage.refresh()
        self.simulation.storage_log.forget_endurance()

    def _pass(self, time_s: float, hours: float) -> None:
        """Retire the clusters that reached their limit in the `hours` up to `time_s`."""
        limit, before, soh = self.scenario.ageing.retire_soh, self._soh, self._note_state(time_s)
        for cluster in np.flatnonzero(soh <= limit).tolist():
            late = (limit - soh[cluster]) / max(before[cluster] - soh[cluster], 1e-12)
            self.record.add_retirement(max(time_s - 3600 * hours * min(late, 1), 0), cluster)
            if self.scenario.life.replace:
                self._upkeep.replace(cluster)
                self.extrapolation.renew(cluster)
            else:
                self._upkeep.retire(cluster)
        self._soh = self._note_state(time_s) if np.any(soh <= limit) else soh

    def _note_state(self, time_s: float) -> FloatArray:
        cells, gone = self._upkeep.wear.accounted_soh(), self._upkeep.faults.retired
        soh = np.where(gone, np.nan, self._battery.string_mean(cells))
        self.record.add_state(time_s, soh, np.nan if gone.all() else float(cells[~gone].min()))
        return soh
