"""Several files, members or sheets as the parts of one battery's record."""

import os
from collections.abc import Sequence
from dataclasses import replace
from itertools import pairwise
from pathlib import Path

import numpy as np
from numpy.typing import NDArray

from storage_sim.arrays import FloatArray, Mask
from storage_sim.errors import InputError
from storage_sim.readers.logs.options import LogOptions
from storage_sim.readers.logs.parts import Column, LogPart, most_of, read_parts
from storage_sim.readers.time.timeline import Timeline

# Clocks drift, and change by an hour.
_CLOCK_DOUBT_S = 3_700.0


def read_in_order(paths: Sequence[Path], options: LogOptions, notes: list[str]) -> list[LogPart]:
    """Each file once. Parts with dates are put in order later, once the dates are mended."""
    if not paths:
        raise InputError("Give at least one log.")
    distinct = {os.path.realpath(path): Path(path) for path in paths}.values()
    files = most_of(distinct, lambda path, said: read_parts(path, options, said), notes)
    for within in files:
        _refuse_separate_tests(_on_one_clock(within))
    parts = _by_one_sensor([part for within in files for part in within], notes)
    parts = _on_one_clock(parts)
    if not parts[0].times.dated and not _overlapping(parts):
        parts.sort(key=_first_s)
    if len({part.values.shape[1] for part in parts}) > 1:
        notes.append("Used no Ah counter, as the files do not all have the same.")
        parts = [replace(p, values=p.values[:, : Column.COUNTER], counter=None) for p in parts]
    return parts


def _by_one_sensor(parts: list[LogPart], notes: list[str]) -> list[LogPart]:
    """On a day when the battery's monitor is silent, a charger's current must not stand in."""
    flows = [[part.table.names[index] for index in part.flow.columns] for part in parts]
    usual, kept = max(flows, key=flows.count), []
    for part, flow in zip(parts, flows, strict=True):
        if flow != usual and {*usual} <= {*part.table.names}:
            notes.append(f"Left out {part.table.source}, in which {usual[0]!r} has no readings.")
        else:
            kept.append(part)
    return kept


def _first_s(part: LogPart) -> float:
    return float(np.nanmin(part.times.seconds))


def _overlapping(parts: list[LogPart]) -> tuple[LogPart, LogPart] | None:
    """Two parts that share more than their ends. Exports often repeat a few rows."""
    for before, after in pairwise(sorted(parts, key=_first_s)):
        ends_s = [np.nanmax(part.times.seconds) for part in (before, after)]
        if min(ends_s) - _first_s(after) > 0.5 * after.times.dated * (
            min(ends_s) - _first_s(before)
        ):
            return before, after
    return None


def _on_one_clock(parts: list[LogPart]) -> list[LogPart]:
    """A cycler counts each test from zero, and writes the date beside it."""
    zeros_s = [0.0 if part.times.dated else part.times.zero_s for part in parts]
    known_s = [zero_s for zero_s in zeros_s if zero_s is not None]
    if all(part.times.dated for part in parts):
        return parts
    if len(known_s) < len(parts):
        return [replace(part, times=replace(part.times, dated=False)) for part in parts]
    if np.ptp(known_s) < _CLOCK_DOUBT_S and not _overlapping(parts):
        return parts
    return [
        replace(part, times=replace(part.times, seconds=part.times.seconds + zero_s, dated=True))
        for part, zero_s in zip(parts, known_s, strict=True)
    ]


def _refuse_separate_tests(parts: list[LogPart]) -> None:
    """Long tests go on over several sheets, but sheets may also be different cells."""
    are_days = parts[0].times.period_s and not parts[0].table.is_sheet
    if not are_days and (pair := _overlapping(parts)):
        before, after = (part.table for part in pair)
        fix = "Choose one with --sheet." if after.is_sheet else "Unpack the one to read."
        raise InputError(f"{after.source} does not go on in time from {before.source}. {fix}")


def seams(line: Timeline, parts: list[LogPart]) -> Mask:
    """For each interval, whether it joins two parts with an unknown time between them."""
    ends = np.cumsum([len(part.table) for part in parts])
    crosses = np.diff(np.searchsorted(ends, line.rows, "right")) != 0
    if parts[0].times.dated:
        return np.zeros(len(crosses), dtype=bool)
    written_s = np.concatenate([part.times.seconds for part in parts])[line.rows]
    moved_s = np.diff(line.seconds) - np.diff(written_s)
    # A time of day that runs on through midnight is moved by just a day.
    return np.asarray(crosses & (np.abs(moved_s) > 1e-3) & (moved_s != parts[0].times.period_s))


def cell_voltages(
    parts: list[LogPart], rows: NDArray[np.intp]
) -> tuple[FloatArray | None, tuple[str, ...]]:
    """These rows by cells, and the cells' names. NaN where a part lacks a cell."""
    names = tuple(dict.fromkeys(name for part in parts for name in part.cells_v))
    if not names:
        return None, ()
    cells_v = np.empty((len(rows), len(names)))
    for index, name in enumerate(names):
        pieces = [part.cells_v.get(name, np.full(len(part.table), np.nan)) for part in parts]
        cells_v[:, index] = np.concatenate(pieces)[rows]
    return cells_v, names
