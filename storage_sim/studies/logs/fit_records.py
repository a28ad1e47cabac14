"""The files given to `fit`, as records: dated files that go on from each other are one."""

import os
from pathlib import Path

import numpy as np

from storage_sim.cell_model.records import Record
from storage_sim.errors import InputError
from storage_sim.readers.logs.battery_log import BatteryLog
from storage_sim.readers.logs.holes import between_rests
from storage_sim.studies.logs.inputs import ReaderFlags, load_log, record_of

# Between two rests, a longer pause than this parts two tests.
_LONGEST_PAUSE_S = 900.0


def _start_s(log: BatteryLog) -> float:
    return np.nan if log.start_date is None else log.start_date.timestamp()


def _goes_on(before: BatteryLog, after: BatteryLog) -> bool:
    """A tested battery is often charged between its files, but a site only loses days."""
    pause_s = _start_s(after) - _start_s(before) - before.time_s[-1]
    same_logger = before.guesses.get("current_column") == after.guesses.get("current_column")
    if not (same_logger and pause_s > -before.time_s[-1] / 2):
        return False
    resting = between_rests(np.append(before.current_a, after.current_a))[len(before.time_s) - 1]
    return bool(pause_s <= max(_LONGEST_PAUSE_S, 2 * np.diff(before.time_s).max()) or not resting)


def _groups(alone: dict[Path, BatteryLog]) -> list[list[Path]]:
    if any(log.start_date is None for log in alone.values()):
        return [[path] for path in alone]
    groups: list[list[Path]] = []
    for path in sorted(alone, key=lambda path: _start_s(alone[path])):
        if groups and _goes_on(alone[groups[-1][-1]], alone[path]):
            groups[-1].append(path)
        else:
            groups.append([path])
    return groups


def _read(
    paths: list[Path], reading: ReaderFlags, notes: list[str]
) -> list[tuple[list[Path], BatteryLog]]:
    own_notes: dict[Path, list[str]] = {path: [] for path in paths}
    try:
        alone = {path: load_log(path, reading, own_notes[path]) for path in paths}
    except InputError as refusal:
        # One quiet day may not show the sign of its current, which the whole record does.
        try:
            whole = load_log(paths, reading, notes) if len(paths) > 1 else None
        except InputError:
            whole = None
        if whole is None or whole.start_date is None:
            raise refusal from None
        return [(paths, whole)]
    logs = []
    for group in _groups(alone):
        if len(group) > 1:
            logs.append((group, load_log(group, reading, notes)))
        else:
            logs.append((group, alone[group[0]]))
            notes += own_notes[group[0]]
    return logs


def read_records(
    paths: list[Path],
    cells_in_series: int,
    capacity_ah: float,
    reading: ReaderFlags,
    notes: list[str],
) -> list[Record]:
    """Each file once, under its name, or under its path if two have the same name."""
    paths = list({os.path.realpath(path): path for path in paths}.values())
    names, records = [path.name for path in paths], []
    for (first, *more), log in _read(paths, reading, notes):
        name = first.name if names.count(first.name) == 1 else str(first)
        if more:
            notes.append(f"{name} and {len(more)} more file(s) are one record, by their dates.")
        records.append(record_of(name, log, cells_in_series, capacity_ah, reading, notes))
    return records
