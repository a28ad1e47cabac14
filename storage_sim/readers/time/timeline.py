"""Rows with their times, each still able to name its line in the file."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from storage_sim.arrays import FloatArray, Mask
from storage_sim.readers.tables.table import Table
from storage_sim.readers.time.numeric_times import Times

# A file this short, with no dates, may be a profile given by its corners.
MAX_CORNERS = 50


@dataclass(frozen=True)
class Part:
    table: Table
    times: Times
    values: FloatArray  # a row for each of the table's, a column for each quantity
    columns: tuple[int, ...] = ()  # of the table, that the values were read from


@dataclass(frozen=True)
class Timeline:
    seconds: FloatArray
    values: FloatArray
    rows: NDArray[np.intp]  # counted through all the tables
    tables: Sequence[Table]

    def take(self, which: NDArray[np.intp] | Mask | slice) -> "Timeline":
        return Timeline(self.seconds[which], self.values[which], self.rows[which], self.tables)

    def up_to(self, end_s: float) -> "Timeline":
        return self.take(slice(self.seconds.searchsorted(end_s, "right")))

    def place(self, sample: int | np.intp) -> str:
        row = int(self.rows[sample])
        for table in self.tables[:-1]:
            if row < len(table):
                return table.place(row)
            row -= len(table)
        return self.tables[-1].place(row)

    def elapsed_s(self) -> FloatArray:
        """To the microsecond, below which stamps counted from 1970 hold only rounding error."""
        return np.asarray(np.round(self.seconds - self.seconds[0], 6))
