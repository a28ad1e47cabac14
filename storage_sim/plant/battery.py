"""The true cells of every cluster, and what their sensors read."""

import dataclasses
import math
from collections.abc import Iterator
from contextlib import contextmanager
from functools import partial

import numpy as np

from storage_sim.arrays import FloatArray, Mask, State
from storage_sim.cell_model.health import soh_from_resistance
from storage_sim.cell_model.parameters import Cell
from storage_sim.cell_model.readings import Readings
from storage_sim.cell_model.tables import OCV_ROW, SOC_POINTS, WARMTH_ROWS, sample_tables
from storage_sim.kernels import _cells
from storage_sim.kernels.blocks import CellBlocks, Layout, dump_records, load_records
from storage_sim.kernels.stages import Stage, run_once
from storage_sim.plant.population import per_cluster
from storage_sim.plant.sample import draw_string
from storage_sim.plant.sensors import Sensors
from storage_sim.plant.settings import PlantSettings
from storage_sim.plant.strings import Strings, one_each


class Battery:
    """The electrical and thermal model of all cells. `cells` and `clusters` have the fields of
    cext/plant/cells.*; `refresh` after an edit.

    A cluster here is one of `strings`, and may stand for several of the plant's.
    """

    def __init__(
        self,
        settings: PlantSettings,
        cell: Cell,
        layout: Layout,
        *,
        seed: int,
        step_s: float,
        strings: Strings | None = None,
    ) -> None:
        self.cell, self.strings = cell, strings or one_each(settings)
        self.cells = CellBlocks(layout, _cells.block_fields(layout.variant))
        self.batch = settings.true_batch
        self._settings, self._seed = settings, seed
        self._generations = [0] * layout.clusters
        # Of the air from `plant.ambient_c`. Only a life moves it.
        self.drift_k = 0.0
        # Counts the changes from outside, for whoever keeps a figure of the cells.
        self.revision = 0
        self.connected = np.ones(layout.clusters, dtype=bool)
        # The cells as they were installed, with each one's `number` in its string.
        self.drawn = self._draw_all()
        self._drawn_fields = [name for name in self.drawn if name in self.cells]
        for name in self._drawn_fields:
            self.cells[name] = self.drawn[name]

        self.clusters = np.zeros(layout.clusters, _cells.CLUSTER_DTYPE)
        ambient_c = self.clusters["ambient_c"] = self.strings.mean_of_members(
            per_cluster(settings.ambient_c, settings.cluster_count)
        )
        compensation_v = cell.charge_voltage_v_per_k * (ambient_c - 25)
        self.clusters["charge_voltage_v"] = cell.charge_voltage_v + compensation_v
        self.clusters["planned_a"] = cell.max_discharge_current_a, cell.max_charge_current_a

        self.sensors = Sensors(settings, layout, seed, cell.energy_wh * layout.series_cells)
        current_a = self.sensors.current_a
        self._readings = Readings(step_s, current_a, current_a, layout.rows(), layout.rows())
        self._weights = layout.weights()
        self._nominal_tables = sample_tables(cell, np.float64)
        self._tables = np.zeros(
            (layout.clusters, *self._nominal_tables.shape), layout.variant.dtype
        )
        self.age_curves(1 - self.drawn["soh"][:, 0])
        model = cell.model_dump() | {
            "step_s": step_s,
            "balancing_current_a": settings.balancing_c * cell.capacity_ah,
            "self_discharge_per_k": math.log(2) / cell.self_discharge_doubling_k,
        }
        self._kernel = _cells.CellKernel(
            layout.variant,
            model,
            self._tables,
            self._weights,
            self.cells.data,
            self.clusters,
            self.connected,
            self._readings.voltage_v,
            self._readings.temperature_c,
        )
        self.refresh()

    def _draw(self, cluster: int) -> dict[str, FloatArray]:
        members, weights = self.strings.members[cluster], self.cells.layout.stands_for
        generation = self._generations[cluster]
        return draw_string(self._settings, self.cell, self._seed, members, generation, weights)

    def _draw_all(self) -> dict[str, FloatArray]:
        drawn = [self._draw(cluster) for cluster in range(len(self._generations))]
        return {name: np.stack([each[name] for each in drawn], axis=-2) for name in drawn[0]}

    def age_curves(self, wear: FloatArray) -> None:
        """Give each cluster the curves of its batch, at this mean wear."""
        drawn, nominal, self._curve_wear = self.drawn, self._nominal_tables, wear.copy()
        self.ocv_offset_v = drawn["ocv_offset_v"][:, 0] - drawn["ocv_loss_v"][:, 0] * wear
        self.warmth = drawn["warmth"][:, :, :1]
        self._tables[:] = nominal
        self._tables[:, OCV_ROW] = nominal[OCV_ROW] + self.ocv_offset_v[:, None]
        for row, strength in zip(WARMTH_ROWS, self.warmth, strict=True):
            self._tables[:, row] = nominal[row] ** strength

    def replace(self, cluster: int, soc: float) -> None:
        """Install new cells, at rest."""
        self._generations[cluster] += 1
        drift_k = self.drift_k
        self.move_air(0.0)
        drawn = self._draw(cluster)
        drawn["soc"] = np.clip(drawn["soc"] + (soc - drawn["soc"].mean()), 0, 1)
        self.cells.data[cluster] = 0
        for name, values in drawn.items():
            self.drawn[name][..., cluster, :] = values
            if name in self.cells:
                field = self.cells[name]
                field[..., cluster, :] = values
                self.cells[name] = field
        self._curve_wear[cluster] = 0
        self.age_curves(self._curve_wear)
        self.move_air(drift_k)
        self.refresh()

    def move_air(self, drift_k: float) -> None:
        """The cells follow at once, as they do a season."""
        rise_k, self.drift_k = drift_k - self.drift_k, drift_k
        if not rise_k:
            return
        before_c, usable = self.clusters["ambient_c"][:, None], self.cell.capacity_by_temperature
        gain = (usable.at(before_c + rise_k) / usable.at(before_c)) ** self.drawn["capacity_warmth"]
        self.drawn["usable"] *= gain
        self.drawn["soc_per_as"] /= gain
        self.cells["soc_per_as"] /= gain
        self.cells["temperature_c"] += rise_k
        self.clusters["ambient_c"] += rise_k
        self.clusters["charge_voltage_v"] += self.cell.charge_voltage_v_per_k * rise_k
        self.refresh()

    def place_of(self, cluster: int, number: int) -> tuple[int, int]:
        """Where a string's cell lies in the arrays, which may hold only a sample."""
        return cluster, int(np.flatnonzero(self.drawn["number"][cluster] == number)[0])

    def disconnect(self, clusters: Mask) -> None:
        """Open these clusters' breakers, and close all others."""
        if clusters.any() or not self.connected.all():
            self.connected[:] = ~clusters
            self.refresh()

    def refresh(self) -> None:
        self.revision += 1
        self._kernel.refresh()

    def advance(self, power_w: FloatArray) -> Readings:
        """Draw each cluster's power, within its limits, for one step. The readings are reused."""
        run_once([self._kernel.stage(power_w[None], self.sensors.kernel)], self.cells.layout)
        self.count_samples(1)
        return self._readings

    def stages(self, power_w: FloatArray, early_s: float | None) -> list[tuple[Stage, Readings]]:
        """`advance` for a block, with power as (row, cluster). With `early_s`, a sample so soon
        into each step comes first. Whoever keeps the block calls `count_samples`."""
        stage, readings = partial(self._kernel.stage, power_w, self.sensors.kernel), self._readings
        if early_s is None:
            return [(stage(), readings)]
        scratch = self.cells.layout.zeros(*self.cells.data.shape)
        return [
            (stage(2, 1, early_s, scratch), dataclasses.replace(readings, step_s=early_s)),
            (stage(2, 2), dataclasses.replace(readings, step_s=readings.step_s - early_s)),
        ]

    def count_samples(self, count: int) -> None:
        """The sensors' noise is a function of this count."""
        self._kernel.samples += count

    @contextmanager
    def stepping_by(self, step_s: float) -> Iterator[None]:
        """Another length of step, for a while."""
        model, readings = self._kernel.model, self._readings
        self._kernel.model = model | {"step_s": step_s}
        self._readings = dataclasses.replace(readings, step_s=step_s)
        self.refresh()
        yield
        self._kernel.model, self._readings = model, readings
        self.refresh()

    def metered_w(self) -> FloatArray:
        return self.sensors.metered_w(self.clusters["power_w"], self._kernel.samples)

    def string_sum(self, values: FloatArray) -> FloatArray:
        """A value of each cell, summed along each cluster."""
        return np.asarray(values @ self._weights[: self.cells.layout.cells])

    def string_mean(self, values: FloatArray) -> FloatArray:
        return self.string_sum(values) / self.cells.layout.series_cells

    def soc(self) -> FloatArray:
        return self.cells["soc"] + self.cells["soc_remainder"]

    def ohmic_ohm(self) -> FloatArray:
        return self.cells["contact_ohm"] + self.cells["diaphragm_ohm"]

    def soh(self) -> FloatArray:
        """Against the resistance that the cell's own batch had when new."""
        return soh_from_resistance(self.cell, self.ohmic_ohm() / self.drawn["batch_ohmic"])

    def capacity_ah(self) -> FloatArray:
        """At each cluster's ambient temperature."""
        return 1 / (3600 * self.cells["soc_per_as"])

    def soh_capacity(self) -> FloatArray:
        return self.capacity_ah() / (self.cell.capacity_ah * self.drawn["usable"])

    def stored_energy_mwh(self) -> float:
        """Capacity times the integral of the OCV: a function of the state, not a sum over steps."""
        ocv_v = self._nominal_tables[OCV_ROW, : len(SOC_POINTS)]
        areas_v = np.concatenate(
            [[0], np.cumsum(np.diff(SOC_POINTS) * (ocv_v[1:] + ocv_v[:-1]) / 2)]
        )
        soc = self.soc()
        left = np.clip(np.searchsorted(SOC_POINTS, soc) - 1, 0, len(SOC_POINTS) - 2)
        last_v = (soc - SOC_POINTS[left]) * (ocv_v[left] + np.interp(soc, SOC_POINTS, ocv_v)) / 2
        held_v = areas_v[left] + last_v + self.ocv_offset_v[:, None] * soc
        return float(self.strings.total(self.string_sum(self.capacity_ah() * held_v))) * 1e-6

    def dump_state(self) -> State:
        return {
            "cells": self.cells.dump_state(),
            "clusters": dump_records(self.clusters),
            "samples": self._kernel.samples,
            "generations": self._generations[:],
            "curve_wear": self._curve_wear.copy(),
        }

    def load_state(self, state: State) -> None:
        self.revision += 1
        self.cells.load_state(state["cells"])
        load_records(self.clusters, state["clusters"])
        self._kernel.samples = state["samples"]
        if self._generations != state["generations"]:
            self._generations = list(state["generations"])
            for name, values in self._draw_all().items():
                self.drawn[name][:] = values
        self.age_curves(np.array(state.get("curve_wear", self._curve_wear)))
        if "planned_a" not in state["clusters"]:
            self.refresh()  # Format 1 took the fast branch's resistance at another current.
