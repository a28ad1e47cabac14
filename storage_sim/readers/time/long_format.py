"""A long table, with a row for each reading of each sensor, as a column for each sensor."""

import re
from collections.abc import Sequence
from dataclasses import replace

import numpy as np
import pyarrow as pa
from numpy.typing import NDArray

from storage_sim.arrays import FloatArray, Mask
from storage_sim.errors import InputError
from storage_sim.readers.options import TableOptions
from storage_sim.readers.tables.delimited import MAX_CELLS
from storage_sim.readers.tables.entries import Kind
from storage_sim.readers.tables.headers import best_matches, is_unit
from storage_sim.readers.tables.layout import MAX_COLUMNS
from storage_sim.readers.tables.table import Table
from storage_sim.readers.time.clock_jumps import usual_step_s
from storage_sim.readers.time.column import find_times

_VALUE_NAMES = (r"value|val|state|reading|wert|valeur", r".*\bvalue\b.*")


def widened(table: Table, options: TableOptions, wanted: Sequence[str]) -> Table | None:
    """None unless a column has labels that match each of the `wanted` patterns."""
    for label in table.headers(Kind.TEXT):
        labels = table.text(label).dictionary_encode()
        names = labels.dictionary[:MAX_COLUMNS].to_pylist()
        if len(names) < MAX_COLUMNS and all(
            any(re.search(pattern, name.lower()) for name in names) for pattern in wanted
        ):
            return _pivot(table, options, label, names, labels.indices.to_numpy())
    return None


def _pivot(
    table: Table, options: TableOptions, label: int, names: list[str], codes: NDArray[np.int32]
) -> Table:
    times = find_times(table, options)
    others = table.headers(Kind.NUMBER, Kind.TEXT)
    others = {i: header for i, header in others.items() if i not in (label, *times.columns)}
    values = best_matches(others, _VALUE_NAMES) or [
        i for i in others if table.kinds[i] == Kind.NUMBER
    ]
    subject = f"{table.source} is in long format, with the sensors named in {table.names[label]!r}"
    if len(values) != 1:
        raise InputError(f"{subject}, but has no one column of values. Name it 'value'.")
    rows = np.argsort(times.seconds)[: np.count_nonzero(~np.isnan(times.seconds))]
    codes, seconds = codes[rows], times.seconds[rows]
    starts = _scan_starts(seconds, codes)
    scan = np.cumsum(starts) - 1
    if (scan[-1] + 1) * len(names) > MAX_CELLS / 5:
        raise InputError(f"{subject}, and has too many. Export only the battery's.")
    wide = replace(table.take(rows[starts]), logs_changes=True)
    wide.names = [table.names[index] for index in times.columns]
    wide.columns, wide.aliases = [wide.columns[index] for index in times.columns], []
    units = best_matches(others, [r"units?( of measure\w*)?|uom|einheit"])
    for code in np.unique(codes):
        own = rows[codes == code]
        _refuse_second_sensor(table, own, seconds[codes == code], values[0], names[code])
        picks = np.full(len(wide), -1)
        picks[scan[codes == code]] = own
        unit = table.cell(units[0], own[0]).strip() if units else ""
        wide.names.append(names[code] + f" [{unit}]" * is_unit(unit))
        wide.columns.append(
            table.columns[values[0]].take(pa.array(picks, mask=picks < 0)).fill_null("")
        )
    wide.notes.append(f"Read the long format as a column for each {table.names[label]!r}.")
    return wide


def _scan_starts(seconds: FloatArray, codes: NDArray[np.int32]) -> Mask:
    """Sensors that are polled in one go get stamps a little apart."""
    steps_s = [usual_step_s(seconds[codes == code]) for code in np.unique(codes)]
    fastest_s = min(filter(None, steps_s), default=1.0)
    starts = np.diff(seconds, prepend=-np.inf) > min(0.2 * fastest_s, 2.0)
    since_s = seconds - np.maximum.accumulate(np.where(starts, seconds, -np.inf))
    return np.asarray(starts | (np.diff(since_s // (fastest_s / 2), prepend=0) > 0))


def _refuse_second_sensor(
    table: Table, rows: NDArray[np.intp], seconds: FloatArray, value: int, name: str
) -> None:
    cells = table.columns[value].take(rows).dictionary_encode().indices.to_numpy()
    if np.count_nonzero((np.diff(seconds) == 0) & (np.diff(cells) != 0)) > 0.3 * len(rows):
        raise InputError(
            f"{table.source} has several values of {name!r} at the same times, as of several "
            f"batteries. Keep the rows of one with {table.option('where')}."
        )
