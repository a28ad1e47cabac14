"""The rows of one or more tables, put in the order of time."""

import re
from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np
import pyarrow.compute as pc
from numpy.typing import NDArray

from storage_sim.arrays import FloatArray
from storage_sim.errors import InputError
from storage_sim.readers import clock
from storage_sim.readers.stamps import DAY_S
from storage_sim.readers.table import Table
from storage_sim.readers.times import Times

# Stamps from two sources in one logger disagree by up to this much.
_JITTER_S = 2.0
# A file this short, with no dates, may be a profile given by its corners.
MAX_CORNERS = 50


@dataclass(frozen=True)
class Part:
    table: Table
    times: Times
    values: FloatArray  # a row for each of the table's, a column for each quantity


@dataclass(frozen=True)
class Timeline:
    seconds: FloatArray
    values: FloatArray
    rows: NDArray[np.intp]  # counted through all the tables
    tables: Sequence[Table]

    def take(self, which: NDArray[np.intp] | NDArray[np.bool_] | slice) -> "Timeline":
        return Timeline(self.seconds[which], self.values[which], self.rows[which], self.tables)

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


def build_timeline(parts: Sequence[Part], notes: list[str], *, restarts: bool = False) -> Timeline:
    """Time never decreases in the result, but may repeat.

    With `restarts`, a time that falls back to zero is taken as that of a new step.
    """
    tables = [part.table for part in parts]
    if len({part.times.dated for part in parts}) > 1:
        undated = next(part for part in parts if not part.times.dated)
        raise InputError(f"{undated.table.source} has no dates, unlike the other files. Add them.")
    offsets = np.cumsum([0, *map(len, tables)])
    pieces = [
        _timed_rows(part, int(offset), tables, notes)
        for part, offset in zip(parts, offsets, strict=False)
    ]
    if parts[0].times.dated:
        line = _join_dated(pieces, [part.times for part in parts], notes)
    else:
        line = _join_undated(pieces, notes)
        line = _chain_restarts(line, notes) if restarts else line
    line = _spread_coarse_stamps(_sort(line, notes), notes)
    if line.elapsed_s()[-1] == 0:
        raise InputError(f"{line.place(0)}: all rows have the same time. Check the time column.")
    return line


def _timed_rows(part: Part, offset: int, tables: list[Table], notes: list[str]) -> Timeline:
    table, times = part.table, part.times
    notes += table.notes + times.notes
    timed = ~np.isnan(times.seconds)
    rows = np.flatnonzero(timed)
    lost = np.flatnonzero(~timed & ~np.isnan(part.values).all(axis=1))
    if len(lost):
        where = f"{table.place(int(lost[0]))}: {table.cell(times.columns[-1], int(lost[0]))!r}"
        if len(lost) > max(3, 0.02 * len(rows)):
            raise InputError(
                f"{where} is not a time like the others, nor are {len(lost) - 1:,} more. "
                "Write all times in one way, such as 2024-05-31 14:00:00."
            )
        notes.append(f"Left out {len(lost):,} row(s) with no readable time, first {where}.")
    line = Timeline(times.seconds[rows], part.values[rows], rows + offset, tables)
    steps = np.diff(line.seconds)
    if np.count_nonzero(steps < 0) > 10 * np.count_nonzero(steps > 0):
        notes.append("The rows run from newest to oldest: reversed them.")
        line = line.take(slice(None, None, -1))
    if times.period_s:
        line = replace(line, seconds=clock.unwrap(line.seconds, times.period_s, notes))
    return line


def _concatenate(pieces: Sequence[Timeline]) -> Timeline:
    if len(pieces) == 1:
        return pieces[0]
    return Timeline(
        np.concatenate([piece.seconds for piece in pieces]),
        np.concatenate([piece.values for piece in pieces]),
        np.concatenate([piece.rows for piece in pieces]),
        pieces[0].tables,
    )


def _join_dated(pieces: list[Timeline], times: list[Times], notes: list[str]) -> Timeline:
    def unswapped(line: Timeline) -> FloatArray:
        return line.seconds if times[0].order_given else clock.unswap_dates(line.seconds, notes)

    bounds = np.cumsum([len(piece.seconds) for piece in pieces])[:-1]
    stretches = np.split(unswapped(_concatenate(pieces)), bounds)
    pieces = [replace(p, seconds=s) for p, s in zip(pieces, stretches, strict=True)]
    ordered = sorted(pieces, key=lambda piece: piece.seconds[0])
    line = _concatenate(ordered)
    if any(a is not b for a, b in zip(ordered, pieces, strict=True)):
        notes.append("Put the files in the order of their dates.")
        # A file of one day cannot tell on its own which number is the month.
        line = replace(line, seconds=unswapped(line))
    if all(each.local for each in times):
        line = replace(line, seconds=clock.undo_daylight_saving(line.seconds, notes))
    return line


