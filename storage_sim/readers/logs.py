"""Battery logs from cyclers, BMSs and plain loggers."""

from dataclasses import dataclass
from itertools import pairwise
from pathlib import Path

import numpy as np

from storage_sim.arrays import FloatArray
from storage_sim.errors import InputError
from storage_sim.readers import charge
from storage_sim.readers.current_sign import discharge_positive, read_directions
from storage_sim.readers.files import read_tables
from storage_sim.readers.headers import best_matches
from storage_sim.readers.layout import Kind
from storage_sim.readers.log_columns import (
    CURRENT,
    VOLTAGE,
    find_column,
    read_electrical,
    read_temperature,
    stated_scale,
)
from storage_sim.readers.log_options import LogOptions
from storage_sim.readers.table import Table
from storage_sim.readers.time_column import find_times
from storage_sim.readers.timeline import Part, Timeline, build_timeline

__all__ = ["BatteryLog", "LogOptions", "read_log"]

# The columns of a part's values. An Ah counter's columns follow them.
_CURRENT, _VOLTAGE, _TEMPERATURE, _REFERENCE, _DIRECTION, _STEP, _COUNTER = range(7)
_STEP_NAMES = (r"step( (index|id|count|number|no))?|ns|line",)
_INFER_ALL = LogOptions()


@dataclass(frozen=True)
class BatteryLog:
    time_s: FloatArray  # from the first sample, strictly increasing
    current_a: FloatArray  # at each sample, positive on discharge
    voltage_v: FloatArray  # as logged; NaN where missing
    temperature_c: FloatArray | None  # interpolated where missing
    reference: FloatArray | None  # as logged; NaN where missing
    notes: list[str]
    interval_current_a: FloatArray  # the mean since the sample before; 0 for the first


def read_log(path: Path, options: LogOptions = _INFER_ALL) -> BatteryLog:
    notes: list[str] = []
    tables = _choose_tables(Path(path), options, notes)
    counter = charge.find_counter(tables[0], options.charge_column)
    parts = [_read_part(table, counter, options, notes) for table in tables]
    _refuse_separate_tests(parts)
    line = build_timeline(parts, notes, restarts=True)
    temperature_c = _interpolated(line, _TEMPERATURE)
    line, kept = _rows_with_current(line, notes)
    seconds, voltage_v = line.elapsed_s(), _plausible_voltage(line, notes)
    current_a = discharge_positive(
        line.values[:, _CURRENT],
        voltage_v,
        line.values[:, _DIRECTION],
        options.current_sign,
        tables[0].source,
        notes,
    )
    charge_as = charge.sampled_charge_as(seconds, current_a, line.values[:, _STEP])
    if counter is not None:
        charge_as = _with_counter(charge_as, line, counter, parts[0], options, notes)
    _note_pauses(line, charge_as, notes)

    # Of rows that share a time, the first closes the interval before them.
    first = np.flatnonzero(np.diff(seconds, prepend=-1))
    if repeats := len(seconds) - len(first):
        notes.append(f"Merged {repeats:,} row(s) that repeat the time of the row before.")
    interval_a = np.append(0.0, charge_as[first[1:] - 1] / np.diff(seconds[first]))
    return BatteryLog(
        time_s=seconds[first],
        current_a=current_a[first],
        voltage_v=voltage_v[first],
        temperature_c=None if temperature_c is None else temperature_c[kept][first],
        reference=None if options.reference_column is None else line.values[first, _REFERENCE],
        notes=list(dict.fromkeys(notes)),
        interval_current_a=interval_a,
    )


def _choose_tables(path: Path, options: LogOptions, notes: list[str]) -> list[Table]:
    """The longest table with a current and a voltage, and those that have the same columns."""
    tables = read_tables(path, notes, encoding=options.encoding, sheet=options.sheet)
    failures = []
    for table in sorted(tables, key=len, reverse=True):
        try:
            find_column(table, CURRENT, options.current_column)
            find_column(table, VOLTAGE, options.voltage_column)
        except InputError as error:
            failures.append(error)
            continue
        chosen = [other for other in tables if other.names == table.names]
        if len(tables) > 1:
            notes.append(f"Read {'; '.join(other.source for other in chosen)}.")
        return chosen
    raise failures[0]


def _refuse_separate_tests(parts: list[Part]) -> None:
    """Long tests go on over several sheets, but sheets may also be different cells."""
    for before, after in pairwise(parts):
        if np.nanmin(after.times.seconds) < np.nanmax(before.times.seconds):
            fix = "Choose one with --sheet." if after.table.is_sheet else "Unpack the one to read."
            raise InputError(
                f"{after.table.source} does not go on in time from {before.table.source}. {fix}"
            )


