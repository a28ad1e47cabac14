"""Steps cells, sensors and filters through a block of rows in one compiled call."""

from collections.abc import Callable
from typing import Any, NamedTuple, Protocol

import numpy as np
from numpy.typing import NDArray

from storage_sim.arrays import FloatArray
from storage_sim.cell_model.readings import Readings
from storage_sim.estimation.filters.estimator import Estimator
from storage_sim.kernels._stages import recording, run_stages
from storage_sim.kernels.stages import Stage
from storage_sim.plant.battery import Battery
from storage_sim.system.slow_processes import SlowProcesses
from storage_sim.system.stopwatch import Stopwatch


class Watcher(Protocol):
    """Scoring, which sees truth and estimates and steers nothing."""

    # They run after each row. The arrays are those that they add to.
    stages: list[Stage]
    totals: list[NDArray[Any]]

    def stops_within(self, rows: int) -> list[int]:
        """After which rows of the coming block, short of its end, it must see the cells."""

    def look(self, row: int) -> None:
        """The block may yet be taken back."""

    def add_rows(self, flows: FloatArray) -> None:
        """A block that stands, with its `Converters.flows`. `CellSteps` has its records."""


class _Part(NamedTuple):
    stages: list[Stage]
    watches: list[Stopwatch]
    # What Python does to the readings afterwards. With any, blocks have one row.
    then: Callable[[], None] | None


def _estimates_of(record: np.dtype[np.void]) -> np.dtype[np.void]:
    """The fields from `soc` on. Those before it are the filter's own memory."""
    names = record.names or ()
    return np.dtype([(name, record[name]) for name in names[names.index("soc") :]])


class CellSteps:
    """The compiled pipeline of plant, sensors, filters and scoring. `truths` and `beliefs` have the
    strings' records before the block, and after each row."""

    def __init__(
        self,
        battery: Battery,
        estimator: Estimator,
        slow: SlowProcesses,
        power_w: FloatArray,
        early_sample_s: float | None,
    ) -> None:
        self._battery, self._estimator, self._slow = battery, estimator, slow
        self._samples = battery.stages(power_w, early_sample_s)
        self.readings = self._samples[-1][1]
        rows, strings = power_w.shape
        self.truths = np.zeros((rows + 1, strings), battery.clusters.dtype)
        self.beliefs = np.zeros((rows + 1, strings), _estimates_of(estimator.clusters.dtype))
        # NumPy copies records field by field, and plain numbers at once.
        records = battery.clusters, estimator.clusters
        self._tables = [each[..., None].view(float) for each in (self.truths, self.beliefs)]
        self._now = [
            record[:, None].view(float)[:, -table.shape[-1] :]
            for record, table in zip(records, self._tables, strict=True)
        ]
        self._currents_a = np.zeros((rows, strings))
        self.plant_watch, self.estimator_watch, self._other_watch = (Stopwatch() for _ in range(3))
        self.watcher: Watcher | None = None
        self._kept: list[tuple[NDArray[Any], NDArray[Any]]] = []
        self._keeping: list[Stage] = []
        self.rewire()

    def rewire(self) -> None:
        """Call when the estimator has loaded a state, or there is a new watcher."""
        self._wiring: object = None
        self._kept = []

    def _wire(self) -> None:
        slow, monitor, other = self._slow, self._slow.monitor, self._other_watch
        steps: list[tuple[Stage, Stopwatch] | Callable[[], None]] = []
        for stage, readings in self._samples:
            steps.append((stage, self.plant_watch))
            if slow.faults.sensor_faults:
                steps.append(self._on_readings(slow.distort, readings))
            steps += [(each, other) for each in monitor.mending_stages(readings)]
            if monitor.metered.any():
                steps.append(self._on_readings(slow.take_meters, readings))
            steps += [(each, self.estimator_watch) for each in self._estimator.stages(readings)]
        records = [
            recording(self._battery.clusters, self.truths[1:]),
            recording(self._estimator.clusters, self.beliefs[1:]),
            recording(self.readings.mean_current_a, self._currents_a),
        ]
        steps += [(each, other) for each in records + (self.watcher.stages if self.watcher else [])]
        self._parts = [_Part([], [], None)]
        for step in steps:
            if callable(step):
                self._parts[-1:] = self._parts[-1]._replace(then=step), _Part([], [], None)
            else:
                self._parts[-1].stages.append(step[0])
                self._parts[-1].watches.append(step[1])
        self._spent_s = [np.zeros(len(part.stages)) for part in self._parts]

    @staticmethod
    def _on_readings(action: Callable[[Readings], None], readings: Readings) -> Callable[[], None]:
        return lambda: action(readings)

    def read_clocks(self) -> None:
        """Brings the watches up to date."""
        if self._wiring is not None:
            for part, spent_s in zip(self._parts, self._spent_s, strict=True):
                for watch, seconds in zip(part.watches, spent_s.tolist(), strict=True):
                    watch.elapsed_s += seconds
                spent_s.fill(0)

    def begin(self, row: int = 0) -> None:
        """Take the present records as those before the block, or after one of its rows."""
        self._tables[0][row], self._tables[1][row] = self._now

    def run(self, rows: int) -> None:
        wiring = bool(self._slow.faults.sensor_faults), self._slow.monitor.distrusted
        if wiring != self._wiring:
            self.read_clocks()
            self._wiring = wiring
            self._wire()
        layout, first = self._battery.cells.layout, 0
        for end in [*(self.watcher.stops_within(rows) if self.watcher else ()), rows]:
            threads = layout.threads_for(end - first)
            for part, spent_s in zip(self._parts, self._spent_s, strict=True):
                run_stages(part.stages, layout.clusters, threads, first, end, spent_s)
                if part.then is not None:
                    part.then()
            if self.watcher and end < rows:
                self.watcher.look(end)
            first = end

    def keep(self) -> None:
        """Remember all that `run` changes."""
        if not self._kept:
            battery, totals = self._battery, self.watcher.totals if self.watcher else []
            arrays = [battery.cells.data, battery.clusters, *self._estimator.arrays(), *totals]
            plain = [array.reshape(len(array), -1).view(np.uint8) for array in arrays]
            self._kept = [(array, np.empty_like(array)) for array in plain]
            self._keeping = [recording(array, copy[None]) for array, copy in self._kept]
        layout = self._battery.cells.layout
        run_stages(self._keeping, layout.clusters, layout.threads)

    def take_back(self) -> None:
        for array, copy in self._kept:
            array[:] = copy

    def finish(self, rows: int, flows: FloatArray) -> None:
        """Let the rows that were run stand."""
        self._battery.count_samples(rows * len(self._samples))
        self._slow.finish_steps(self.truths[1 : rows + 1], self._currents_a[:rows], self.readings)
        if self.watcher is not None:
            self.begin(rows)
            self.watcher.add_rows(flows[:rows])