def _join_undated(pieces: list[Timeline], notes: list[str]) -> Timeline:
    joined = pieces[:1]
    for piece in pieces[1:]:
        end_s = joined[-1].seconds[-1]
        if piece.seconds[0] < end_s:
            shift_s = end_s - piece.seconds[0]
            # A day that closes with midnight shares that sample with the next.
            if np.ptp(joined[-1].seconds) != DAY_S:
                shift_s += clock.usual_step_s(joined[-1].seconds)
            piece = replace(piece, seconds=piece.seconds + shift_s)
            notes.append(
                "The times have no dates: joined the parts end to end, in the order given."
            )
        joined.append(piece)
    return _concatenate(joined)


def _chain_restarts(line: Timeline, notes: list[str]) -> Timeline:
    seconds, usual_s = line.seconds, clock.usual_step_s(line.seconds)
    steps = np.diff(seconds)
    following = np.append(steps[1:], usual_s)
    restart = (steps < -max(_JITTER_S, 3 * usual_s)) & (seconds[1:] >= 0)
    restart &= (seconds[1:] <= 1.5 * usual_s) & (following < -steps / 2)
    if not restart.any() or restart.mean() > 0.2:
        return line
    notes.append(
        f"Time starts again from zero {restart.sum()} time(s), first at "
        f"{line.place(np.argmax(restart) + 1)}: joined the stretches with no pause between them."
    )
    return replace(line, seconds=seconds + np.cumsum(np.append(0, restart * seconds[:-1])))


def _sort(line: Timeline, notes: list[str]) -> Timeline:
    steps = np.diff(line.seconds)
    if not (steps < 0).any():
        return line
    order = np.argsort(line.seconds, kind="stable")
    result = line.take(order)
    # Two stretches that cover the same time interleave when sorted; misplaced rows fill holes.
    forward_s = float(np.median(steps[steps > 0])) if (steps > 0).any() else 0.0
    usual_s = forward_s if np.mean(steps < 0) < 0.2 else clock.usual_step_s(result.seconds)
    crowded = (np.diff(result.seconds) < 0.75 * usual_s) & (np.abs(np.diff(order)) > 3)
    clashes = np.count_nonzero(crowded & ~_repeats(result))
    if -steps.min() > _JITTER_S and clashes > min(10, len(steps) / 10):
        sample = np.argmin(steps) + 1
        raise InputError(
            f"{line.place(sample)}: time goes back by {-steps.min():,.6g} s and is then covered "
            "again with other values. Correct the times, or keep only one of the two stretches."
        )
    notes.append(
        f"Time goes back at {np.count_nonzero(steps < 0):,} row(s), by up to "
        f"{-steps.min():,.3g} s: sorted them."
    )
    return result


def _repeats(line: Timeline) -> NDArray[np.bool_]:
    """For each row but the first, whether it is a copy of the one before."""
    before, after = line.values[:-1], line.values[1:]
    same = (before == after) | np.isnan(before) | np.isnan(after)
    return np.asarray((np.diff(line.seconds) == 0) & same.all(axis=1))


def _spread_coarse_stamps(line: Timeline, notes: list[str]) -> Timeline:
    """Spaces rows evenly where stamps are coarser than the samples: Excel drops seconds."""
    shared = np.diff(line.seconds) == 0
    if shared.all() or shared.mean() < 0.4 or np.mean(shared & ~_repeats(line)) < 0.05:
        return line
    if len(line.rows) <= MAX_CORNERS and not (shared[1:] & shared[:-1]).any():
        return line  # The two sides of each step in a profile.
    _refuse_interleaved(line)
    starts = np.flatnonzero(np.append(True, ~shared))
    counts = np.diff(starts, append=len(line.seconds))
    tick_s = clock.usual_step_s(line.seconds)
    # The first and last ticks are only partly filled.
    slots = counts.astype(float)
    full = np.median(counts[1:-1]) if len(counts) > 2 else counts.max()
    slots[[0, -1]] = np.maximum(counts[[0, -1]], full)
    position = np.arange(len(line.seconds)) - np.repeat(starts, counts).astype(float)
    position[: counts[0]] += slots[0] - counts[0]
    room_s = np.minimum(np.diff(line.seconds[starts], append=np.inf), tick_s)
    notes.append(f"The stamps change only every {tick_s:g} s: spaced the rows evenly between them.")
    return replace(line, seconds=line.seconds + position * np.repeat(room_s / slots, counts))


def _refuse_interleaved(line: Timeline) -> None:
    """Several sites or cells in turn share their stamps too, but have a column that tells which."""
    table = line.tables[0]
    rows = line.rows[line.rows < len(table)][:2000]
    for index, name in enumerate(table.names):
        codes = pc.dictionary_encode(table.columns[index].take(rows)).indices.to_numpy()
        count = int(codes.max(initial=0)) + 1
        is_label = not re.search(r"\d[.,]\d", "".join(table.samples[index][:5]))
        in_turn = (
            1 < count < len(codes) / 2 and np.mean(codes == np.arange(len(codes)) % count) > 0.9
        )
        if is_label and in_turn:
            raise InputError(
                f"{table.source} holds several series in turn, told apart by column {name!r}. "
                "Keep the rows of one."
            )
