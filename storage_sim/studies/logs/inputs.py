"""The arguments that `fit` and `estimate` share."""

from collections.abc import Mapping, Sequence
from dataclasses import fields
from numbers import Integral, Real
from pathlib import Path
from typing import Any, cast, get_args

from storage_sim.cell_model.records import Record, cell_record
from storage_sim.documents import suggest
from storage_sim.errors import InputError
from storage_sim.fitting.sensor_faults import mended
from storage_sim.readers.folders import files_of
from storage_sim.readers.logs.battery_log import BatteryLog, LogOptions, read_logs
from storage_sim.results.single_files import writing

ReaderFlags = Mapping[str, str | None]

_END_OF_OUR_TITLES = b"storage-sim</title>"


def given_files(given: str | Path | Sequence[str | Path], purpose: str) -> list[Path]:
    """A folder or a pattern stands for its data files."""
    listed = [given] if isinstance(given, str | Path) else given
    try:
        paths = [path for each in listed for path in files_of(Path(each))]
    except ValueError as error:
        raise InputError(f"There is nothing to {purpose}: {error}") from None
    if not paths:
        raise InputError(f"Give at least one file to {purpose}.")
    return paths


def log_options(reading: Mapping[str, Any]) -> LogOptions:
    known = [field.name for field in fields(LogOptions)]
    if unknown := [name for name in reading if name not in known]:
        raise InputError(f"There is no argument {unknown[0]!r}.{suggest(unknown[0], known)}")
    return LogOptions(**reading)


def load_log(paths: Path | Sequence[Path], reading: ReaderFlags, notes: list[str]) -> BatteryLog:
    """Several files are joined as one record, whose notes begin with the first one's name."""
    paths = [paths] if isinstance(paths, Path) else paths
    log = read_logs(paths, log_options(reading))
    notes += [f"{paths[0].name}: {note}" for note in log.notes]
    return log


def record_of(
    name: str,
    log: BatteryLog,
    cells: int,
    capacity_ah: float,
    reading: ReaderFlags,
    notes: list[str],
) -> Record:
    """The log of one cell, less its logger's faults."""
    find_offset = reading.get("current_offset_a") is None
    return mended(cell_record(name, log, cells), capacity_ah, find_offset, notes)


def check_plot(plot: Path, overwrite: bool) -> None:
    """The plot is named after --out, so the user may not have thought of a file of that name."""
    if overwrite or not plot.is_file():
        return
    with writing(plot), plot.open("rb") as file:
        ours = _END_OF_OUR_TITLES in file.read(4000)
    if not ours:
        raise InputError(
            f"The plot would replace {plot}, which is not an earlier result. "
            "Choose another name for --out, or give --overwrite."
        )


def _check_range(flag: str, value: Any, kind: type, meaning: str, low: float, high: float) -> None:
    if not (isinstance(value, kind) and low <= cast(float, value) <= high):
        raise InputError(f"{flag} is {value!r}. Give {meaning} from {low:g} to {high:g}.")


def check_capacity(capacity_ah: float) -> None:
    _check_range("--capacity-ah", capacity_ah, Real, "ampere-hours", 1e-6, 1e5)


def check_battery(cells_in_series: int | None, initial_soc: float | None) -> None:
    if cells_in_series is not None:
        _check_range("--cells-in-series", cells_in_series, Integral, "a whole number", 1, 10_000)
    if initial_soc is not None:
        _check_range("--initial-soc", initial_soc, Real, "a fraction", 0, 1)


def check_choice(flag: str, value: str, choices: Any) -> None:
    """`choices` is a `Literal`."""
    names = get_args(choices)
    if value not in names:
        hint = suggest(str(value), names)
        raise InputError(f"{flag} is {value!r}.{hint} Choose from: {', '.join(names)}.")
