"""The methods that run one filter for each cell. The filters themselves are cext/bms/filters.c."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from storage_sim.arrays import FloatArray, State
from storage_sim.cell_model.bulk import MONTH_H
from storage_sim.cell_model.parameters import Cell, Parallelogram
from storage_sim.cell_model.records import Record
from storage_sim.cell_model.tables import sample_tables
from storage_sim.estimation.filters.imm import ImmUkf, kernel_model
from storage_sim.estimation.settings import EstimatorSettings
from storage_sim.kernels import _filters
from storage_sim.kernels.blocks import CellBlocks, Layout

# In the order of cext/bms/filters.h.
_METHODS = ("coulomb", "ekf", "ukf", "aukf", "miukf", "ukbf", "upf")
# A single filter lives in the last of the block's three modes. It identifies five factors and then
# an offset, and its state is SOC and then the two RC voltages.
_IDENTIFIED, _STATE = "fit[2].value", "filter[2].mean"


def _options(settings: EstimatorSettings, cell: Cell) -> dict[str, Any]:
    """The fields of `filter_options` in cext/bms/filters.h."""
    own = settings.filters
    lengths = {
        "aukf": own.window,
        "miukf": own.innovations,
        "ukbf": own.substeps,
        "upf": own.particles,
    }
    loop = cell.parallelogram or Parallelogram(first_slope_v=(0, 0), second_slope_v=(0, 0))
    return {
        "method": _METHODS.index(settings.method),
        "arx": settings.identification.form == "arx",
        "parallelogram": cell.parallelogram is not None,
        "length": lengths.get(settings.method, 0),
        "past_weight": own.past_weight,
        "self_discharge_per_s": cell.self_discharge_per_month / (MONTH_H * 3600),
        "first_slope_soc": loop.first_slope_soc,
        "slope_v": [loop.first_slope_v, loop.second_slope_v],
    }


class SingleFilter(ImmUkf):
    """One Kalman or particle filter for each cell, in the IMM's memory layout. Its mode
    probabilities show the measured regime."""

    def _build_kernel(self, cell: Cell, layout: Layout) -> _filters.FilterKernel:
        options = _options(self._settings, cell)
        self.memory = CellBlocks(layout, _filters.memory_fields(layout.variant, options))
        self.memory["noise_scale"] = 1
        numbers = np.arange(layout.clusters * layout.cells).reshape(layout.clusters, -1)
        self.memory["stream"] = [numbers, 0 * numbers]
        return _filters.FilterKernel(
            layout.variant,
            kernel_model(self._settings, cell),
            options,
            sample_tables(cell, layout.variant.dtype),
            layout.weights(),
            self.cells.data,
            self.memory.data,
            self.clusters,
        )

    def restart(self, cluster: int) -> None:
        loop = self.memory["loop"]
        loop[:, cluster] = 0
        self.memory["loop"] = loop
        super().restart(cluster)

    def set_factors(self, factors: FloatArray) -> None:
        """On R_d, R1, R2, 1/τ1 and 1/τ2 of the first cluster, as (factor, cell)."""
        identified = self.cells[_IDENTIFIED]
        identified[:-1, 0] = factors
        self.cells[_IDENTIFIED] = identified

    def set_polarisation(self, voltage_v: FloatArray) -> None:
        state = self.cells[_STATE]
        state[1:, 0] = voltage_v
        self.cells[_STATE] = state

    def polarisation_v(self) -> FloatArray:
        """The first cluster's two RC voltages, as (branch, cell)."""
        return self.cells[_STATE][1:, 0]

    def replay(self, record: Record) -> tuple[FloatArray, FloatArray]:
        """Gives each cell of the first cluster this log: SOC and voltage, as (sample, cell)."""
        layout = self.cells.layout
        sampled = (record.current_a, record.voltage_v, record.temperature_c)
        columns = np.array([record.step_s, record.mean_current_a, *sampled])
        results = layout.zeros(2, len(record.time_s), layout.padded)
        self._kernel.replay(columns, layout.zeros(2, layout.padded), results)
        return results[0, :, : layout.cells], results[1, :, : layout.cells]

    def arrays(self) -> list[NDArray[Any]]:
        return [*super().arrays(), self.memory.data]

    def dump_state(self) -> State:
        return super().dump_state() | {"memory": self.memory.dump_state()}

    def load_state(self, state: State) -> None:
        super().load_state(state)
        self.memory.load_state(state["memory"])
