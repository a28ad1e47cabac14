"""A scenario's co-simulation, which can be advanced piece by piece, saved and summed up."""

from functools import partial
from typing import Any

from storage_sim.arrays import Columns, State
from storage_sim.cosim.loop import ClosedLoopTicks, ReplayTicks
from storage_sim.grid.build import Grid
from storage_sim.results.folder import FORMAT_VERSION
from storage_sim.scenario.schema import Scenario
from storage_sim.scoring.cell_tables import CellTables, TableSink
from storage_sim.scoring.grid_log import LoggedGrid
from storage_sim.scoring.health_summary import health_notes, health_summary
from storage_sim.scoring.recorder import Recorder
from storage_sim.scoring.requirements import (
    Checks,
    failures,
    judge,
    milder_conditions,
    refresh_note,
)
from storage_sim.scoring.sensitivity import sensitivity
from storage_sim.scoring.storage_log import StorageLog
from storage_sim.scoring.thinning import Thinning
from storage_sim.system import assembly
from storage_sim.system.station import Station
from storage_sim.system.stopwatch import Stopwatch
from storage_sim.system.storage import Storage

# The most that a batch of rows holds: steps of cells, and coupling steps.
_BATCH_CELL_STEPS = 20_000_000
_REPLAYED_STEPS, _CLOSED_LOOP_STEPS = 14_400, 500
# A short run still reports its progress, and saves, this often.
_LEAST_BATCHES, _SHORTEST_BATCH = 8, 500


