"""The true cells of every cluster, and what their sensors read."""

import math

import numpy as np

from storage_sim.arrays import FloatArray, State
from storage_sim.cell.health import soh_from_resistance
from storage_sim.cell.parameters import Cell
from storage_sim.cell.readings import Readings
from storage_sim.cell.tables import SOC_POINTS, sample_tables
from storage_sim.kernels import _cells
from storage_sim.kernels.blocks import CellBlocks, Layout, dump_records, load_records
from storage_sim.plant.population import draw_cluster, per_cluster
from storage_sim.plant.sensors import Sensors
from storage_sim.plant.settings import PlantSettings


class Battery:
    """`cells` and `clusters` have the fields of cext/cells.c and .h; `refresh` after an edit."""

    def __init__(
        self, settings: PlantSettings, cell: Cell, layout: Layout, *, seed: int, step_s: float
    ) -> None:
        self.cell = cell
        self.cells = CellBlocks(layout, _cells.block_fields(layout.variant))
        drawn = [draw_cluster(settings, cell, seed, index) for index in range(layout.clusters)]
        for name in drawn[0]:
            self.cells[name] = np.stack([cluster[name] for cluster in drawn], axis=-2)

        self.clusters = np.zeros(layout.clusters, _cells.CLUSTER_DTYPE)
        ambient_c = self.clusters["ambient_c"] = per_cluster(settings.ambient_c, layout.clusters)
        compensation_v = cell.charge_voltage_v_per_k * (ambient_c - 25)
        self.clusters["charge_voltage_v"] = cell.charge_voltage_v + compensation_v

        self.sensors = Sensors(settings, layout, seed)
        current_a = self.sensors.current_a
        self._readings = Readings(step_s, current_a, current_a, layout.rows(), layout.rows())
        self._samples = 0
        self._weights = layout.weights()
        self._tables = sample_tables(cell, layout.variant.dtype)
        model = cell.model_dump() | {
            "step_s": step_s,
            "fast_time_constant_s": cell.fast.time_constant_s,
            "self_discharge_per_k": math.log(2) / cell.self_discharge_doubling_k,
        }
        self._kernel = _cells.CellKernel(
            layout.variant,
            model,
            self._tables,
            self._weights,
            self.cells.data,
            self.clusters,
            self._readings.voltage_v,
            self._readings.temperature_c,
        )
        self.refresh()

    def refresh(self) -> None:
        self._kernel.refresh()

    def advance(self, power_w: FloatArray) -> Readings:
        """Draw each cluster's power, within its limits, for one step. The readings are reused."""
        self._samples += 1
        self._kernel.advance(power_w, self.sensors.kernel, self._samples)
        return self._readings

    def string_sum(self, values: FloatArray) -> FloatArray:
        """A value of each cell, summed along each cluster."""
        return np.asarray(values @ self._weights[: self.cells.layout.cells])

    def soc(self) -> FloatArray:
        return self.cells["soc"] + self.cells["soc_remainder"]

    def soh(self) -> FloatArray:
        ohmic_ohm = self.cells["contact_ohm"] + self.cells["diaphragm_ohm"]
        return soh_from_resistance(self.cell, ohmic_ohm)

    def capacity_ah(self) -> FloatArray:
        """At each cluster's ambient temperature."""
        return 1 / (3600 * self.cells["soc_per_as"])

    def soh_capacity(self) -> FloatArray:
        usable = self.cell.capacity_by_temperature.at(self.clusters["ambient_c"])
        return self.capacity_ah() / (self.cell.capacity_ah * usable[:, None])

    def stored_energy_mwh(self) -> float:
        """Capacity times the integral of the OCV: a function of the state, not a sum over steps."""
        ocv_v = self._tables[0, : len(SOC_POINTS)].astype(float)
        areas_v = np.concatenate(
            [[0], np.cumsum(np.diff(SOC_POINTS) * (ocv_v[1:] + ocv_v[:-1]) / 2)]
        )
        soc = self.soc()
        left = np.clip(np.searchsorted(SOC_POINTS, soc) - 1, 0, len(SOC_POINTS) - 2)
        last_v = (soc - SOC_POINTS[left]) * (ocv_v[left] + np.interp(soc, SOC_POINTS, ocv_v)) / 2
        return float(self.string_sum(self.capacity_ah() * (areas_v[left] + last_v)).sum()) * 1e-6

    def dump_state(self) -> State:
        clusters = dump_records(self.clusters)
        return {"cells": self.cells.dump_state(), "clusters": clusters, "samples": self._samples}

    def load_state(self, state: State) -> None:
        self.cells.load_state(state["cells"])
        load_records(self.clusters, state["clusters"])
        self._samples = state["samples"]
