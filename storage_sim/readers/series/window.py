"""The part of a record that is run: where it starts and ends."""

import datetime
import re
from dataclasses import dataclass, replace

import numpy as np

from storage_sim.arrays import FloatArray
from storage_sim.errors import InputError
from storage_sim.readers.time.clock_jumps import usual_step_s
from storage_sim.readers.time.dates import as_date
from storage_sim.readers.time.timeline import Part, Timeline
from storage_sim.readers.time.written_times import DAY_S

_OFFSET = re.compile(r":\d\d(?:\.\d+)? ?([+-](?!00:?00)\d\d:?\d\d)$")


@dataclass(frozen=True)
class Window:
    """The stretch of a record that a run uses."""

    start_s: float  # on the timeline's own clock
    end_s: float
    start_date: datetime.datetime | None  # on the file's clock; UTC if that has offsets


def find_window(
    line: Timeline,
    written_s: FloatArray,
    first: Part,
    start: float | str | None,
    duration_s: float | None,
) -> Window:
    """`written_s` are the line's times as the files have them."""
    option, dated = line.tables[0].option("start"), first.times.dated
    # Daylight saving was taken out of the timeline, but the user names the time on the wall.
    shift_s = np.round((line.seconds - written_s + DAY_S / 2) % DAY_S / 3600 - 12) * 3600 * dated
    wall_s = line.seconds - shift_s
    if isinstance(start, str):
        _refuse_other_clock(start, first, option)
        named_s = _named_time_s(start, wall_s[0], dated, option)
        start_s = named_s + shift_s[np.argmax(wall_s >= named_s)]
    else:
        start_s = line.seconds[0] + (start or 0.0)
    # A logger's day begins some seconds past midnight.
    early_s = max(usual_step_s(line.seconds), 60.0) if isinstance(start, str) else 0.0
    if not line.seconds[0] - early_s <= start_s < line.seconds[-1]:
        span = f"from {as_date(wall_s[0])} to {as_date(wall_s[-1])}, " if dated else ""
        raise InputError(
            f"{option} is {start!r}, but {line.tables[0].source} runs {span}for "
            f"{np.ptp(line.seconds):,.10g} s. Give a time within it."
        )
    start_s = max(start_s, line.seconds[0])
    date = as_date(start_s - shift_s[np.searchsorted(line.seconds, start_s)]) if dated else None
    return Window(float(start_s), float(start_s + (duration_s or np.inf)), date)


def _refuse_other_clock(start: str, part: Part, option: str) -> None:
    """A start and the file's stamps must both say how they stand to UTC, or neither."""
    stamps = (cell for index in part.times.columns for cell in part.table.samples[index])
    offset = next(filter(None, map(_OFFSET.search, stamps)), None)
    is_zoned = bool(re.search(r":\d\d(\.\d+)?(Z|[+-][\d:]+)$", start))
    if offset and not is_zoned and not part.times.local:
        raise InputError(
            f"{option} is {start!r}, but the stamps of {part.table.source} are offset from UTC. "
            f"Add the offset, as in {start if ':' in start else start + ' 00:00'}{offset[1]}."
        )
    if is_zoned and part.times.local:
        raise InputError(
            f"{option} has an offset from UTC, but the stamps of {part.table.source} have none. "
            "Give the time as the file writes it."
        )


def _named_time_s(text: str, first_s: float, dated: bool, option: str) -> float:
    """A date, or a time of day, which is then the first such in the record."""
    try:
        if ":" in text[:3]:
            clock = datetime.time.fromisoformat(text.zfill(len(text) + 2 - text.index(":")))
            clock_s = clock.hour * 3600 + clock.minute * 60 + clock.second
            clock_s -= int((clock.utcoffset() or datetime.timedelta()).total_seconds())
            return first_s + (clock_s - first_s + 60) % DAY_S - 60
        date = datetime.datetime.fromisoformat(text)
    except ValueError:
        raise InputError(
            f'{option} is {text!r}. Give seconds, "14:00", or a date such as "2024-05-31 14:00".'
        ) from None
    if not dated:
        raise InputError(f"{option} is a date, but the file has none. Give seconds from its start.")
    return date.replace(tzinfo=date.tzinfo or datetime.UTC).timestamp()


def from_start(line: Timeline, window: Window, notes: list[str]) -> Timeline:
    """The rows from the window's start on, the first of them moved onto it."""
    if window.start_s == line.seconds[0]:
        return line
    line = line.take(slice(int(np.searchsorted(line.seconds, window.start_s, "right")) - 1, None))
    seconds, values = line.seconds.copy(), line.values.copy()
    seconds[0], values[0] = window.start_s, np.interp(window.start_s, seconds[:2], values[:2, 0])
    notes.append(f"Started at {line.place(0)} ({line.tables[0].option('start')}).")
    return replace(line, seconds=seconds, values=values)
