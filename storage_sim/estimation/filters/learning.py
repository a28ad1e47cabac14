"""The slow filter, which learns each cell's capacity, OCV offset and hysteresis, and re-centres the
fast filters on them. The filter itself is cext/bms/learning.c."""

from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from storage_sim.arrays import FloatArray, Mask, State
from storage_sim.cell_model.readings import Readings
from storage_sim.estimation.filters.learning_model import STATES
from storage_sim.kernels import _learning
from storage_sim.kernels.blocks import CellBlocks, dump_records, load_records
from storage_sim.kernels.stages import Stage


def _variance_row(state: str) -> int:
    index = STATES.index(state)
    return index * (index + 3) // 2


class Learning:
    def __init__(
        self,
        cell_type: dict[str, Any],
        model: dict[str, Any],
        tables: NDArray[Any],
        fast: CellBlocks,
        estimates: NDArray[np.void],
    ) -> None:
        layout, self._rated_as = fast.layout, float(cell_type["capacity_as"])
        self.cells = CellBlocks(layout, _learning.block_fields(layout.variant))
        self._windows = np.zeros(layout.clusters, _learning.WINDOW_DTYPE)
        arrays = tables, layout.weights(), self.cells.data, self._windows, fast.data, estimates
        self._kernel = _learning.LearningKernel(layout.variant, cell_type, model, *arrays)

    def restart(self, cluster: int) -> None:
        self._kernel.start(cluster)

    def stage(self, readings: Readings) -> Stage:
        return self._kernel.stage(readings)

    def mean(self, state: str) -> FloatArray:
        return self.cells.part("known.mean", STATES.index(state))

    def std(self, state: str) -> FloatArray:
        return np.sqrt(self.cells.part("known.covariance", _variance_row(state)))

    def widest_swing(self) -> FloatArray:
        """Of each string since its start, in rated capacities."""
        return np.asarray((self._windows["most_as"] - self._windows["least_as"]) / self._rated_as)

    def forecast(self, state: str, change: ArrayLike = 0.0, std: ArrayLike = 0.0) -> None:
        """A time update over what the sensors did not see. Both broadcast to (cluster, cell)."""
        self.cells.add_to_part("known.mean", STATES.index(state), change)
        self.cells.add_to_part("known.covariance", _variance_row(state), np.square(std))

    def borrow(self, misled: Mask) -> None:
        """Give these cells what the string's cell of median SOC has learnt."""
        known, soc = self.cells["known"], self.mean("soc")
        usual = np.argsort(soc, axis=1)[:, soc.shape[1] // 2]
        self.cells["known"] = np.where(misled, known[:, np.arange(len(soc)), usual, None], known)
        for state in ("soc", "inverse_capacity"):
            self.forecast(state, std=misled * self.mean(state).std(axis=1, keepdims=True))

    def arrays(self) -> list[NDArray[Any]]:
        return [self.cells.data, self._windows]

    def dump_state(self) -> State:
        return {"cells": self.cells.dump_state(), "windows": dump_records(self._windows)}

    def load_state(self, state: State) -> None:
        self.cells.load_state(state["cells"])
        load_records(self._windows, state["windows"])
