"""The `Estimator` protocol, and the table of estimation methods."""

from typing import Any, Protocol

import numpy as np
from numpy.typing import NDArray

from storage_sim.arrays import FloatArray, Mask, State
from storage_sim.cell_model.parameters import Cell
from storage_sim.cell_model.readings import Readings
from storage_sim.estimation.filters.imm import ImmUkf
from storage_sim.estimation.filters.learning import Learning
from storage_sim.estimation.filters.single import SingleFilter
from storage_sim.estimation.monitoring.settings import MonitorSettings
from storage_sim.estimation.settings import EstimatorSettings
from storage_sim.kernels.blocks import CellBlocks, Layout
from storage_sim.kernels.stages import Stage

MODES = ("constant_current", "constant_voltage", "discharge")
# Standard deviations to each side of an estimate, for its 95 % band.
BAND_SIGMAS = 1.96


class Estimator(Protocol):
    """The SOC and SOH estimators of all cells."""

    # At least the fields soc, soc_std, soh, soh_std, voltage_model_v, probability and resets.
    cells: CellBlocks
    # The estimates of `imm_cluster` in cext/bms/imm.h, from soc to resets.
    clusters: NDArray[np.void]
    learning: Learning | None
    soh_window_s: float

    def restart(self, cluster: int) -> None:
        """Forget a cluster, as when its cells are replaced."""

    def update(self, readings: Readings) -> None: ...

    def stages(self, readings: Readings) -> list[Stage]:
        """`update` as a part of a block, with whatever the readings' arrays then hold."""

    def identify(self, readings: Readings) -> None:
        """`update` for the fast filters alone."""

    def forget_circuit(self) -> None:
        """Start the fast filters and their identification afresh, from the present estimates."""

    def take_as_new(self, ohmic_ohm: FloatArray, temperature_c: FloatArray) -> None:
        """Measure SOH from each string's mean resistance, as it was found on the new cells."""

    def ohmic_ohm(self) -> FloatArray:
        """Each cell's, at 25 °C."""

    def identification_std(self) -> FloatArray:
        """The part of `soh_std` that is doubt of the present resistance, not of the new one."""

    def swing_resistance(self) -> tuple[FloatArray, FloatArray]:
        """Each cell's slope of voltage on current since `restart_swing`, and its noise. It holds
        polarisation too, so it means something only against the cell's peers."""

    def restart_swing(self, clusters: Mask) -> None: ...

    def soh_capacity(self) -> FloatArray:
        """Each cell's capacity at 25 °C, as a share of the rated one."""

    def capacity_std(self) -> FloatArray: ...

    def arrays(self) -> list[NDArray[Any]]:
        """All that it remembers, with the clusters on the first axis."""

    def dump_state(self) -> State: ...

    def load_state(self, state: State) -> None: ...


def build_estimator(
    settings: EstimatorSettings, cell: Cell, layout: Layout, monitor: MonitorSettings | None = None
) -> Estimator:
    kind = ImmUkf if settings.method == "imm-ukf" else SingleFilter
    return kind(settings, cell, layout, monitor or MonitorSettings())
