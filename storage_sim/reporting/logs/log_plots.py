"""The time axis and the methods' lines that an estimate's charts share."""

from collections.abc import Mapping, Sequence
from typing import Any

import pandas as pd

from storage_sim.reporting.shared.figures import Trace, colour_of, figure, line
from storage_sim.reporting.shared.formats import time_unit

# Each method's samples, by its name. The first method leads the page.
Tables = Mapping[str, pd.DataFrame]


def moves(values: pd.Series) -> bool:
    return bool(values.max() - values.min() > 1e-6)


class LogPlots:
    """Draws the methods' columns against the log's time."""

    def __init__(self, tables: Tables) -> None:
        self.tables = tables
        self.leader, self.first = next(iter(tables.items()))
        self._unit, self.unit_s = time_unit(self.first["time_s"].iloc[-1])
        self.time = self.first["time_s"] / self.unit_s

    def by_method(self, column: str, less: pd.Series | float = 0) -> list[Trace]:
        return [
            line(self.time, 100 * (rows[column] - less), name, colour_of(index))
            for index, (name, rows) in enumerate(self.tables.items())
        ]

    def plot(self, traces: Sequence[Trace], y_title: str, **layout: Any) -> dict[str, Any]:
        return figure(traces, f"Time ({self._unit})", y_title, link="time", **layout)
