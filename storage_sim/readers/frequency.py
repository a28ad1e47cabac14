"""Recorded grid frequency."""

import re
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path

import numpy as np
from numpy.typing import NDArray

from storage_sim.arrays import FloatArray
from storage_sim.errors import InputError
from storage_sim.readers import channel
from storage_sim.readers.frequency_units import looks_absolute, to_hertz
from storage_sim.readers.headers import FREQUENCY_UNITS
from storage_sim.readers.joining import build_timeline
from storage_sim.readers.table import Table
from storage_sim.readers.time_column import find_times
from storage_sim.readers.timeline import Part, Timeline
from storage_sim.readers.times import Times

DEFAULT_MAX_GAP_S = 300.0

_NAME = re.compile(r"fre[qkc]|taajuus|частота|频率|周波数|^(d|delta )?f( ?\d+)?$|^m?hz$")
_NOT_MEASURED = re.compile(r"ref|nominal|soll|set ?point|target|schedul|consigne|rocof")


@dataclass(frozen=True)
class FrequencyRecord:
    """Samples to be joined by straight lines, which is how gaps are bridged."""

    time_s: FloatArray
    frequency_hz: FloatArray
    nominal_hz: float
    notes: list[str]


def read_frequency(
    paths: Sequence[Path],
    *,
    column: str | None = None,
    nominal_hz: float | None = None,
    unit: str | None = None,
    max_gap_s: float = DEFAULT_MAX_GAP_S,
) -> FrequencyRecord:
    """Reads files in a row. `unit` is Hz, mHz or pu, of the frequency or of its deviation."""
    if not max_gap_s >= 0:
        raise InputError(f"grid.frequency_max_gap_s is {max_gap_s}. Give 0 or more seconds.")
    if nominal_hz is not None and not 0 < nominal_hz < np.inf:
        raise InputError(f"grid.nominal_hz is {nominal_hz}. Give 50 or 60.")
    notes: list[str] = []
    parts = []
    for table in channel.read_all_tables(paths, notes):
        times = find_times(table)
        index = _find_column(table, times, column, notes)
        frequency_hz, nominal_hz = to_hertz(table, index, unit, nominal_hz, notes)
        parts.append(Part(table, times, frequency_hz[:, None]))
    assert nominal_hz is not None
    line = build_timeline(parts, notes)
    if profile := channel.as_profile(line, parts[0].times.dated, notes):
        line = profile
    else:
        line = _without_spikes(channel.drop_empty_and_repeated(line, notes), notes)
        fix = (
            "Cut the file there, or raise grid.frequency_max_gap_s to bridge it by a straight line."
        )
        channel.check_gaps(line, max_gap_s, fix, notes)
    return FrequencyRecord(
        line.elapsed_s(), line.values[:, 0], float(nominal_hz), list(dict.fromkeys(notes))
    )


def _find_column(table: Table, times: Times, column: str | None, notes: list[str]) -> int:
    if column is not None:
        index = table.find(column, "grid.frequency_column")
        if index in times.columns:
            raise InputError(
                f"{table.source}: {column!r} is the time. Set grid.frequency_column to another "
                f"of: {table.listing()}."
            )
        return index
    candidates = channel.value_columns(table, times)
    headers = {index: table.header(index) for index in candidates}
    found = [i for i in candidates if not _NOT_MEASURED.search(headers[i].words)] or candidates
    named = [
        i for i in found if _NAME.search(headers[i].words) or headers[i].unit in FREQUENCY_UNITS
    ]
    found = named or found
    if len(found) > 1:
        found = [i for i in found if looks_absolute(table.numbers(i, if_in_doubt=","))] or found
    if len(found) > 1:
        raise InputError(
            f"{table.source} has several columns that may be the frequency. "
            f"Set grid.frequency_column to one of: {table.listing(found)}."
        )
    if len(candidates) > 1:
        notes.append(f"Took column {table.names[found[0]]!r} as the frequency.")
    return found[0]


def _without_spikes(line: Timeline, notes: list[str]) -> Timeline:
    spikes = _find_spikes(line.seconds, line.values[:, 0])
    if spikes.any():
        first = np.argmax(spikes)
        notes.append(
            f"Left out {spikes.sum():,} lone spike(s), first {line.values[first, 0]:.3f} Hz at "
            f"{line.place(first)}."
        )
        line = line.take(~spikes)
    jumps = np.abs(np.diff(line.values[:, 0]))
    if jumps.max() > 1:
        notes.append(
            f"Kept a jump of {jumps.max():.2f} Hz at {line.place(np.argmax(jumps) + 1)}, as it "
            "lasts: check that it is real."
        )
    return line


def _find_spikes(seconds: FloatArray, frequency_hz: FloatArray) -> NDArray[np.bool_]:
    """Single samples far from two neighbours that agree: inertia rules that out for a real event.

    The longer the step, the more of a real dip can hide in one sample, so the limit grows with it.
    """
    spikes = np.zeros(len(seconds), dtype=bool)
    if len(seconds) < 5:
        return spikes
    jumps = np.diff(frequency_hz)
    size = np.minimum(np.abs(jumps[:-1]), np.abs(jumps[1:]))
    step_s = (seconds[2:] - seconds[:-2]) / 2
    limit_hz = np.maximum(np.clip(0.2 * np.sqrt(step_s), 0.2, 2.0), 10 * np.median(np.abs(jumps)))
    spikes[1:-1] = (size > limit_hz) & (np.abs(jumps[:-1] + jumps[1:]) < 0.2 * size)
    # A good sample between two spikes looks like one itself.
    between = np.pad(spikes[:-2] & spikes[2:], 1)
    deviation = np.abs(frequency_hz - np.median(frequency_hz))
    spikes &= ~(between & (deviation < np.roll(deviation, 1)))
    for end, inner in ((0, 1), (-1, -2)):
        spikes[end] = abs(jumps[end]) > 2 and abs(jumps[inner]) < 0.2
    return spikes
