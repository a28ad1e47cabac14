"""Corrects jumps of a logger's clock: midnight, daylight saving, swapped day and month."""

import datetime
from itertools import pairwise
from zoneinfo import ZoneInfo

import numpy as np

from storage_sim.arrays import FloatArray
from storage_sim.readers.time.dates import with_day_and_month_swapped
from storage_sim.readers.time.written_times import DAY_S

# Between them, these change their clocks at the same wall times as nearly all that do.
_ZONES = (
    "Europe/Paris", "Europe/London", "Europe/Helsinki", "America/New_York", "America/Santiago",
    "America/Sao_Paulo", "Australia/Sydney", "Pacific/Auckland",
)  # fmt: skip
_MAX_JUMPS_EXAMINED = 2_000


def usual_step_s(seconds: FloatArray) -> float:
    steps = np.abs(np.diff(seconds))
    return float(np.median(steps[steps > 0])) if steps.any() else 0.0


def unwrap(seconds: FloatArray, period_s: float, notes: list[str]) -> FloatArray:
    """Counts on where a clock without a date passes midnight."""
    steps = np.diff(seconds)
    wraps = (steps < 0) & (steps + period_s <= max(period_s / 24, 3 * usual_step_s(seconds)))
    if seconds.max() > period_s or not wraps.any():
        return seconds
    notes.append(f"The clock starts again from zero {wraps.sum()} time(s): counted on.")
    return np.asarray(seconds + period_s * np.append(0, np.cumsum(wraps)))


def unswap_dates(seconds: FloatArray, notes: list[str]) -> FloatArray:
    """Undoes a swap of day and month on some dates, as spreadsheets make on days 1 to 12.

    A swap is accepted only if the rows then run on through the midnights where they jumped.
    """
    day = np.floor(seconds / DAY_S)
    starts = np.flatnonzero(np.diff(day, prepend=np.nan))
    written = day[starts]
    if len(starts) > 20_000 or np.all(np.abs(np.diff(written)) == 1):
        return seconds
    shift = (
        _shortest_path([(int(d), with_day_and_month_swapped(int(d))) for d in written]) - written
    )
    repaired = seconds + DAY_S * np.repeat(shift, np.diff(starts, append=len(seconds)))
    changed = starts[1:][np.diff(shift) != 0]
    steps = repaired[changed] - repaired[changed - 1]
    runs_on = steps <= np.clip(10 * usual_step_s(seconds), 900, DAY_S)
    if not len(changed) or (steps < 0).any() or runs_on.mean() <= 0.5:
        return seconds
    notes.append(
        f"Day and month are swapped on {np.count_nonzero(shift)} date(s): swapped them back, "
        "as the rows then run on through midnight."
    )
    return repaired


def _shortest_path(choices: list[tuple[int, int]]) -> FloatArray:
    """One day from each pair, so that the jumps between them add up to the least."""
    costs, parents = [0.0, 0.01], []
    for before, after in pairwise(choices):
        totals = [[costs[i] + abs(day - before[i] - 1) for i in (0, 1)] for day in after]
        parents.append([int(total[1] < total[0]) for total in totals])
        costs = [min(totals[0]), min(totals[1]) + 0.01]
    picks = [int(costs[1] < costs[0])]
    for parent in reversed(parents):
        picks.append(parent[picks[-1]])
    return np.array([pair[i] for pair, i in zip(choices, reversed(picks), strict=True)], float)


def undo_daylight_saving(seconds: FloatArray, notes: list[str]) -> FloatArray:
    """Closes a jump of an hour only at a wall time when clocks did change."""
    steps, usual_s = np.diff(seconds), usual_step_s(seconds)
    padded = np.pad(steps, 1, constant_values=usual_s)
    allowed_s = np.maximum(1.5 * np.maximum(np.maximum(padded[:-2], padded[2:]), usual_s), 60)
    real_s = np.where(steps > 3600, steps - 3600, steps + 3600)
    suspect = (real_s >= 0) & (real_s <= allowed_s) & (abs(real_s - usual_s) < abs(steps - usual_s))
    repaired = seconds.copy()
    for row in np.flatnonzero(suspect)[:_MAX_JUMPS_EXAMINED]:
        shift_s = float(steps[row] - real_s[row])
        if when := clock_change(seconds[row], seconds[row + 1], shift_s):
            repaired[row + 1 :] -= shift_s
            hours = 23 if shift_s > 0 else 25
            notes.append(f"{when} has {hours} hours, as daylight saving changes: counted them so.")
    return repaired


def clock_change(before_s: float, after_s: float, shift_s: float) -> datetime.date | None:
    if not 0 < before_s < 1e10:
        return None
    epoch = datetime.datetime(1970, 1, 1)
    # Stamps that mark the end of their interval lie just past the change.
    for lag_s in (0.0, 1e-3):
        before, after = (epoch + datetime.timedelta(seconds=s - lag_s) for s in (before_s, after_s))
        for zone in map(ZoneInfo, _ZONES):
            old, new = zone.utcoffset(before), zone.utcoffset(after.replace(fold=1))
            if (
                old is not None
                and new is not None
                and abs((new - old).total_seconds() - shift_s) < 1
            ):
                return after.date()
    return None
