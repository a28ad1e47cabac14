"""Battery logs from cyclers, BMSs and plain loggers."""

import datetime
from collections.abc import Sequence
from dataclasses import dataclass, field
from pathlib import Path

import numpy as np
import pyarrow as pa

from storage_sim.arrays import FloatArray, Mask
from storage_sim.readers.logs.charge import note_pauses, sampled_charge_as
from storage_sim.readers.logs.counted_charge import with_counter
from storage_sim.readers.logs.current_sign import discharge_positive
from storage_sim.readers.logs.files import cell_voltages, read_in_order, seams
from storage_sim.readers.logs.holes import between_rests, find_gaps, note_holes
from storage_sim.readers.logs.options import LogOptions
from storage_sim.readers.logs.parts import Column, LogPart
from storage_sim.readers.logs.rows import (
    interpolated,
    plausible_voltage,
    refuse_unset_clock,
    rows_with_current,
)
from storage_sim.readers.time.dates import as_date
from storage_sim.readers.time.joining import build_timeline
from storage_sim.readers.time.timeline import Timeline

__all__ = ["BatteryLog", "LogOptions", "read_log", "read_logs"]

_INFER_ALL = LogOptions()


@dataclass(frozen=True)
class BatteryLog:
    """A battery's record. What belongs to an interval stands in the row that ends it.

    No charge is counted in a `gap`, where the log pauses for long. A gap is also a `hole`, in which
    the current is unknown, unless the battery rests on both its sides, as between a cycler's tests.
    """

    time_s: FloatArray  # from the first sample, strictly increasing
    current_a: FloatArray  # at each sample, positive on discharge
    voltage_v: FloatArray  # NaN where missing
    temperature_c: FloatArray | None  # interpolated where missing
    reference: FloatArray | None  # as logged; NaN where missing
    notes: list[str]
    interval_current_a: FloatArray  # the mean since the sample before; 0 for the first
    hole: Mask
    gap: Mask
    cell_voltage_v: FloatArray | None = None  # rows by cells or blocks; NaN where missing
    cell_names: tuple[str, ...] = ()  # of their columns
    start_date: datetime.datetime | None = None  # None if the rows have no dates
    guesses: dict[str, str] = field(default_factory=dict)  # how it was read, by the option's name


def read_log(path: Path, options: LogOptions = _INFER_ALL) -> BatteryLog:
    return read_logs([path], options)


def read_logs(paths: Sequence[Path], options: LogOptions = _INFER_ALL) -> BatteryLog:
    """One record: by the files' dates, else by times that run on, else in the order given.

    In the last case the time between two files is unknown, and each joint is a hole of one step.
    """
    log = _read_record(paths, options)
    pa.default_memory_pool().release_unused()  # Arrow keeps several times the size of the text.
    return log


def _read_record(paths: Sequence[Path], options: LogOptions) -> BatteryLog:
    notes: list[str] = []
    parts = read_in_order(paths, options, notes)
    line = build_timeline(parts, notes, restarts=True)
    refuse_unset_clock(line)
    temperature_c = interpolated(line, Column.TEMPERATURE)
    has_current = ~np.isnan(line.values[:, Column.CURRENT])
    line, kept = rows_with_current(line, notes)
    seconds, voltage_v = line.elapsed_s(), plausible_voltage(line, notes)
    gap, unknown = (
        find_gaps(seconds, has_current[kept], options.longest_gap_s()),
        ~has_current[kept],
    )
    current_a = _signed_current(line, voltage_v, parts[0], options, notes) - options.offset_a()
    current_a[unknown & (np.append(gap, False) | np.append(False, gap))] = 0.0

    charge_as = sampled_charge_as(seconds, current_a, line.values[:, Column.STEP])
    charge_as[gap] = np.nan
    charge_as = with_counter(charge_as, current_a, line, parts[0], options, notes)
    joint = seams(line, parts)
    gap = np.isnan(charge_as) | joint
    hole = gap & (joint | ~between_rests(current_a) | unknown[1:] | unknown[:-1])
    charge_as[gap] = 0.0
    note_holes(line, gap & ~joint, hole & ~joint, notes)
    note_pauses(line, current_a, charge_as, notes)

    # Of rows that share a time, the first closes the interval before them.
    first = np.flatnonzero(np.diff(seconds, prepend=-1))
    if repeats := len(seconds) - len(first):
        notes.append(f"Merged {repeats:,} row(s) that repeat the time of the row before.")
    before = first[1:] - 1
    cells_v, cell_names = cell_voltages(parts, line.rows[first])
    has_reference = options.reference_column is not None
    return BatteryLog(
        time_s=seconds[first],
        current_a=current_a[first],
        voltage_v=voltage_v[first],
        temperature_c=None if temperature_c is None else temperature_c[kept][first],
        reference=line.values[first, Column.REFERENCE] if has_reference else None,
        notes=list(dict.fromkeys(notes)),
        interval_current_a=np.append(0.0, charge_as[before] / np.diff(seconds[first])),
        hole=np.append(False, hole[before]),
        gap=np.append(False, gap[before]),
        cell_voltage_v=cells_v,
        cell_names=cell_names,
        start_date=as_date(line.seconds[0]) if parts[0].times.dated else None,
        guesses=parts[0].table.guesses,
    )


def _signed_current(
    line: Timeline, voltage_v: FloatArray, part: LogPart, options: LogOptions, notes: list[str]
) -> FloatArray:
    current_a = line.values[:, Column.CURRENT]
    if part.flow.discharge is not None:
        return current_a.copy()
    signed_a = discharge_positive(
        current_a,
        voltage_v,
        line.values[:, Column.DIRECTION],
        options.current_sign,
        part.table.source,
        notes,
        maybe_countdown=not part.times.dated
        and len(line.tables) == 1
        and line.rows[0] > line.rows[-1],
    )
    signs = {1: "discharge-positive", -1: "charge-positive"}
    found = (name for sign, name in signs.items() if np.array_equal(sign * current_a, signed_a))
    part.table.guesses["current_sign"] = next(found, "by the log's states or Ah counters")
    return signed_a.copy()
