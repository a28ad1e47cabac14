"""The tables of clusters and cells. They bypass mosaik, which carries no per-cell arrays."""

from collections.abc import Callable, Mapping
from typing import Any

import numpy as np
from numpy.typing import NDArray

from storage_sim.estimation.filters.estimator import MODES
from storage_sim.kernels._stages import tracing
from storage_sim.scenario.schema import Scenario
from storage_sim.scoring.health_score import true_resistance_ratio
from storage_sim.system.storage import Storage

# Takes a table's name and more of its rows.
TableSink = Callable[[str, Mapping[str, NDArray[Any]]], None]

_MOST_WAITING_ROWS = 80_000
_TRACED_TRUTH = {"soc_true": "soc", "voltage_v": "voltage_v", "temperature_c": "temperature_c"}
_TRACED_BELIEF = {
    "soc_estimated": "soc",
    "soc_std": "soc_std",
    "soh_estimated": "soh",
    "voltage_model_v": "voltage_model_v",
}


class CellTables:
    """Samples of the clusters, snapshots of all cells, and traces of a few."""

    def __init__(self, scenario: Scenario, storage: Storage, rows: int, sink: TableSink) -> None:
        self._storage = storage
        self._sink = sink
        self._rows = rows
        self._step_s = scenario.cell_step_s
        self._cluster_stride = -(-rows // scenario.output.cluster_samples)
        self._snapshot_stride = -(-rows // scenario.output.cell_snapshots)
        sizes = scenario.plant.unit_sizes
        self._unit = np.repeat(np.arange(len(sizes), dtype=np.int32), sizes)

        self._trace_stride = round(scenario.interval_s / self._step_s)
        self._snapshots: dict[int, dict[str, NDArray[Any]]] = {}

        # A cell that is not simulated is traced by the one whose number is nearest.
        self._numbers = numbers = storage.battery.drawn["number"].astype(np.int32)
        self._traced, asked = np.array(scenario.output.traced_cells, np.int32).reshape(-1, 2).T
        self._traced_strings = strings = storage.strings.of_cluster[self._traced]
        lanes = np.abs(numbers[strings] - asked[:, None]).argmin(axis=1)
        self._traced_cells = numbers[strings, lanes]
        self._block_traces, self.stages = [], []
        for blocks, fields in (
            (storage.battery.cells, _TRACED_TRUTH.values()),
            (storage.estimator.cells, [*_TRACED_BELIEF.values(), "probability"]),
        ):
            places = blocks.flat_indices(fields, strings, lanes)
            self._block_traces.append(
                np.zeros((storage.block_rows, *places.shape), blocks.data.dtype)
            )
            if places.size:
                self.stages.append(tracing(blocks.data, places.ravel(), self._block_traces[-1]))
        # What waits for `flush`. Traces: rows, values, currents. Clusters: rows, three records.
        self._traces: list[tuple[NDArray[Any], ...]] = []
        self._clusters: list[tuple[NDArray[Any], ...]] = []
        self._waiting_rows = 0

    def stops_within(self, first_row: int, rows: int) -> list[int]:
        stride = self._snapshot_stride
        return list(range(stride - first_row % stride, rows, stride))

    def look(self, row: int) -> None:
        """At the cells after `row` steps, in a block that may yet be taken back."""
        self._snapshots[row] = self._snapshot(row * self._step_s)

    def add_rows(self, first_row: int, rows: int) -> None:
        """After a block that stands."""
        end, stride = first_row + rows, self._trace_stride
        truths, beliefs = self._storage.steps.truths, self._storage.steps.beliefs
        # A run that is shorter than one interval still has the table.
        if (skip := -(first_row + 1) % stride) < rows or not self._traces:
            kept = np.arange(skip, rows, stride)
            values = np.concatenate([each[kept] for each in self._block_traces], axis=1)
            current_a = truths["current_a"][kept + 1][:, self._traced_strings]
            self._traces.append((first_row + kept + 1, values, current_a))
        if (skip := -first_row % self._cluster_stride) < rows:
            kept = np.arange(skip, rows, self._cluster_stride)
            # NumPy joins plain numbers far faster than records.
            true, believed = truths.view(float), beliefs.view(float)
            self._clusters.append((first_row + kept, true[kept], believed[kept], true[kept + 1]))
            self._waiting_rows += len(kept) * len(self._unit)
            if self._waiting_rows > _MOST_WAITING_ROWS:
                self.flush()
        if end % self._snapshot_stride == 0 or end == self._rows:
            self.look(end)
        if self._snapshots:
            for row in sorted(self._snapshots):
                snapshot = self._snapshots.pop(row)
                if row <= end:
                    self._sink("cells", snapshot)

    def _snapshot(self, time_s: float) -> dict[str, NDArray[Any]]:
        battery, estimator = self._storage.battery, self._storage.estimator
        bms = estimator.cells
        cluster = np.repeat(self._storage.strings.numbers.astype(np.int32), bms.layout.cells)
        cell = self._numbers.ravel()
        values = {
            "soc_true": battery.soc(),
            "soc_estimated": bms["soc"],
            "soc_std": bms["soc_std"],
            "soc_nameplate": bms["soc"] * bms["soh"],
            "soh_true": battery.soh(),
            "soh_estimated": bms["soh"],
            "soh_std": bms["soh_std"],
            "soh_capacity_true": battery.soh_capacity(),
            "voltage_v": battery.cells["voltage_v"],
            "temperature_c": battery.cells["temperature_c"],
            "filter_resets": bms["resets"],
            "soh_capacity_estimated": estimator.soh_capacity(),
            "soh_capacity_std": estimator.capacity_std(),
            "resistance_ratio_true": true_resistance_ratio(self._storage),
            "resistance_ratio_estimated": self._storage.slow.monitor.history.resistance_ratio(),
        }
        return self._table(np.full(len(cell), time_s), cluster, values, cell=cell)

    def flush(self) -> None:
        self._waiting_rows = 0
        for waiting, add in (
            (self._traces, self._add_traces),
            (self._clusters, self._add_clusters),
        ):
            if waiting:
                add(*map(np.concatenate, zip(*waiting, strict=True)))
                waiting.clear()

    def _add_clusters(self, rows: NDArray[Any], *records: NDArray[Any]) -> None:
        battery, string_of = self._storage.battery, self._storage.strings.of_cluster
        steps = self._storage.steps
        truth, step = (records[index].view(steps.truths.dtype) for index in (0, 2))
        bms = records[1].view(steps.beliefs.dtype)
        values = {
            "power_dc_mw": 1e-6 * step["power_w"],
            "current_a": step["current_a"],
            "voltage_v": step["voltage_v"],
            "temperature_c": truth["temperature_c"],
            "soc_true": truth["soc"],
            "soc_estimated": bms["soc"],
            "soc_std": bms["soc_std"],
            "soh_true": np.broadcast_to(battery.string_mean(battery.soh()), truth.shape),
            "soh_estimated": bms["soh"],
            "soh_std": bms["soh_std"],
            "discharge_limit_dc_mw": 1e-6 * bms["discharge_limit_w"],
            "charge_limit_dc_mw": 1e-6 * bms["charge_limit_w"],
            "capacity_ah_estimated": bms["capacity_ah"],
        }
        values = {name: column[:, string_of] for name, column in values.items()}
        sample, cluster = np.indices((len(rows), len(string_of)), np.int32).reshape(2, -1)
        self._sink("clusters", self._table(rows[sample] * self._step_s, cluster, values))

    def _add_traces(self, rows: NDArray[Any], table: NDArray[Any], current_a: NDArray[Any]) -> None:
        names = [*_TRACED_TRUTH, *_TRACED_BELIEF, *(f"probability_{mode}" for mode in MODES)]
        cluster, cell = (np.tile(each, len(table)) for each in (self._traced, self._traced_cells))
        values = {"current_a": current_a}
        values |= dict(zip(names, table.swapaxes(0, 1), strict=True))
        time_s = np.repeat(rows * self._step_s, len(self._traced))
        self._sink("cell_traces", self._table(time_s, cluster, values, cell=cell))

    def _table(
        self,
        time_s: NDArray[Any],
        cluster: NDArray[Any],
        values: Mapping[str, NDArray[Any]],
        **places: NDArray[Any],
    ) -> dict[str, NDArray[Any]]:
        keys = {"time_s": time_s.round(6), "unit": self._unit[cluster], "cluster": cluster}
        floats = {name: column.astype(np.float32).ravel() for name, column in values.items()}
        return keys | places | floats
