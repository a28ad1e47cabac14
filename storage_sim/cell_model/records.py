"""A log as the fit and the estimators see it: the samples of one cell."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING

import numpy as np

from storage_sim.arrays import FloatArray, Mask

# The readers import pyarrow, which every worker of a study would wait for.
if TYPE_CHECKING:
    from storage_sim.readers.logs.battery_log import BatteryLog

_ROWS_KEPT_WHOLE = 15_000


@dataclass(frozen=True)
class Record:
    name: str
    time_s: FloatArray
    mean_current_a: FloatArray  # since the row before
    current_a: FloatArray
    voltage_v: FloatArray
    temperature_c: FloatArray
    hole: Mask | None = None  # the current since the row before is unknown

    @property
    def step_s(self) -> FloatArray:
        return np.diff(self.time_s, prepend=self.time_s[0])

    @property
    def drawn_ah(self) -> FloatArray:
        """By row; negative on charge."""
        return self.mean_current_a * self.step_s / 3600

    def deepest_discharge_ah(self, full_rows: Sequence[int]) -> float:
        """Counted anew from each full charge, or a sensor's offset would add up over the days."""
        spans = np.split(np.cumsum(self.drawn_ah), [row for row in full_rows if row])
        return max(float(np.max(drawn_ah - np.minimum.accumulate(drawn_ah))) for drawn_ah in spans)

    def take(self, rows: np.ndarray) -> "Record":
        """These rows, timed from the first, with the charge of those between them."""
        time_s = self.time_s[rows] - self.time_s[rows[0]]
        mean_a = np.diff(np.cumsum(self.drawn_ah)[rows]) * 3600 / np.diff(time_s)
        sampled = (self.current_a[rows], self.voltage_v[rows], self.temperature_c[rows])
        hole = (
            None if self.hole is None else np.append(False, np.diff(np.cumsum(self.hole)[rows]) > 0)
        )
        return Record(self.name, time_s, np.append(0.0, mean_a), *sampled, hole)


def cell_record(name: str, log: "BatteryLog", cells_in_series: int) -> Record:
    temperature_c = log.temperature_c
    return Record(
        name,
        log.time_s,
        log.interval_current_a,
        log.current_a,
        log.voltage_v / cells_in_series,
        np.full_like(log.time_s, 25) if temperature_c is None else temperature_c,
        log.hole,
    )


def thinned(record: Record, capacity_ah: float) -> Record:
    """Under a steady current, rows are kept ever further apart as the transient dies away."""
    rows = np.arange(len(record.time_s))
    if len(rows) <= _ROWS_KEPT_WHOLE:
        return record
    change_a = np.abs(np.diff(record.mean_current_a, prepend=np.inf))
    stepped = change_a > 0.02 * np.quantile(np.abs(record.current_a), 0.99)
    since_step = rows - np.maximum.accumulate(rows * stepped)
    stages = (
        np.floor(5 * np.log1p(since_step)),
        np.floor(np.cumsum(np.abs(record.drawn_ah)) * 500 / capacity_ah),
        np.floor(record.time_s / 300),
    )
    kept = stepped | np.append(stepped[1:], True)
    for stage in stages:
        kept |= np.diff(stage, prepend=-1) != 0
    return record.take(np.flatnonzero(kept))