def _read_part(
    table: Table, counter: charge.Counter | None, options: LogOptions, notes: list[str]
) -> Part:
    table.decimal = options.decimal_mark
    time_column = options.time_column
    times = find_times(
        table,
        column=None if time_column is None else table.find(time_column, "--time-column"),
        unit=options.time_unit,
        date_order=options.date_order,
        fix="Give --time-column.",
    )
    current = find_column(table, CURRENT, options.current_column)
    voltage = find_column(table, VOLTAGE, options.voltage_column)
    notes.append(
        f"Took time from {table.listing(list(times.columns))}, current from "
        f"{table.names[current]!r} and voltage from {table.names[voltage]!r}."
    )
    absent = np.full(len(table), np.nan)
    current_a, voltage_v = read_electrical(table, current, voltage, options, notes)
    temperature_c = read_temperature(table, options, {current, voltage, *times.columns}, notes)
    reference = absent
    if options.reference_column is not None:
        reference = table.measurements(table.find(options.reference_column, "--reference-column"))
    steps = best_matches(table.headers(Kind.NUMBER), _STEP_NAMES)
    steps = [index for index in steps if not table.header(index).unit]
    counts_ah = charge.read_counter(table, counter) if counter else []
    columns = [
        current_a,
        voltage_v,
        absent if temperature_c is None else temperature_c,
        reference,
        read_directions(table, counts_ah),
        table.numbers(steps[0], if_in_doubt=".") if steps else absent,
        *counts_ah,
    ]
    return Part(table, times, np.column_stack(columns))


def _interpolated(line: Timeline, column: int) -> FloatArray | None:
    values = line.values[:, column]
    known = ~np.isnan(values)
    if not known.any():
        return None
    return np.where(known, values, np.interp(line.seconds, line.seconds[known], values[known]))


def _rows_with_current(line: Timeline, notes: list[str]) -> tuple[Timeline, np.ndarray]:
    """Rows that hold only a temperature go. A voltage with no current keeps its row."""
    has_current, has_voltage = ~np.isnan(line.values[:, [_CURRENT, _VOLTAGE]]).T
    kept = has_current | has_voltage
    current_a = _interpolated(line, _CURRENT)
    if current_a is None or len(np.unique(line.elapsed_s()[kept])) < 2:
        raise InputError(
            f"{line.place(0)}: fewer than two rows have a time and a current. Check it."
        )
    if (lacking := has_voltage & ~has_current).any():
        notes.append(
            f"Interpolated the current on {lacking.sum():,} row(s) that have none, first "
            f"{line.place(np.argmax(lacking))}."
        )
    line.values[:, _CURRENT] = current_a
    return line.take(kept), kept


def _plausible_voltage(line: Timeline, notes: list[str]) -> FloatArray:
    voltage_v = line.values[:, _VOLTAGE].copy()
    live = voltage_v[np.abs(voltage_v) > 0]
    if not len(live):
        raise InputError(
            f"{line.place(0)}: the voltage is zero or missing. Check --voltage-column."
        )
    # Loggers write 0 or 65535 when they have no reading. Half cells do come near 0 V.
    usual_v = max(float(np.quantile(np.abs(live), 0.9)), 1.0)
    voltage_v[(np.abs(voltage_v) > 5 * usual_v) | (voltage_v == 0)] = np.nan
    if (missing := np.isnan(voltage_v)).any():
        first = line.place(np.argmax(missing))
        notes.append(f"{missing.sum():,} row(s) have no usable voltage, first {first}.")
    return voltage_v


def _with_counter(
    sampled_as: FloatArray,
    line: Timeline,
    counter: charge.Counter,
    part: Part,
    options: LogOptions,
    notes: list[str],
) -> FloatArray:
    """Takes the counter's word where it differs, if it agrees with the current elsewhere."""
    table, span_s = part.table, np.diff(line.elapsed_s())
    name = table.listing(list(counter.columns))
    counted_as = charge.counted_charge_as(line.values[:, _COUNTER:])
    ratio = charge.counter_ratio(sampled_as, counted_as, span_s)
    if not abs(abs(ratio) - 1) < 0.05:
        current = find_column(table, CURRENT, options.current_column)
        unit_assumed = stated_scale(table, current, CURRENT, options.current_unit) is None
        if abs(np.log10(abs(ratio))) > 1:
            message = f"{name} counts {abs(ratio):.3g} times the charge of the current over time"
            if counter.unit_stated and (unit_assumed or part.times.unit_assumed):
                raise InputError(f"{table.source}: {message}. Give --current-unit and --time-unit.")
            notes.append(f"{message}: check the units.")
        return sampled_as
    counted_as = counted_as * np.sign(ratio)
    peak_a = float(np.abs(line.values[:, _CURRENT]).max())
    unlogged = charge.unlogged_intervals(sampled_as, counted_as, span_s, peak_a)
    if unlogged.any():
        missed_ah = np.abs(counted_as - sampled_as)[unlogged].sum() / 3600
        notes.append(
            f"{name} shows {missed_ah:.4g} Ah that the samples miss, in {unlogged.sum():,} "
            f"interval(s), first before {line.place(np.argmax(unlogged) + 1)}: used it there "
            "(--charge-column none turns this off)."
        )
    return np.where(unlogged, counted_as, sampled_as)


def _note_pauses(line: Timeline, charge_as: FloatArray, notes: list[str]) -> None:
    """What flowed while a loaded battery went unlogged is a guess, and may be a large one."""
    span_s = np.diff(line.seconds)
    current_a = np.abs(line.values[:, _CURRENT])
    loaded = np.maximum(current_a[:-1], current_a[1:]) > 0.02 * current_a.max()
    if not loaded.any():
        return
    paused = loaded & (span_s > 20 * np.quantile(span_s[loaded], 0.9))
    if paused.any():
        longest = np.argmax(span_s * paused)
        notes.append(
            f"The log pauses under load {paused.sum():,} time(s), longest for "
            f"{span_s[longest]:,.6g} s before {line.place(longest + 1)}: counted "
            f"{np.abs(charge_as[paused]).sum() / 3600:.4g} Ah in the pauses. Check that it flowed."
        )
