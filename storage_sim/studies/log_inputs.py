"""The arguments that `fit` and `estimate` share."""

from collections.abc import Mapping
from dataclasses import fields
from numbers import Integral, Real
from pathlib import Path
from typing import Any, get_args

from storage_sim.errors import InputError
from storage_sim.readers.documents import suggest
from storage_sim.readers.logs import BatteryLog, LogOptions, read_log


def load_log(path: Path, reading: Mapping[str, str | None], notes: list[str]) -> BatteryLog:
    known = [field.name for field in fields(LogOptions)]
    for name in reading.keys() - known:
        raise InputError(f"There is no argument {name!r}.{suggest(name, known)}")
    log = read_log(path, LogOptions(**reading))
    notes += [f"{path.name}: {note}" for note in log.notes]
    return log


def check_range(flag: str, value: Any, low: float, high: float, meaning: str) -> None:
    kind = Integral if isinstance(high, int) else Real
    if value is not None and not (isinstance(value, kind) and low <= float(value) <= high):
        raise InputError(f"{flag} is {value!r}. Give {meaning} from {low:g} to {high:g}.")


def check_battery(cells_in_series: int | None, initial_soc: float | None) -> None:
    check_range("--cells-in-series", cells_in_series, 1, 10_000, "a whole number")
    check_range("--initial-soc", initial_soc, 0.0, 1.0, "a fraction")


def check_choice(flag: str, value: str, choices: Any) -> None:
    """`choices` is a `Literal`."""
    names = get_args(choices)
    if value not in names:
        hint = suggest(str(value), names)
        raise InputError(f"{flag} is {value!r}.{hint} Choose from: {', '.join(names)}.")