class Simulation:
    """One run of a scenario. Without a `sink` no tables are kept, only the summary. A `grid` is
    used from its present state, in place of a new one."""

    def __init__(
        self,
        scenario: Scenario,
        *,
        threads: int | None = None,
        network: Any = None,
        grid: Grid | None = None,
        baseline: bool = True,
        sink: TableSink | None = None,
        early_sample_s: float | None = None,
    ) -> None:
        self.scenario = scenario
        self.cell = assembly.cell_of(scenario)
        variant = assembly.variant_of(scenario, threads)
        grid = grid or assembly.grid_of(scenario, network)
        service = assembly.service_of(scenario, self.cell, grid.nominal_hz)
        assembly.check_coupling(scenario.step_s, service, grid.least_inertia_mw_s_per_hz)
        self.rows = assembly.count_rows(scenario, grid.length_s, service.length_s)

        self.grid = LoggedGrid(grid, scenario.steps_per_row, scenario.plant.units)
        self.controller = assembly.controller_of(scenario, service)
        self.controller.recording = True
        self.storage = storage = Storage(scenario, self.cell, variant, early_sample_s)
        self.batch_rows = self._batch_rows()
        tables = None if sink is None else CellTables(scenario, storage, self.rows, sink)
        self.storage_log = StorageLog(scenario, storage, service.power_mw, tables, self.batch_rows)
        compared = baseline and scenario.grid.closed_loop
        without_storage = assembly.baseline_of(scenario, network) if compared else None
        self.recorder = Recorder(scenario, service, grid.nominal_hz, without_storage)
        self._thinning = Thinning(round(scenario.interval_s / scenario.cell_step_s))
        if sink is not None:
            self.recorder.listeners.append(partial(self._store, sink))
        self.initial_energy_mwh = storage.battery.stored_energy_mwh()
        self._watch = Stopwatch()

    def _batch_rows(self) -> int:
        """Whole blocks, where it holds one."""
        layout, block = self.storage.layout, self.storage.block_rows
        steps = min(max(self.rows // _LEAST_BATCHES, _SHORTEST_BATCH), _REPLAYED_STEPS)
        steps = _CLOSED_LOOP_STEPS if self.scenario.grid.closed_loop else steps
        rows = min(
            _BATCH_CELL_STEPS // (layout.clusters * layout.cells),
            steps // self.scenario.steps_per_row,
        )
        return rows // block * block or max(rows, 1)

    def _store(self, sink: TableSink, columns: Columns) -> None:
        sink("timeseries", self._thinning.add(columns, last=self.rows_done == self.rows))

    @property
    def rows_done(self) -> int:
        return self.recorder.rows

    def advance(self, rows: int | None = None, *, in_world: bool = True) -> None:
        """Run `rows` cell steps, or all that are left. The result is the same without mosaik."""
        first, size, per_row = self.rows_done, self.batch_rows, self.scenario.steps_per_row
        end = self.rows if rows is None else first + rows
        ends = [first, *range(first // size * size + size, end, size), end]
        station = Station(self.controller, self.storage, per_row)
        ticks = ClosedLoopTicks if self.scenario.grid.closed_loop else ReplayTicks
        loop = ticks(self.grid, station, ends, self._record)
        self.storage.refresh()
        self.storage_log.begin()
        with self._watch:
            if in_world:
                # mosaik is slow to import.
                from storage_sim.cosim.world import run_world

                run_world(loop)
            else:
                loop.run_directly()

    def _record(self) -> None:
        self.recorder.add(
            self.controller.take_rows() | self.grid.take_rows() | self.storage_log.take_rows()
        )

    def summary(self) -> dict[str, Any]:
        scenario, grid, plant = self.scenario, self.grid.grid, self.scenario.plant
        recorded = self.recorder.summary()
        energy = recorded["energy"]
        gained_mwh = self.storage.battery.stored_energy_mwh() - self.initial_energy_mwh
        energy["stored_change_mwh"] = gained_mwh
        energy["faded_mwh"] = faded_mwh = self.storage.slow.wear.faded_mwh
        spent_mwh = energy["discharged_mwh"] + energy["loss_mwh"] + gained_mwh + faded_mwh
        energy["balance_error_mwh"] = energy["charged_mwh"] - spent_mwh
        out, into = self.storage_log.endurance
        summary = {
            "format_version": FORMAT_VERSION,
            "kind": "run",
            "cells": plant.cell_count,
            "detail": scenario.detail,
            "simulated_cells": self.storage.layout.clusters * self.storage.layout.cells,
            "duration_s": round(self.rows_done * scenario.cell_step_s, 6),
            "nominal_hz": grid.nominal_hz,
            "plant": {
                "units": plant.units,
                "clusters": plant.cluster_count,
                "rated_power_mw": sum(plant.unit_ratings_mw),
                "rated_energy_mwh": assembly.rated_energy_mwh(scenario, self.cell),
                "full_discharge_above_soc": out.edge_soc,
                "full_charge_below_soc": into.edge_soc,
            },
            **recorded,
            "estimation": self.storage_log.score.summary(),
            **health_summary(scenario, self.storage),
            "grid": grid.statistics(),
            "notes": [*grid.notes, *self.controller.service.notes, *self._notes()],
            "timing": self._timing(),
        }
        if self.recorder.baseline is not None:
            summary["grid_without_storage"] = {
                name: value
                for name, value in self.recorder.baseline.grid.statistics().items()
                if not isinstance(value, list)
            }
            if scenario.grid.measured:
                summary["sensitivity"] = sensitivity(scenario, grid, summary["duration_s"])
        if scenario.sizing is not None:
            checks = self.checks()
            summary["sizing"] = {"feasible": not failures(checks), "checks": checks}
            summary["notes"] += milder_conditions(
                scenario.sizing, plant, scenario.ageing.retire_soh
            ) + refresh_note(self._kept_out())
        return summary

    def _kept_out(self) -> int:
        """A run that an earlier release began has kept none out."""
        strings = self.storage.strings.of_cluster[assembly.kept_out(self.scenario)]
        return int(self.storage.slow.faults.retired[strings].sum())

    def checks(self) -> Checks:
        """The requirements of `[sizing]`, without the rest of a summary."""
        assert self.scenario.sizing is not None
        grid = self.grid.grid
        system = {"nominal_hz": grid.nominal_hz, "grid": grid.statistics()}
        return judge(self.scenario.sizing, system | self.recorder.summary())

    def _notes(self) -> list[str]:
        duration_s = self.rows * self.scenario.cell_step_s
        return health_notes(self.scenario, self.storage) + [
            f"The {event.kind} at {event.time_s:g} s comes after the run's end, and had no effect."
            for event in self.scenario.grid.events
            if event.time_s >= duration_s
        ]

    def _watches(self) -> list[Stopwatch]:
        steps = self.storage.steps
        steps.read_clocks()
        return [self._watch, self.recorder.baseline_watch, steps.plant_watch, steps.estimator_watch]

    def _timing(self) -> dict[str, Any]:
        layout = self.storage.layout
        all_s, baseline_s, plant_s, estimator_s = (watch.elapsed_s for watch in self._watches())
        cell_steps = self.rows_done * layout.clusters * layout.cells
        return {
            "stepping_s": all_s - baseline_s,
            "plant_ns_per_cell_step": 1e9 * plant_s / cell_steps,
            "estimator_ns_per_cell_step": 1e9 * estimator_s / cell_steps,
            "threads": layout.threads_for(self.storage.block_rows),
            "instruction_set": layout.variant.instruction_set,
        }

    def _stateful(self) -> dict[str, Any]:
        return {
            "grid": self.grid.grid,
            "controller": self.controller,
            "storage": self.storage,
            "storage_log": self.storage_log,
            "recorder": self.recorder,
        }

    def dump_state(self) -> State:
        states = {name: part.dump_state() for name, part in self._stateful().items()}
        states["thinning"] = self._thinning.dump_state()
        return states | {"elapsed_s": [watch.elapsed_s for watch in self._watches()]}

    def load_state(self, state: State) -> None:
        for name, part in self._stateful().items():
            part.load_state(state[name])
        if "thinning" in state:
            self._thinning.load_state(state["thinning"])
        for watch, elapsed_s in zip(self._watches(), state["elapsed_s"], strict=True):
            watch.elapsed_s = elapsed_s
