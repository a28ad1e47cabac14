"""Stretches of a log in which the current was not recorded."""

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from storage_sim.arrays import FloatArray, Mask
from storage_sim.readers.logs.charge import MUCH_LONGER
from storage_sim.readers.time.timeline import Timeline

# Over less time, or fewer samples, a straight line errs less than counting nothing does.
_LEAST_GAP_S = 900.0
_LEAST_GAP_STEPS = 10
_NEIGHBOURS = 5
_REST_SHARE = 0.01


def find_gaps(seconds: FloatArray, has_current: Mask, max_gap_s: float | None) -> Mask:
    """For each interval between rows, whether it lies in a long pause between two currents."""
    known_s = np.unique(np.concatenate([seconds[:1], seconds[has_current], seconds[-1:]]))
    span_s = np.diff(known_s)
    is_gap = np.append(_are_long(span_s) if max_gap_s is None else span_s > max_gap_s, False)
    within = is_gap[np.searchsorted(known_s, seconds[:-1], "right") - 1]
    return np.asarray(within & (np.diff(seconds) > 0))


def _are_long(span_s: FloatArray) -> Mask:
    """A pause is judged against the pace on both its sides, as loggers slow down at rest."""
    is_long = (span_s > _LEAST_GAP_S) & (span_s > _LEAST_GAP_STEPS * np.median(span_s))
    around = sliding_window_view(np.pad(span_s, _NEIGHBOURS), 2 * _NEIGHBOURS + 1)[is_long]
    pace_s = np.maximum(
        np.median(around[:, :_NEIGHBOURS], axis=1), np.median(around[:, -_NEIGHBOURS:], axis=1)
    )
    is_long[is_long] = span_s[is_long] > MUCH_LONGER * pace_s
    return np.asarray(is_long)


def between_rests(current_a: FloatArray) -> Mask:
    """For each interval, whether the battery rests at both its ends."""
    size_a = np.abs(current_a)
    return np.asarray(
        np.maximum(size_a[:-1], size_a[1:]) <= _REST_SHARE * np.quantile(size_a, 0.99)
    )


def note_holes(line: Timeline, gap: Mask, hole: Mask, notes: list[str]) -> None:
    span_s = np.diff(line.seconds)
    for within, what in (
        (hole, "hole(s) in which the current is unknown"),
        (gap & ~hole, "gap(s) between two rests"),
    ):
        if count := np.count_nonzero(within & ~np.append(False, within[:-1])):
            notes.append(
                f"The log has {count:,} {what}, {span_s[within].sum() / 3600:,.4g} h in all, the "
                f"first before {line.place(np.argmax(within) + 1)}: counted no charge there "
                "(--max-gap-s)."
            )
