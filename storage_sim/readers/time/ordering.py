"""Rows whose times do not simply rise: they restart, go back or stand still."""

from dataclasses import replace

import numpy as np

from storage_sim.arrays import Mask, runs
from storage_sim.errors import InputError
from storage_sim.readers.tally import tally
from storage_sim.readers.time import clock_jumps
from storage_sim.readers.time.timeline import MAX_CORNERS, Timeline

# Stamps from two sources in one logger disagree by up to this much.
_JITTER_S = 2.0
# A clock that is corrected goes back by up to this, and costs up to this share of the rows.
_MAX_SET_BACK_S = 300.0
_MAX_SHARE_LOST = 0.2


def without_stray_times(line: Timeline, notes: list[str]) -> Timeline:
    """Leaves out a lone row whose time lies far outside the record, between two that run on."""
    steps = np.diff(line.seconds)
    if len(steps) < 5 or not (steps < 0).any():
        return line
    leap_s = np.minimum(np.abs(steps[:-1]), np.abs(steps[1:]))
    lone = np.pad(np.abs(steps[:-1] + steps[1:]) < 0.01 * leap_s, 1)
    others, margin_s = (
        line.seconds[~lone],
        max(100 * clock_jumps.usual_step_s(line.seconds), _JITTER_S),
    )
    stray = (line.seconds < others.min() - margin_s) | (line.seconds > others.max() + margin_s)
    if not stray.any():
        return line
    note = "Left out {count:,} row(s) whose time lies far outside the record, first {first}."
    notes.append(tally(note, {"count": stray.sum()}, first=line.place(np.argmax(stray))))
    return line.take(~stray)


def chain_restarts(line: Timeline, notes: list[str]) -> Timeline:
    seconds, usual_s = line.seconds, clock_jumps.usual_step_s(line.seconds)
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


def sort_rows(line: Timeline, notes: list[str]) -> Timeline:
    steps = np.diff(line.seconds)
    if not (steps < 0).any():
        return line
    order = np.argsort(line.seconds, kind="stable")
    result = line.take(order)
    # Two stretches that cover the same time interleave when sorted; misplaced rows fill holes.
    forward_s = float(np.median(steps[steps > 0])) if (steps > 0).any() else 0.0
    usual_s = forward_s if np.mean(steps < 0) < 0.2 else clock_jumps.usual_step_s(result.seconds)
    crowded = (np.diff(result.seconds) < 0.75 * usual_s) & (np.abs(np.diff(order)) > 3)
    clashes = np.count_nonzero(crowded & ~_repeats(result))
    if -steps.min() > _JITTER_S and clashes > min(10, len(steps) / 10):
        if rising := _without_overlaps(line, notes):
            return rising
        sample = np.argmin(steps) + 1
        raise InputError(
            f"{line.place(sample)}: time goes back by {-steps.min():,.6g} s and is then covered "
            "again with other values. Correct the times, or keep only one of the two stretches."
        )
    note = "Time goes back at {count:,} row(s), by up to {back_s:,.3g} s: sorted them."
    back_s = -steps.min()
    notes.append(tally(note, {"count": (steps < 0).sum()}, back_s, back_s=back_s))
    return result


def _without_overlaps(line: Timeline, notes: list[str]) -> Timeline | None:
    """Less the rows that go back in time, if those are lone rows or short stretches."""
    seconds = line.seconds
    ahead = np.pad((seconds[1:-1] > seconds[2:]) & (seconds[2:] >= seconds[:-2]), 1)
    lost = ahead | (seconds < np.maximum.accumulate(np.where(ahead, -np.inf, seconds)))
    starts, ends = runs(lost).T
    if lost.mean() > _MAX_SHARE_LOST or np.any(
        seconds[ends - 1] - seconds[starts] > _MAX_SET_BACK_S
    ):
        return None
    note = (
        "The clock goes back {times:,} time(s), first at {first}: left out the {rows:,} row(s) "
        "whose time was already covered."
    )
    sums = {"times": len(starts), "rows": lost.sum()}
    notes.append(tally(note, sums, first=line.place(starts[0])))
    return line.take(~lost)


def _repeats(line: Timeline) -> Mask:
    """For each row but the first, whether it is a copy of the one before."""
    before, after = line.values[:-1], line.values[1:]
    same = (before == after) | np.isnan(before) | np.isnan(after)
    return np.asarray((np.diff(line.seconds) == 0) & same.all(axis=1))


def spread_coarse_stamps(line: Timeline, notes: list[str]) -> Timeline:
    """Spaces rows evenly where stamps are coarser than the samples: Excel drops seconds."""
    shared = np.diff(line.seconds) == 0
    if shared.all() or shared.mean() < 0.4 or np.mean(shared & ~_repeats(line)) < 0.05:
        return line
    if len(line.rows) <= MAX_CORNERS and not (shared[1:] & shared[:-1]).any():
        return line  # The two sides of each step in a profile.
    starts = np.flatnonzero(np.append(True, ~shared))
    counts = np.diff(starts, append=len(line.seconds))
    tick_s = clock_jumps.usual_step_s(line.seconds)
    # The first and last ticks are only partly filled.
    slots = counts.astype(float)
    full = np.median(counts[1:-1]) if len(counts) > 2 else counts.max()
    slots[[0, -1]] = np.maximum(counts[[0, -1]], full)
    position = np.arange(len(line.seconds)) - np.repeat(starts, counts).astype(float)
    position[: counts[0]] += slots[0] - counts[0]
    room_s = np.minimum(np.diff(line.seconds[starts], append=np.inf), tick_s)
    notes.append(f"The stamps change only every {tick_s:g} s: spaced the rows evenly between them.")
    return replace(line, seconds=line.seconds + position * np.repeat(room_s / slots, counts))
