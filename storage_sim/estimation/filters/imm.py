"""The IMM-UKF with online identification, for every cell. The filter itself is cext/bms/imm.c."""

import math
from typing import Any

import numpy as np
from numpy.typing import NDArray

from storage_sim.arrays import FloatArray, Mask, State
from storage_sim.cell_model.health import (
    capacity_share_from_soh,
    resistance_from_soh,
    soh_from_resistance,
)
from storage_sim.cell_model.parameters import Cell
from storage_sim.cell_model.readings import Readings
from storage_sim.cell_model.tables import sample_tables
from storage_sim.estimation.filters.learning import Learning
from storage_sim.estimation.filters.learning_model import FADE_ERROR, learning_model
from storage_sim.estimation.monitoring.settings import MonitorSettings
from storage_sim.estimation.settings import EstimatorSettings
from storage_sim.kernels import _imm
from storage_sim.kernels.blocks import CellBlocks, Layout, dump_records, load_records
from storage_sim.kernels.stages import Stage, run_once

# Covers the OCV error of any starting guess, which the regression's offset must take up.
_OFFSET_PRIOR_SHARE = 0.05
# The lasting load whose relaxation the offset must be able to take up.
_USUAL_LOAD_C = 0.1
# With this memory any error takes λ to its lower bound, which fixes it there.
_NO_MEMORY_S = 1e-15
# On charge, a point of SOC may move the polarisation by this share of the ohmic resistance.
_STEEPEST_SHARE = 0.2
# A mode less likely than this is not run, if the measured regime counts for as much.
_UNLIKELY = 0.01
# Beside their noise, pulses on new cells miss a string's resistance by this share, and by more
# the more of the fast branch settles before the first sample.
_PULSE_ERROR = 0.003
_THERMOMETER_OFFSET_K = 0.5


def steep_soc(cell: Cell) -> float:
    """The SOC from which the charge resistance rises too steeply to identify anything by it."""
    soc = np.linspace(0.5, 1, 51)
    rise_ohm = np.diff(cell.fast.charge_ohm.at(soc) + cell.slow.charge_ohm.at(soc))
    return float(soc[:-1][rise_ohm > _STEEPEST_SHARE * cell.new_ohm].min(initial=np.inf))


def factor_priors(settings: EstimatorSettings) -> list[float]:
    """Standard deviations of the factors on R_d, R1, R2, 1/τ1 and 1/τ2."""
    fit, batch = settings.identification, settings.tolerance
    resistance = math.hypot(fit.resistance_std, settings.learns * batch.rc_resistance)
    rate = math.hypot(fit.time_constant_std, settings.learns * batch.rc_time_constant)
    return [fit.diaphragm_std, resistance, resistance, rate, rate]


def _loop_variance(settings: EstimatorSettings, cell: Cell) -> float:
    """What a wrong gap and rate of the hysteresis add to the offset, over a whole capacity."""
    share = math.hypot(settings.tolerance.hysteresis_gap, settings.tolerance.hysteresis_rate)
    error_v = settings.learns * share * float(cell.hysteresis_v.at(0.5)) / 2
    return error_v**2 / cell.hysteresis_soc


def _relaxation_variance(settings: EstimatorSettings, cell: Cell) -> float:
    """What a wrong slow branch adds to the offset in a second. Long one-sided loads mislead the fit
    of that branch, and its relaxation afterwards must not be taken for a change of R_d."""
    share = math.hypot(settings.tolerance.rc_resistance, settings.tolerance.rc_time_constant)
    branch_v = _USUAL_LOAD_C * cell.capacity_ah * float(cell.slow.discharge_ohm.at(0.5))
    return (settings.learns * share * branch_v) ** 2 / cell.slow.time_constant_s


def _resistance_bias(settings: EstimatorSettings, cell: Cell) -> float:
    """The sensors' gains cancel between two resistances that they both measured. The offset of a
    pack's thermometer does not, as the first resistance is the whole string's."""
    if not settings.commissioning:
        return settings.resistance_bias
    per_k = float(np.ptp(cell.diaphragm_by_temperature.at([20, 30]))) / 10
    return _THERMOMETER_OFFSET_K * per_k * cell.diaphragm_ohm / cell.new_ohm


