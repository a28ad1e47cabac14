"""Gaps in a record, and how they are filled or refused."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from storage_sim.arrays import FloatArray, Mask
from storage_sim.errors import InputError
from storage_sim.readers.series.window import Window
from storage_sim.readers.time.clock_jumps import usual_step_s
from storage_sim.readers.time.joining import concatenate
from storage_sim.readers.time.timeline import Timeline

# A step this many times the usual one is a gap, so that a slow or jittery record has none.
_GAP_STEPS = 1.75


@dataclass(frozen=True)
class Gaps:
    start_s: FloatArray
    after: Timeline  # the row that ends each
    step_s: FloatArray  # the usual one around each

    @classmethod
    def of(cls, line: Timeline) -> "Gaps":
        step_s = usual_step_s(line.seconds)
        at = np.flatnonzero(np.diff(line.seconds) > _GAP_STEPS * step_s)
        return cls(line.seconds[at], line.take(at + 1), np.full(len(at), step_s))

    @classmethod
    def joined(cls, each: Sequence["Gaps"]) -> "Gaps":
        return cls(
            np.concatenate([gaps.start_s for gaps in each]),
            concatenate([gaps.after for gaps in each]),
            np.concatenate([gaps.step_s for gaps in each]),
        )

    @property
    def length_s(self) -> FloatArray:
        return self.after.seconds - self.start_s

    def take(self, which: Mask) -> "Gaps":
        return Gaps(self.start_s[which], self.after.take(which), self.step_s[which])

    def within(self, window: Window, longer_than_s: float = 0.0) -> Mask:
        """Those of which some is run."""
        is_run = (self.after.seconds > window.start_s) & (self.start_s < window.end_s)
        return is_run & (self.length_s > longer_than_s + 1e-6 * bool(longer_than_s))


def check_gaps(gaps: Gaps, window: Window, max_gap_s: float, notes: list[str]) -> float:
    """Refuses a long gap within the window. Returns the start of the first one after it."""
    run = gaps.take(gaps.within(window))
    if len(run.start_s):
        longest = int(np.argmax(run.length_s))
        where = f"{run.length_s[longest]:,.6g} s, before {run.after.place(longest)}"
        if count := np.count_nonzero(gaps.within(window, max_gap_s)):
            option = gaps.after.tables[0].option
            raise InputError(
                f"The record has {count:,} gap(s) of over {max_gap_s:,.6g} s with no usable value. "
                f"The longest is {where}. Run a part without it ({option('start')}, duration_s), "
                f"or raise {option('max_gap_s')} to bridge it by a straight line."
            )
        notes.append(
            f"Bridged {len(run.start_s):,} gap(s), {run.length_s.sum():,.6g} s in all, by straight "
            f"lines. The longest is {where}."
        )
    later = gaps.within(Window(window.end_s, np.inf, None), max_gap_s)
    return float(gaps.start_s[later].min(initial=np.inf))
