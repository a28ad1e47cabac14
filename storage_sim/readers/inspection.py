"""A preview of how files will be read, for `inspect`."""

import datetime
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any, Literal

import numpy as np

from storage_sim.arrays import FloatArray, runs
from storage_sim.readers.logs import columns
from storage_sim.readers.logs.battery_log import LogOptions, read_logs
from storage_sim.readers.options import FLAGS, TableOptions, option_name
from storage_sim.readers.series import quantity, units
from storage_sim.readers.series.frequency import KEYS, read_frequency, shows_frequency
from storage_sim.readers.series.options import SeriesOptions
from storage_sim.readers.series.profiles import read_series
from storage_sim.readers.tables.files import read_tables
from storage_sim.readers.tables.selection import rows_where
from storage_sim.readers.tables.table import Table
from storage_sim.readers.time.column import find_times
from storage_sim.readers.time.dates import is_date

FileKind = Literal["log", "frequency", "series"]
_ANY_UNIT = ("", units.MW, units.PER_UNIT, units.SPEED, units.CELSIUS, units.PRICE)
_MOST_COLUMNS_READ = 6


@dataclass(frozen=True)
class Reading:
    """What a reader made of some files, with its guesses."""

    name: str
    kind: FileKind
    columns: list[str]  # all that the first file has
    guesses: dict[str, str]  # by the flag or key that overrides each
    time_s: FloatArray
    values: dict[str, FloatArray]  # by quantity and unit; a string's cells are rows by cells
    holes_s: list[tuple[float, float]]
    start_date: datetime.datetime | None
    notes: list[str]


def first_table(path: Path, options: TableOptions) -> Table:
    tables = read_tables(path, options, [])
    named = [table for table in tables if table.is_named(-1)]
    return rows_where(max(named or tables, key=len), options.where)


def kind_of_table(table: Table) -> FileKind:
    current, power, voltage = (
        columns.candidates(table, each) or columns.labelled(table, each)
        for each in (columns.CURRENT, columns.POWER, columns.VOLTAGE)
    )
    if current and voltage:
        return "log"
    if shows_frequency(table):
        return "frequency"
    return "log" if voltage and (power or len(voltage) > 1) else "series"


def read_as(
    kind: FileKind, paths: Sequence[Path], table: Table, options: LogOptions | SeriesOptions
) -> list[Reading]:
    """One reading, or one for each column of a series file in which none was chosen."""
    name = paths[0].name + f" and {len(paths) - 1} more" * (len(paths) > 1)
    blank = Reading(name, kind, table.names, {}, np.zeros(0), {}, [], None, [])
    if isinstance(options, LogOptions):
        return [_log(blank, paths, options)]
    if kind == "frequency":
        record = read_frequency(paths, options)
        values = {"Frequency (Hz)": record.frequency_hz}
        return [replace(_filled(blank, record, KEYS), values=values, holes_s=list(record.holes_s))]
    readings = []
    for column in _series_columns(table, options):
        chosen = options.model_copy(update={"column": column})
        series = read_series(paths, chosen, keys=FLAGS, units=_ANY_UNIT)
        label = series.guesses["column"].strip("'") + f", in {series.unit}" * bool(series.unit)
        readings.append(replace(_filled(blank, series, FLAGS), values={label: series.values}))
    return readings


def _filled(blank: Reading, record: Any, prefix: str) -> Reading:
    guesses: Mapping[str, str] = record.guesses
    return replace(
        blank,
        guesses={option_name(prefix, name): guess for name, guess in guesses.items()},
        time_s=record.time_s,
        start_date=record.start_date,
        notes=record.notes,
    )


def _log(blank: Reading, paths: Sequence[Path], options: LogOptions) -> Reading:
    log = read_logs(paths, options)
    values = {
        "Current (A), positive on discharge": log.current_a,
        "Voltage (V)": log.voltage_v,
        "Net discharge (Ah)": np.cumsum(log.interval_current_a * np.diff(log.time_s, prepend=0))
        / 3600,
        "Temperature (°C)": log.temperature_c,
        "Reference": log.reference,
        "Cell voltages (V)": log.cell_voltage_v,
    }
    return replace(
        _filled(blank, log, FLAGS),
        values={label: array for label, array in values.items() if array is not None},
        holes_s=[(start, end) for start, end in log.time_s[runs(log.hole[1:])].tolist()],
    )


def _series_columns(table: Table, options: SeriesOptions) -> list[str | None]:
    if options.column is not None:
        return [options.column]
    found = quantity.value_columns(table, find_times(table, options.for_tables(FLAGS)))
    if all(is_date(table.names[index]) for index in found):
        return [None]
    names = [
        table.names[i] if table.names.count(table.names[i]) == 1 else str(i + 1) for i in found
    ]
    return [*names[:_MOST_COLUMNS_READ]]