def kernel_model(settings: EstimatorSettings, cell: Cell) -> dict[str, Any]:
    """The fields of `imm_model` in cext/bms/imm.h."""
    modes, fit, error = settings.modes, settings.identification, settings.model_error
    priors = [*factor_priors(settings), _OFFSET_PRIOR_SHARE * cell.nominal_voltage_v]
    return cell.model_dump() | {
        "capacity_as": 3600 * cell.capacity_ah,
        "diaphragm_ohm": cell.diaphragm_ohm,
        "time_constant_s": [cell.fast.time_constant_s, cell.slow.time_constant_s],
        "voltage_variance": settings.voltage_noise_v**2,
        "current_variance": (settings.current_noise_c * cell.capacity_ah) ** 2,
        "voltage_bias_v": settings.voltage_bias_v,
        "resistance_bias": _resistance_bias(settings, cell),
        "soc_variance_per_s": settings.soc_drift**2,
        "soc_variance_per_soc": settings.soc_drift_per_cycle**2,
        "polarisation_variance": settings.polarisation_noise_v**2,
        "polarisation_error": settings.polarisation_error,
        "hysteresis_error": settings.hysteresis_error,
        "initial_soc_variance": settings.initial_soc_std**2,
        "initial_polarisation_variance": settings.initial_polarisation_std_v**2,
        "gate": settings.outlier_sigma,
        "failure_samples": settings.failure_samples,
        "error_variance": error.voltage_v**2,
        "overvoltage_error": error.overvoltage_share,
        "error_renewal_soc": error.renewal_soc,
        "settling_s": error.settling_s,
        "mode_hold_s": modes.hold_s,
        "off_regime_weight": modes.off_regime_weight,
        "least_probability": _UNLIKELY if modes.off_regime_weight < _UNLIKELY else 0.0,
        "rest_current_a": modes.rest_current_c * cell.capacity_ah,
        "constant_voltage_margin_v": modes.constant_voltage_margin_v,
        "identify": fit.enabled,
        "prior_variance": [std**2 for std in priors],
        "offset_variance_per_s": fit.offset_drift_v**2 + _relaxation_variance(settings, cell),
        "offset_variance_per_soc": fit.offset_drift_per_cycle_v**2 + _loop_variance(settings, cell),
        "memory_s": fit.memory_s if fit.forgetting_factor is None else _NO_MEMORY_S,
        "least_forgetting_factor": fit.forgetting_factor or fit.least_forgetting_factor,
        "excitation_a": fit.excitation_c * cell.capacity_ah,
        "steep_soc": steep_soc(cell),
        "soh_window_s": fit.soh_window_s,
        "temperature_error": settings.learns * settings.tolerance.temperature,
        "learning": settings.learns,
        # A capacity that is measured does not follow the resistance.
        "end_of_life_capacity": 1.0 if settings.learns else cell.end_of_life_capacity,
    }


