"""The stretches of a life that are co-simulated."""

from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from storage_sim.arrays import Columns
from storage_sim.control.refresh import lost_share_per_h
from storage_sim.control.services.scoring import ServiceScorer
from storage_sim.cosim.simulation import Simulation
from storage_sim.errors import InputError
from storage_sim.grid.replay import Replay
from storage_sim.scenario.schema import Scenario
from storage_sim.studies.lives.spares import with_spares
from storage_sim.system import assembly

_REPLAY_WINDOW_S, _CLOSED_LOOP_WINDOW_S = 86_400.0, 300.0
_SHORTEST_STEP_S, _LONGEST_STEP_S = 1, 60
# The BMS's own interval, at which it gets its first sample of a long step.
_SAMPLE_S, _LONG_STEP_S = 1.0, 5.0
_NEGLIGIBLE_LAG = 0.01
# How often it is looked up who is on refresh.
_ROTA_S = 60.0


class Window(NamedTuple):
    """What one co-simulated stretch of a life gave."""

    hours: float
    power_mw: dict[str, float]  # the mean behind each of a summary's energies
    service: dict[str, Any]  # the service's summary of this window alone
    soc_ranges: dict[str, tuple[float, float]]  # of the plant, by column


def _for_life(scenario: Scenario) -> Scenario:
    if scenario.grid.events:
        raise InputError(
            "A life repeats its windows, so one event would count for months. Remove grid.events "
            "(--set grid.events=[]); plant.faults are allowed."
        )
    refresh = scenario.dispatch.refresh
    refresh = refresh.model_copy(update={"enabled": refresh.enabled is not False})
    changes = {
        "duration_s": None,
        "output": scenario.output.model_copy(update={"interval_s": None}),
        "dispatch": scenario.dispatch.model_copy(update={"refresh": refresh}),
        "plant": scenario.plant.model_copy(update={"detail": scenario.plant.detail or "sampled"}),
    }
    return scenario.model_copy(update=changes)


def _in_steps_of(scenario: Scenario, step_s: float) -> Scenario:
    changes: dict[str, object] = dict.fromkeys(("cell_step_s", "coupling_step_s"), step_s)
    converter = scenario.plant.converter
    # A lag behind the edges of long steps says nothing of the real one, and would swamp the
    # shortfall that tells one plant or strategy from another.
    if _NEGLIGIBLE_LAG * step_s >= converter.response_time_s:
        converter = converter.model_copy(update={"response_time_s": 0.0})
        changes["plant"] = scenario.plant.model_copy(update={"converter": converter})
    return scenario.model_copy(update=changes)


class Windows:
    """One simulation, of `scenario` as windows run it. Each goes on where the last one ended, and
    a frequency record that ends starts again."""

    def __init__(self, scenario: Scenario, threads: int | None) -> None:
        scenario, self.spares = with_spares(_for_life(scenario))
        grid = assembly.grid_of(scenario)
        if isinstance(grid, Replay):
            own_s = round(grid.sample_s or _LONGEST_STEP_S)
            grid.step_s = scenario.life.step_s or min(max(own_s, _SHORTEST_STEP_S), _LONGEST_STEP_S)
            grid.go_round()
            scenario = _in_steps_of(scenario, float(grid.step_s))
        self.scenario, self._step_s = scenario, scenario.cell_step_s
        early_s = _SAMPLE_S if self._step_s >= _LONG_STEP_S else None
        self.simulation = simulation = Simulation(
            scenario, threads=threads, grid=grid, baseline=False, early_sample_s=early_s
        )
        usual_s = _CLOSED_LOOP_WINDOW_S if scenario.grid.closed_loop else _REPLAY_WINDOW_S
        self.usual_s = scenario.life.window_s or usual_s
        # What drives the duty, if that is a file.
        self.record_s = grid.length_s or simulation.controller.service.length_s or 0.0
        self._rota = assembly.rota_of(scenario)
        self._soc_ranges: dict[str, tuple[float, float]] = {}
        # Called with the share of the present window that is done.
        self.on_progress: Callable[[float], None] | None = None
        simulation.recorder.listeners.append(self._note_rows)
        self._refresh_w_sum = self._unseen_refresh_mw = 0.0
        if self._rota is not None and self._rota.simulated:
            simulation.storage_log.on_batch = self._note_refresh
        else:
            share = lost_share_per_h(scenario.dispatch, scenario.service.soc_target)
            self._unseen_refresh_mw = share * assembly.rated_energy_mwh(scenario, simulation.cell)

    def run(self, length_s: float) -> Window:
        self._rows = rows = max(1, round(length_s / self._step_s))
        self._first_row, self._soc_ranges = self.simulation.rows_done, {}
        hours, recorder = rows * self._step_s / 3600, self.simulation.recorder
        before, self._refresh_w_sum = dict(recorder.energy_mwh), 0.0
        recorder.scorers[1:] = [recorder.scorers[0].successor(self.simulation.controller.service)]
        self.simulation.advance(rows)
        # Rounding error, times years, would look like a shortfall.
        power_mw = {
            name: round((total - before.get(name, 0.0)) / hours, 13)
            for name, total in recorder.energy_mwh.items()
        }
        for name in ("charged_mwh", "loss_mwh", "cell_loss_mwh"):
            power_mw[name] += self._unseen_refresh_mw
        refresh_mw = 1e-6 * self._refresh_w_sum / rows + self._unseen_refresh_mw
        service = recorder.scorers[1].summary()
        recharge_mw = service.get("schedule", {}).get("bought_mwh", 0.0) / hours
        power_mw |= {"refresh_mwh": refresh_mw, "recharge_mwh": recharge_mw}
        return Window(hours, power_mw, service, self._soc_ranges)

    def sell(self, power_mw: float) -> None:
        """Go on under a contract for another power."""
        simulation, before = self.simulation, self.simulation.controller
        terms = self.scenario.service.model_copy(update={"power_mw": power_mw})
        scenario = self.scenario.model_copy(update={"service": terms})
        service = assembly.service_of(scenario, simulation.cell, before.service.nominal_hz)
        simulation.controller = assembly.controller_of(scenario, service)
        simulation.controller.load_state(before.dump_state())
        simulation.controller.recording = True
        scorer = ServiceScorer(service, step_s=self._step_s)
        scorer.load_state(simulation.recorder.scorers[0].dump_state())
        simulation.recorder.scorers[0], simulation.storage_log.service_mw = scorer, power_mw

    def _note_rows(self, columns: Columns) -> None:
        for name in ("soc_true", "soc_estimated"):
            socs = np.append(columns[name], self._soc_ranges.get(name, ()))
            self._soc_ranges[name] = float(socs.min()), float(socs.max())
        if self.on_progress is not None:
            self.on_progress((self.simulation.rows_done - self._first_row) / self._rows)

    def _note_refresh(self, first_row: int, truths: NDArray[np.void]) -> None:
        assert self._rota is not None
        rows, loss_w = max(round(_ROTA_S / self._step_s), 1), truths["loss_w"]
        for row in range(0, len(truths), rows):
            for cluster in self._rota.turns((first_row + row) * self._step_s):
                self._refresh_w_sum += sum(loss_w[row : row + rows, cluster].tolist())
