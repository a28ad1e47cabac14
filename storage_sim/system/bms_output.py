"""The BMS's output to the EMS: each cluster's estimates and state of power, at the grid."""

import numpy as np

from storage_sim.arrays import FloatArray
from storage_sim.cell_model.parameters import Cell
from storage_sim.control.estimates import Estimates, Extremes
from storage_sim.estimation.filters.estimator import Estimator
from storage_sim.plant.battery import Battery
from storage_sim.plant.converters import Converters
from storage_sim.system.cell_steps import CellSteps
from storage_sim.system.slow_processes import SlowProcesses

_ENERGY = Estimates._fields.index("energy_mwh")
_LIMITS = [Estimates._fields.index(f"{side}_limit_mw") for side in ("discharge", "charge")]


def mwh_per_ah(cell: Cell, cells_in_series: int) -> float:
    return 1e-6 * cell.nominal_voltage_v * cells_in_series


class BmsOutput:
    """Builds the EMS's `Estimates` from the BMS, or from the true states for
    `dispatch.true_states`."""

    def __init__(
        self,
        battery: Battery,
        estimator: Estimator,
        slow: SlowProcesses,
        converters: Converters,
        believed: Cell,
        *,
        true_states: bool,
    ) -> None:
        self._battery, self._slow, self._converters = battery, slow, converters
        self._true_states, self._string_of = true_states, battery.strings.of_cluster
        cell = battery.cell if true_states else believed
        self._mwh_per_ah = mwh_per_ah(cell, battery.cells.layout.series_cells)
        records = battery.clusters if true_states else estimator.clusters
        self._fields = {name: records[name] for name in records.dtype.names or ()}

    def estimates(self) -> Estimates:
        fields, at_grid = self._fields, self._converters.grid_limits_mw
        by_string = self._truth() if self._true_states else self._belief()
        table = np.array(by_string).take(self._string_of, axis=1)
        table[_LIMITS[0]] = at_grid(fields["discharge_limit_w"], discharge=True)
        table[_LIMITS[1]] = at_grid(fields["charge_limit_w"], discharge=False)
        if self._slow.any_open:
            table[[_ENERGY, *_LIMITS]] *= ~self._slow.known_open[self._string_of]
        return Estimates._make(table)

    def _belief(self) -> Estimates:
        bms, account = self._fields, self._slow.monitor.account
        return Estimates(
            soc=bms["soc"],
            soc_std=bms["soc_std"],
            soh=bms["soh"],
            soh_std=bms["soh_std"],
            energy_mwh=bms["capacity_ah"] * self._mwh_per_ah,
            discharge_limit_mw=bms["discharge_limit_w"],
            charge_limit_mw=bms["charge_limit_w"],
            limit_std_mw=bms["limit_std_w"] * 1e-6,
            temperature_c=account.temperature_c,
            cycling=account.cycling,
            soh_capacity=account.soh_capacity,
        )

    def _truth(self) -> Estimates:
        battery, truth = self._battery, self._fields
        certain = np.zeros(len(battery.clusters))
        return Estimates(
            soc=truth["soc"],
            soc_std=certain,
            soh=battery.string_mean(battery.soh()),
            soh_std=certain,
            energy_mwh=battery.string_mean(battery.capacity_ah()) * self._mwh_per_ah,
            discharge_limit_mw=truth["discharge_limit_w"],
            charge_limit_mw=truth["charge_limit_w"],
            limit_std_mw=certain,
            temperature_c=truth["temperature_c"],
            cycling=battery.string_mean(self._slow.wear.cycling),
            soh_capacity=battery.string_mean(battery.soh_capacity()),
        )

    def extremes(self, steps: CellSteps, rows: int) -> Extremes:
        """Of what it would have told before each row of a block."""
        records = (steps.truths if self._true_states else steps.beliefs)[:rows]
        soc, at_grid = records["soc"], self._converters.grid_limits_mw

        def least(name: str) -> FloatArray:
            return np.asarray(np.minimum.reduce(records[name]))

        return Extremes(
            np.minimum.reduce(soc)[self._string_of],
            np.maximum.reduce(soc)[self._string_of],
            at_grid(least("discharge_limit_w"), discharge=True),
            at_grid(least("charge_limit_w"), discharge=False),
        )
