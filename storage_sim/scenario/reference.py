"""Each key's unit, default and source, for `check --explain` and the reference pages."""

import json
from collections.abc import Iterator
from typing import Any, Literal, NamedTuple, get_args, get_origin

from pydantic import BaseModel
from pydantic.fields import FieldInfo

from storage_sim.cell_model.curves import SocCurve, TemperatureCurve
from storage_sim.cell_model.files import load_cell
from storage_sim.cell_model.parameters import Cell
from storage_sim.documents import suggest, tables_in
from storage_sim.errors import InputError
from storage_sim.scenario.schema import Scenario
from storage_sim.settings import origin_of

_CURVES = (SocCurve, TemperatureCurve)
_SIGNS = {"ge": "≥", "gt": ">", "le": "≤", "lt": "<"}
_UNITS = {unit.lower(): unit for unit in "s h V A Ah K W J m Hz mHz MW MWh MVA kW kWh pu".split()}  # noqa: SIM905
_UNITS |= {"ohm": "Ω", "pct": "%", "days": "days", "years": "years", "hour": "h", "year": "year"}
_OTHER_UNITS = {"share": "a fraction", "soc": "a fraction", "soh": "a fraction", "c": "C-rate"}
_ORIGINS = {
    "published": "published: found in a public source",
    "derived": "derived from published data",
    "claimed": "claimed by a maker, with no test behind it",
    "assumed": "assumed: a usual value, not checked against a source",
    "": "none: it is a choice",
}


class Key(NamedTuple):
    """A table is a key too. Its `default` is "table", or "tables" for a list of them."""

    name: str
    meaning: str
    default: str
    allowed: str = ""
    origin: str = ""

    @property
    def is_table(self) -> bool:
        return self.default in ("table", "tables")

    @property
    def unit(self) -> str:
        """Names end in their unit."""
        own, per, under = self.name.rpartition(".")[2].partition("_per_")
        *before, last = own.removesuffix("_std").split("_")
        divisors = [_UNITS.get(word, word) for word in under.split("_")]
        unit = _UNITS.get(last) or _OTHER_UNITS.get(last, "")
        if last == "c" and {"ambient", "outdoor", "coldest", "typical", "temperature"} & {*before}:
            return "°C"
        if not per:
            return unit or "none"
        if not unit and self.name.startswith("costs."):
            unit = "money"
        elif not unit and len(divisors) > 1:
            unit = divisors.pop()
        return f"{unit} per {' '.join(divisors)}".strip()


def _shown(value: Any) -> str:
    if isinstance(value, _CURVES):
        low, high = min(value.value), max(value.value)
        return f"curve, {low:g}" + (f" to {high:g}" if high > low else "")
    if isinstance(value, float):
        return f"{value:g}"
    return "unset" if value is None else f"`{json.dumps(value, default=str)}`"


def _allowed(field: FieldInfo) -> str:
    kinds = [field.annotation, *get_args(field.annotation)]
    choices = [c for kind in kinds if get_origin(kind) is Literal for c in get_args(kind)]
    if choices:
        return ", ".join(f"`{choice}`" for choice in choices)
    rules = [*field.metadata]
    for kind in kinds:
        rules += [rule for inner in getattr(kind, "__metadata__", ()) for rule in inner.metadata]
    return ", ".join(
        f"{sign} {getattr(rule, name):g}"
        for rule in rules
        for name, sign in _SIGNS.items()
        if hasattr(rule, name)
    )


def _keys(schema: type[BaseModel], values: Any, prefix: str = "") -> Iterator[Key]:
    """A table's own keys come before the tables within it."""
    inner: list[Key] = []
    for name, field in schema.model_fields.items():
        value, meaning = getattr(values, name, field.default), field.description or ""
        if tables := [table for table in tables_in(field.annotation) if table not in _CURVES]:
            kind = "tables" if isinstance(value, list | tuple) else "table"
            inner += Key(prefix + name, meaning, kind), *_keys(tables[0], value, f"{prefix}{name}.")
            continue
        default = "required" if field.is_required() and not hasattr(values, name) else _shown(value)
        yield Key(prefix + name, meaning, default, _allowed(field), origin_of(field))
    yield from inner


def scenario_keys() -> list[Key]:
    return list(_keys(Scenario, Scenario()))


def cell_keys(prefix: str = "") -> list[Key]:
    """With the values of the default cell."""
    return list(_keys(Cell, load_cell(Scenario().plant.cell), prefix))


def explain(name: str) -> str:
    """`name` may be the end of a key, and may index a list."""
    name = ".".join(part for part in name.strip(" []").split(".") if not part.isdigit())
    keys = scenario_keys() + cell_keys("plant.cell_overrides.")
    found = [key for key in keys if key.name == name]
    found = found or [key for key in keys if key.name.endswith(f".{name}")]
    if not found:
        known = [key.name if "." in name else key.name.rpartition(".")[2] for key in keys]
        raise InputError(f"There is no key {name!r}.{suggest(name, known)}")
    return "\n\n".join(_explanation(key, keys) for key in found).replace("`", "")


def _explanation(key: Key, keys: list[Key]) -> str:
    facts = {"Unit": key.unit, "Default": key.default, "Range": key.allowed}
    facts["Source"] = _ORIGINS[key.origin]
    if key.is_table:
        places = (each.name.rpartition(".") for each in keys)
        facts = {"Keys": ", ".join(own for table, _, own in places if table == key.name)}
    lines = [f"  {label:9}{text}" for label, text in facts.items() if text]
    return "\n".join([f"{key.name}: {key.meaning}", *lines])