class ImmUkf:
    def __init__(
        self, settings: EstimatorSettings, cell: Cell, layout: Layout, monitor: MonitorSettings
    ) -> None:
        self._settings, self._cell = settings, cell
        self.soh_window_s = settings.identification.soh_window_s
        self.cells = CellBlocks(layout, _imm.block_fields(layout.variant))
        self.clusters = np.zeros(layout.clusters, _imm.CLUSTER_DTYPE)
        self._kernel = self._build_kernel(cell, layout)
        self.learning = None
        if settings.learns:
            models = kernel_model(settings, cell), learning_model(settings, cell, monitor)
            tables = sample_tables(cell, layout.variant.dtype)
            self.learning = Learning(*models, tables, self.cells, self.clusters)
        for cluster in range(layout.clusters):
            self.restart(cluster)

    def _build_kernel(self, cell: Cell, layout: Layout) -> Any:
        return _imm.ImmKernel(
            layout.variant,
            kernel_model(self._settings, cell),
            sample_tables(cell, layout.variant.dtype),
            layout.weights(),
            self.cells.data,
            self.clusters,
        )

    def restart(self, cluster: int) -> None:
        settings = self._settings
        self.cells.view("soc")[cluster] = settings.initial_soc
        self.cells.view("soh")[cluster] = settings.initial_soh
        self.cells.view("hysteresis")[cluster] = settings.initial_hysteresis
        self.cells.view("capacity_scale")[cluster] = 1
        self.cells.view("offset_v")[cluster] = 0
        self.clusters["new_ratio"][cluster] = self.clusters["new_warmth"][cluster] = 1
        self.clusters["new_ratio_std"][cluster] = settings.learns * settings.tolerance.ohmic
        self.clusters["hysteresis_std"][cluster] = settings.initial_hysteresis_std
        if self.learning is not None:
            self.learning.restart(cluster)
        self._kernel.start(cluster)

    def take_as_new(self, ohmic_ohm: FloatArray, temperature_c: FloatArray) -> None:
        cell, layout, each_ohm = self._cell, self.cells.layout, self.ohmic_ohm()
        shares = layout.weights()[: layout.cells] / layout.series_cells
        # The string is a sample of its batch, and the cells' scatter includes the pulses' noise.
        scatter = (each_ohm / ohmic_ohm[:, None] - 1) ** 2 @ shares
        noise = self.identification_std() * (cell.end_of_life_ohm - cell.new_ohm) / cell.new_ohm
        noise = np.sqrt(np.maximum(scatter, noise**2 @ shares) / layout.series_cells)
        quickness = self.cells["fit[DYNAMIC_DISCHARGE].value[FAST_RATE]"] @ shares
        ratio = ohmic_ohm / cell.new_ohm
        self.cells["soh"] = soh_from_resistance(cell, each_ohm / ratio[:, None])
        self.clusters["new_ratio"] = ratio
        self.clusters["new_ratio_std"] = np.hypot(_PULSE_ERROR * quickness**2, noise)
        self.clusters["new_warmth"] = self._cell.diaphragm_by_temperature.at(temperature_c)

    def forget_circuit(self) -> None:
        for cluster in range(len(self.clusters)):
            self._kernel.start(cluster)

    def stages(self, readings: Readings) -> list[Stage]:
        filters = [self._kernel] if self.learning is None else [self._kernel, self.learning]
        return [each.stage(readings) for each in filters]

    def update(self, readings: Readings) -> None:
        run_once(self.stages(readings), self.cells.layout)

    def identify(self, readings: Readings) -> None:
        run_once([self._kernel.stage(readings)], self.cells.layout)

    def ohmic_ohm(self) -> FloatArray:
        nominal_ohm = resistance_from_soh(self._cell, self.cells["soh"])
        return np.asarray(nominal_ohm * self.clusters["new_ratio"][:, None])

    def identification_std(self) -> FloatArray:
        cell, cells = self._cell, self.cells
        ohmic = resistance_from_soh(cell, cells["soh"]) / (cell.end_of_life_ohm - cell.new_ohm)
        batch = ohmic * self.clusters["new_ratio_std"][:, None]
        return np.asarray(np.sqrt(np.maximum(cells["soh_std"] ** 2 - batch**2, 0)))

    def swing_resistance(self) -> tuple[FloatArray, FloatArray]:
        count, current_a, square_a2 = self.clusters["swing_sums"].T[..., None]
        voltage_v, product_w = self.cells["swing_sums"]
        mean_a = current_a / np.maximum(count, 1)
        spread_a2 = np.maximum(square_a2 - mean_a * current_a, 1e-12)
        ohm = (mean_a * voltage_v - product_w) / spread_a2
        return ohm, self._settings.voltage_noise_v / np.sqrt(spread_a2)

    def restart_swing(self, clusters: Mask) -> None:
        self.clusters["swing_sums"][clusters] = 0
        self.cells["swing_sums"] = np.where(clusters[:, None], 0, self.cells["swing_sums"])

    def soh_capacity(self) -> FloatArray:
        if self.learning is not None:
            return self.cells["capacity_scale"]
        implied = capacity_share_from_soh(self._cell, np.clip(self.cells["soh"], -1, 1.2))
        return self.cells["capacity_scale"] * implied

    def capacity_std(self) -> FloatArray:
        if self.learning is not None:
            return self.learning.cells["capacity_std"]
        batch = self._settings.tolerance.capacity
        return np.asarray(np.hypot(batch, FADE_ERROR * (1 - self.soh_capacity())))

    def arrays(self) -> list[NDArray[Any]]:
        slow = [] if self.learning is None else self.learning.arrays()
        return [self.cells.data, self.clusters, *slow]

    def dump_state(self) -> State:
        state = {"cells": self.cells.dump_state(), "clusters": dump_records(self.clusters)}
        return state | ({} if self.learning is None else {"learning": self.learning.dump_state()})

    def load_state(self, state: State) -> None:
        self.cells.load_state(state["cells"])
        load_records(self.clusters, state["clusters"])
        if self.learning is not None and "learning" in state:
            self.learning.load_state(state["learning"])
        elif self.learning is not None:
            # A run that the first release began has no slow filter, and goes on without one.
            self._settings = self._settings.model_copy(update={"learning": False})
            self.learning, self.clusters["new_ratio_std"] = None, 0
            self._kernel = self._build_kernel(self._cell, self.cells.layout)
