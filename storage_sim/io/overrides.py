"""Changes to single keys, as `--set KEY=VALUE` makes them."""

import datetime
import tomllib
from collections.abc import Iterable, Mapping
from pathlib import Path
from typing import Any

from storage_sim.errors import InputError

# Keys that hold a name or, with this ending, a path.
_NAME_OR_PATH = {"cell": ".toml", "network": ".json"}


def parse_value(text: str) -> Any:
    """A TOML value, or else the text itself. Nothing at all unsets the key."""
    text = text.strip()
    if not text:
        return None
    try:
        value = tomllib.loads(f"value = {text}")["value"]
    except (ValueError, RecursionError):
        if text.startswith("[") and text.endswith("]") and "[" not in text[1:]:
            return [parse_value(item) for item in text[1:-1].split(",")]
        return text
    return text if isinstance(value, datetime.date | datetime.time) else value


def parse_assignments(assignments: Iterable[str]) -> dict[str, Any]:
    overrides = {}
    for assignment in assignments:
        name, equals, text = assignment.partition("=")
        if not equals or not name.strip():
            raise InputError(f"--set takes KEY=VALUE, such as plant.units=2, not {assignment!r}.")
        overrides[name.strip()] = parse_value(text)
    return overrides


def is_path(name: str, text: str) -> bool:
    by_ending = name in _NAME_OR_PATH and text.lower().endswith(_NAME_OR_PATH[name])
    return name == "file" or name.endswith("_file") or by_ending


def anchor_paths(name: str, value: Any, folder: Path) -> Any:
    """`value`, with the paths in it made absolute from `folder`."""
    if isinstance(value, Mapping):
        return {inner: anchor_paths(inner, item, folder) for inner, item in value.items()}
    if isinstance(value, list | tuple):
        return [anchor_paths(name, item, folder) for item in value]
    if not isinstance(value, str | Path):
        return value
    text = str(value)
    if not is_path(name, text):
        return text
    try:
        path = folder / Path(text).expanduser()
        # A scenario written on Windows may separate folders with backslashes.
        return str(
            (
                path if path.exists() else folder / Path(text.replace("\\", "/")).expanduser()
            ).resolve()
        )
    except (OSError, ValueError, RuntimeError) as error:
        raise InputError(f"{name}: {text[:200]!r} is not a usable path ({error}).") from None


def apply_override(document: dict[str, Any], dotted: str, value: Any) -> None:
    """Set one key in place; None removes it. A number in the key indexes a list, from 0."""
    *parents, last = dotted.split(".")
    table: Any = document
    for name in parents:
        if isinstance(table, list):
            table = table[_index(table, name, dotted)]
        else:
            table = table.setdefault(name, {})
        if not isinstance(table, dict | list):
            raise InputError(f"Cannot set {dotted}: {name} is a value, not a table.")
    value = anchor_paths(last, value, Path.cwd())
    if isinstance(table, list):
        table[_index(table, last, dotted)] = value
    elif value is None:
        table.pop(last, None)
    else:
        table[last] = value


def _index(items: list[Any], name: str, dotted: str) -> int:
    if not (name.isdecimal() and int(name) < len(items)):
        raise InputError(
            f"Cannot set {dotted}: that list has {len(items)} entries, counted from 0."
        )
    return int(name)


def parse_variations(variations: Iterable[str]) -> dict[str, list[Any]]:
    """Each is KEY=A,B,…, where a comma within brackets or quotes does not part values."""
    values: dict[str, list[Any]] = {}
    for variation in variations:
        name, equals, text = (part.strip() for part in variation.partition("="))
        if not (name and equals and text):
            raise InputError(
                f"--vary takes KEY=A,B,…, such as plant.units=2,4, not {variation!r:.200}."
            )
        if name in values:
            raise InputError(f"--vary names {name} twice; list all its values once.")
        values[name] = [parse_value(item) for item in _split_values(text)]
    return values


def _split_values(text: str) -> list[str]:
    items, depth, quote = [""], 0, ""
    for letter in text:
        if quote:
            quote = "" if letter == quote else quote
        elif letter in "\"'" and (depth or not items[-1].strip()):
            quote = letter
        elif letter == "," and depth <= 0:
            items.append("")
            continue
        else:
            depth += (letter in "[{") - (letter in "]}")
        items[-1] += letter
    return items
