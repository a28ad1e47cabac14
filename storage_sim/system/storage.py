"""The plant with its BMS: set-points in, power and estimates out."""

from collections.abc import Callable

import numpy as np

from storage_sim.arrays import FloatArray, State
from storage_sim.cell_model.parameters import Cell
from storage_sim.control.estimates import Estimates, Extremes
from storage_sim.estimation.filters.estimator import build_estimator
from storage_sim.kernels.blocks import Layout
from storage_sim.kernels.variant import Variant
from storage_sim.plant.battery import Battery
from storage_sim.plant.converters import Converters
from storage_sim.plant.sample import sample_weights
from storage_sim.scenario.schema import Scenario
from storage_sim.system import assembly
from storage_sim.system.bms_output import BmsOutput
from storage_sim.system.cell_steps import CellSteps, Watcher
from storage_sim.system.slow_processes import SlowProcesses

# The converters' power and the cells' agree to this share of a converter's rating.
_BALANCE = 1e-11


class Storage:
    """The battery energy storage system, without its EMS. Converters move every coupling step;
    cells and BMS every cell step, on the mean power."""

    def __init__(
        self, scenario: Scenario, cell: Cell, variant: Variant, early_sample_s: float | None = None
    ) -> None:
        """The BMS gets a further sample `early_sample_s` into each cell step. A long step alone
        does not show it the jump in voltage that tells the ohmic resistance from the rest."""
        plant = self.settings = scenario.plant
        self.strings = strings = assembly.strings_of(scenario)
        weights = None
        if scenario.detail != "cells":
            weights = sample_weights(plant, scenario.life.cells_per_cluster)
        cells = plant.cells_per_cluster if weights is None else len(weights)
        self.layout = layout = Layout(variant, len(strings), cells, weights)
        self.battery = battery = Battery(
            plant, cell, layout, seed=scenario.seed, step_s=scenario.cell_step_s, strings=strings
        )
        self._step_s, self._steps_per_row = scenario.step_s, scenario.steps_per_row
        self.block_rows = rows = assembly.block_rows(scenario)
        self.converters = converters = Converters(
            plant, self._step_s, strings, self._steps_per_row, rows
        )
        believed = assembly.believed_cell_of(scenario, cell)
        self.estimator = build_estimator(scenario.estimator, believed, layout, scenario.monitor)
        self.slow = slow = SlowProcesses(scenario, battery, self.estimator, believed)
        self.commissioned = scenario.estimator.commissioning
        self.steps = CellSteps(battery, self.estimator, slow, converters.battery_w, early_sample_s)
        before = self.steps.truths[:-1]
        converters.protect(before["discharge_limit_w"], before["charge_limit_w"])
        true_states = scenario.dispatch.true_states
        self._output = BmsOutput(
            battery, self.estimator, slow, converters, believed, true_states=true_states
        )
        self._trips = assembly.unit_trips(scenario)
        self._balance_w = _BALANCE * converters.rated_battery_w(discharge=True)
        self._step = 0
        self.refresh()

    def watch(self, watcher: Watcher) -> None:
        self.steps.watcher = watcher
        self.steps.rewire()

    def refresh(self) -> None:
        """Call after changing the plant or the BMS from outside."""
        self.steps.begin()
        self._estimates: Estimates | None = None

    @property
    def estimates(self) -> Estimates:
        """The same object until the next cell step."""
        if self._estimates is None:
            self._estimates = self._output.estimates()
        return self._estimates

    def step(self, set_points_mw: FloatArray) -> FloatArray:
        """One coupling step, with set-points as (1, cluster). Returns each unit's power, in an
        array that is reused."""
        power_mw = self.convert(set_points_mw)
        if not self._step:
            self.step_cells(self.dc_power_w)
        return power_mw

    def convert(self, set_points_mw: FloatArray) -> FloatArray:
        """The converters' part of `step`. After a cell step's last, call `step_cells`."""
        step = self._step
        self.converters.convert(self._untripped(set_points_mw), step)
        self._step = (step + 1) % self._steps_per_row
        return np.asarray(self.converters.power_mw[step])

    @property
    def dc_power_w(self) -> FloatArray:
        """What the converters drew from each string, as the mean over the cell step."""
        return np.asarray(self.converters.battery_w[0])

    def step_cells(self, dc_power_w: FloatArray) -> None:
        self.converters.battery_w[0] = dc_power_w
        self.steps.run(1)
        self._finish(1)

    @property
    def reactive_mvar(self) -> FloatArray:
        """Each unit's, in the last `step`."""
        return np.asarray(self.converters.reactive_mvar[(self._step - 1) % self._steps_per_row])

    def rows_ahead(self) -> int:
        """The longest block that may come next."""
        return min(self.block_rows, self.slow.steps_to_next_task())

    def try_block(
        self, set_points_mw: FloatArray, stands: Callable[[Extremes], bool]
    ) -> FloatArray | None:
        """Whole cell steps, with set-points as (coupling step, cluster). Returns the units' power
        as (coupling step, unit), or else None and changes nothing: if the controller, told what
        the BMS saw on the way, says that its set-points would not have stood."""
        converters, steps = self.converters, self.steps
        rows, lagged_mw = len(set_points_mw) // self._steps_per_row, converters.lagged_mw.copy()
        set_points_mw = self._untripped(set_points_mw)
        steps.keep()
        # Each string's cells keep to their own limits. Only then is it known what those were.
        converters.convert(set_points_mw, protected=False)
        steps.run(rows)
        balanced = converters.kept_limits(rows)
        if not balanced:
            converters.lagged_mw[:] = lagged_mw
            converters.convert(set_points_mw)
            gap_w = converters.battery_w[:rows] - steps.truths["power_w"][1 : rows + 1]
            balanced = np.abs(gap_w).max() <= self._balance_w
        if not (balanced and stands(self._output.extremes(steps, rows))):
            converters.lagged_mw[:] = lagged_mw
            steps.take_back()
            return None
        self._finish(rows)
        return converters.power_mw[: len(set_points_mw)]

    def _untripped(self, set_points_mw: FloatArray) -> FloatArray:
        if not self._trips:
            return set_points_mw
        set_points_mw = set_points_mw.copy()
        steps = self._step + 0.5 + np.arange(len(set_points_mw))
        for time_s, unit, clusters in self._trips:
            if (after := self.slow.time_s + steps * self._step_s > time_s)[-1]:
                set_points_mw[after, clusters] = self.converters.reactive_set_mvar[unit] = 0
        return set_points_mw

    def _finish(self, rows: int) -> None:
        self.steps.finish(rows, self.converters.flows)
        self.refresh()

    def dump_state(self) -> State:
        """Between cell steps only."""
        return {
            "battery": self.battery.dump_state(),
            "converters": self.converters.dump_state(),
            "estimator": self.estimator.dump_state(),
            "upkeep": self.slow.dump_state(),
        }

    def load_state(self, state: State) -> None:
        # Its breakers touch the cells, whose own state must have the last word.
        self.slow.load_state(state["upkeep"])
        self.battery.load_state(state["battery"])
        self.converters.load_state(state["converters"])
        self.estimator.load_state(state["estimator"])
        self._step = 0
        self.steps.rewire()
        self.refresh()
