"""Recorder faults in a frequency record: spikes, outages and frozen stretches."""

import numpy as np
from numpy.typing import NDArray

from storage_sim.arrays import FloatArray, Mask
from storage_sim.readers.series.gaps import Gaps
from storage_sim.readers.series.window import Window
from storage_sim.readers.tally import tally
from storage_sim.readers.time.clock_jumps import usual_step_s
from storage_sim.readers.time.timeline import Timeline

_FROZEN_S = 60.0
# Rounding and resampling leave straight stretches too, so each is judged against the others.
_TIMES_USUAL_LENGTH = 10
_MIN_TURNS = 20
_FLOAT_ERROR_HZ = 1e-9
# Beyond these, a record lacks too much to stand for its days, or its clock has changed.
_MAX_OUTAGE_S = 1800.0
_MAX_OUTAGE_SHARE = 0.02


def without_spikes(line: Timeline, notes: list[str]) -> Timeline:
    spikes = _find_spikes(line.seconds, line.values[:, 0])
    if spikes.any():
        first = np.argmax(spikes)
        note = "Left out {count:,} lone spike(s), first {hz:.3f} Hz at {first}."
        hz, place = line.values[first, 0], line.place(first)
        notes.append(tally(note, {"count": spikes.sum()}, hz=hz, first=place))
        line = line.take(~spikes)
    jumps = np.abs(np.diff(line.values[:, 0]))
    if (hz := jumps.max()) > 1:
        note = "Kept a jump of {hz:.2f} Hz at {place}, as it lasts: check that it is real."
        notes.append(tally(note, {}, hz, hz=hz, place=line.place(np.argmax(jumps) + 1)))
    return line


def _find_spikes(seconds: FloatArray, frequency_hz: FloatArray) -> Mask:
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
    # The last sample before an outage may be the collapse that caused it.
    spikes[1:-1] &= np.diff(seconds)[1:] <= max(60.0, 5 * usual_step_s(seconds))
    # A good sample between two spikes looks like one itself.
    between = np.pad(spikes[:-2] & spikes[2:], 1)
    deviation = np.abs(frequency_hz - np.median(frequency_hz))
    spikes &= ~(between & (deviation < np.roll(deviation, 1)))
    for end, inner in ((0, 1), (-1, -2)):
        spikes[end] = abs(jumps[end]) > 2 and abs(jumps[inner]) < 0.2
    return spikes


def find_outages(
    gaps: Gaps, window: Window, max_gap_s: float, record_s: float, notes: list[str]
) -> Mask:
    """The long gaps within the window, if they are few enough to be taken as idle time."""
    is_long = gaps.within(window, max_gap_s)
    lengths_s = gaps.length_s[is_long]
    allowed_s = min(_MAX_OUTAGE_SHARE * record_s, 0.2 * (window.end_s - window.start_s))
    if not len(lengths_s) or lengths_s.max() > _MAX_OUTAGE_S or lengths_s.sum() > allowed_s:
        return np.zeros_like(is_long)
    notes.append(
        f"The record has {len(lengths_s):,} hole(s), {lengths_s.sum():,.6g} s in all, the first "
        f"before {gaps.after.place(np.argmax(is_long))}. The frequency is taken as nominal there, "
        "so they add no duty. A higher grid.frequency_max_gap_s bridges them by straight lines "
        "instead."
    )
    return is_long


def with_nominal_in(line: Timeline, holes: Gaps, nominal_hz: float) -> Timeline:
    """Fills the holes that end in `line` with the nominal frequency, which asks for no reserve.

    A straight line would draw out the last value before the gap, which may be that of a blackout.
    """
    ends_s = holes.after.seconds
    holes = holes.take((line.seconds[0] <= ends_s) & (ends_s <= line.seconds[-1]))
    if not len(holes.start_s):
        return line
    spans = zip(holes.start_s, holes.after.seconds, holes.step_s, strict=True)
    filling = np.concatenate([np.arange(a + step, b - step / 2, step) for a, b, step in spans])
    before = line.seconds.searchsorted(filling)
    return Timeline(
        np.insert(line.seconds, before, filling),
        np.insert(line.values, before, nominal_hz, axis=0),
        np.insert(line.rows, before, line.rows[before]),
        line.tables,
    )


def note_frozen(line: Timeline, notes: list[str]) -> None:
    """A dead recorder repeats its last value, or its publisher fills the hole with a line."""
    frequency_hz = line.values[:, 0]
    first, last = _frozen_runs(line.seconds, frequency_hz)
    if not len(first):
        return
    lasted_s = line.seconds[last] - line.seconds[first]
    start, end = first[np.argmax(lasted_s)], last[np.argmax(lasted_s)]
    shape = "stays at" if frequency_hz[start] == frequency_hz[end] else "runs straight on from"
    note = (
        "The recorder seems frozen {count:,} time(s), {total_s:,.6g} s in all. The longest is "
        "{longest}. Kept these values: cut them out unless they are real."
    )
    longest = (
        f"{lasted_s.max():,.6g} s from {line.place(start)}, where the frequency {shape} "
        f"{frequency_hz[start]:.3f} Hz"
    )
    sums = {"count": len(first), "total_s": lasted_s.sum()}
    notes.append(tally(note, sums, lasted_s.max(), longest=longest))


def _frozen_runs(
    seconds: FloatArray, frequency_hz: FloatArray
) -> tuple[NDArray[np.intp], NDArray[np.intp]]:
    """The first and last sample of each stretch that is level or straight for too long."""
    if not _wanders(frequency_hz):
        return np.zeros(0, np.intp), np.zeros(0, np.intp)
    bend_hz = np.abs(np.diff(frequency_hz, 2))
    # A line that was saved with few decimals still bends a little.
    bends = bend_hz > 0.02 * np.median(bend_hz[bend_hz > _FLOAT_ERROR_HZ])
    corners = np.flatnonzero(np.pad(bends, 1, constant_values=True))
    lengths = np.diff(corners)
    frozen = lengths >= _TIMES_USUAL_LENGTH * np.quantile(lengths, 0.99, method="lower")
    frozen &= np.diff(seconds[corners]) >= _FROZEN_S
    return corners[:-1][frozen], corners[1:][frozen]


def _wanders(frequency_hz: FloatArray) -> bool:
    """A measured frequency turns round at any level; test steps and sines, at their extremes."""
    levels_hz = frequency_hz[np.abs(np.diff(frequency_hz, prepend=0)) > _FLOAT_ERROR_HZ]
    turns_hz = levels_hz[1:-1][np.diff(np.sign(np.diff(levels_hz))) != 0]
    low_hz, high_hz = np.quantile(levels_hz, [0.25, 0.75])
    return bool(np.count_nonzero((low_hz < turns_hz) & (turns_hz < high_hz)) >= _MIN_TURNS)
