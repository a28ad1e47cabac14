"""A report's section of assumptions and limits. Its tables are generated from the schemas."""

import json
from collections.abc import Iterator, Sequence
from dataclasses import fields
from typing import Any, NamedTuple

from storage_sim.ageing.laws import LAWS
from storage_sim.cell_model.curves import SocCurve, TemperatureCurve
from storage_sim.cell_model.files import load_cell, preset_names
from storage_sim.cell_model.parameters import Cell
from storage_sim.control.services.rules import RULES, Rules
from storage_sim.control.services.settings import ServiceSettings
from storage_sim.reporting.shared.formats import counted
from storage_sim.reporting.shared.page import Badge, Block, Bullets, Fold, Section, Table, Term
from storage_sim.scenario.schema import Scenario
from storage_sim.settings import Settings, origin_of

_LONGEST_VALUE = 600
_LEAD = (
    "These are results of a model, not measurements. A default is published (found in a public "
    "source), derived (computed from published data), claimed (by a maker, with no test behind "
    "it) or assumed (a usual value that was not checked against a source). A key with no origin "
    "is merely a choice. Every key is listed, whether or not it acts in this case."
)
# The schema's origins are those of the default preset.
_ORIGINS_IN_PRESET = {
    "lead-carbon-660-published": dict.fromkeys(
        ("contact_ohm", "new_ohm", "end_of_life_ohm"), "published"
    ),
    "lfp-280": {"ocv_v": "derived", "hysteresis_v": "derived", "*": "assumed"},
}
_NOT_RULES = ("title", "test_book", "published")
_RULES_WITHOUT_KEY = {
    "follows": "What the service responds to.",
    "direction": "Whether it discharges (up), charges (down) or does both.",
    "line_from_nominal": "Whether the curve's line starts at nominal frequency.",
}
_DETAIL = {
    "sampled": "A sample of the cells stands for each string, so the worst error of any one cell "
    "is larger than shown.",
    "lumped": "One sampled string stands for each class of alike clusters, as their mean. The "
    "weakest cluster is not seen, a strategy cannot tell a class's clusters apart, and refresh "
    "charges count by their mean wear and take no power.",
}


class Entry(NamedTuple):
    key: str
    description: str
    value: Any
    default: Any
    origin: str

    @property
    def changed(self) -> bool:
        return _text(self.value) != _text(self.default)


def assumptions_section(
    scenario: Scenario, cell: Cell, limits: Sequence[str] = (), *, wear: bool = False
) -> Section:
    """`limits` are those of a study's own method. `wear` adds that of the ageing law."""
    groups = _scenario_groups(scenario) | {f"Cell: {cell.name}": _cell_entries(scenario, cell)}
    law = [LAWS[scenario.ageing.law].basis] if wear and scenario.ageing.law in LAWS else []
    blocks: list[Block] = [Bullets([*_limits(scenario, cell), *law, *limits], "Main limits")]
    for title, entries in groups.items():
        changed = sum(entry.changed for entry in entries)
        note = counted(len(entries), "key") + (f", {changed} changed" if changed else "")
        blocks.append(Fold(title, [_table(entries)], note))
    return Section("Assumptions", _LEAD, blocks)


def descriptions(settings: Settings) -> dict[str, str]:
    """By dotted key."""
    return {entry.key: entry.description for entry in _entries(settings, settings)}


def _limits(scenario: Scenario, cell: Cell) -> list[str]:
    grid = (
        "The whole grid has one frequency. Swings between machines, voltage dynamics and short "
        "circuits are not modelled, and load is shed only by the stages that the scenario gives."
        if scenario.grid.closed_loop
        else "One system frequency is replayed, and the plant does not move it. So these results "
        "show how the plant follows, not what the grid gains."
    )
    parameters = (
        f"Many parameters of {cell.name}, its resistances among them, are assumed: no "
        "datasheet stands behind them. Fit the cell to your own logs before you rely on its "
        "power limits and losses."
        if scenario.plant.cell in preset_names()
        else f"The cell, {cell.name}, comes from a file. The results are as good as its parameters."
    )
    detail = [_DETAIL[scenario.detail]] if scenario.detail in _DETAIL else []
    return [grid, parameters, _knowledge(scenario), *detail]


def _knowledge(scenario: Scenario) -> str:
    if scenario.tells_exact_cell:
        return (
            "The BMS sees only sensor readings, but it was told the exact cell type. On real cells "
            "its curves are uncertain too, so expect larger estimation errors."
        )
    test = (
        "an acceptance test and the duty" if scenario.estimator.commissioning else "the duty alone"
    )
    return (
        f"The BMS was not told the true cells, and learns them from {test}. They differ from its "
        "model in their parameters, not in their equations, so real errors can still be larger."
    )


def _scenario_groups(scenario: Scenario) -> dict[str, list[Entry]]:
    # A stored scenario spells out the coupling step, even where it is the default one.
    step_s = scenario.model_copy(update={"coupling_step_s": None}).step_s
    defaults = Scenario().model_copy(
        update={"coupling_step_s": scenario.coupling_step_s and step_s}
    )
    groups: dict[str, list[Entry]] = {}
    for entry in _entries(scenario, defaults):
        table, dot, _ = entry.key.partition(".")
        groups.setdefault(table.capitalize() if dot else "Run", []).append(entry)
    groups["Service"] = _with_rules(groups["Service"], scenario.service)
    return groups


def _cell_entries(scenario: Scenario, cell: Cell) -> list[Entry]:
    if scenario.plant.cell in preset_names():
        own = _ORIGINS_IN_PRESET.get(scenario.plant.cell, {})
        return [
            entry._replace(origin=entry.origin and own.get(entry.key, own.get("*", entry.origin)))
            for entry in _entries(cell, load_cell(scenario.plant.cell))
        ]
    return [entry._replace(origin="cell file") for entry in _entries(cell, cell)]


def _entries(settings: Settings, defaults: Settings, prefix: str = "") -> Iterator[Entry]:
    for name, field in type(settings).model_fields.items():
        value, default = getattr(settings, name), getattr(defaults, name, None)
        if isinstance(value, Settings) and not isinstance(value, SocCurve | TemperatureCurve):
            yield from _entries(value, default or value, f"{prefix}{name}.")
        else:
            description = (field.description or "").replace("`", "")
            yield Entry(prefix + name, description, value, default, origin_of(field))


def _with_rules(entries: list[Entry], service: ServiceSettings) -> list[Entry]:
    """An unset key shows the rule in force, whose origin depends on the service."""
    used, own = service.rules(), RULES[service.name]
    by_key = {entry.key: entry for entry in entries}
    for name in (field.name for field in fields(Rules) if field.name not in _NOT_RULES):
        keyed = by_key.get(f"service.{name}")
        key = keyed.key if keyed else name
        text = keyed.description.split(" Unset:")[0] if keyed else _RULES_WITHOUT_KEY.get(name, "")
        origin = "published" if name in own.published else "assumed" if keyed else "service rule"
        by_key[key] = Entry(key, text, getattr(used, name), getattr(own, name), origin)
    return list(by_key.values())


def _table(entries: Sequence[Entry]) -> Table:
    rows = [
        (
            Term(entry.key, entry.description, code=True),
            Term(_short(entry.value), _default(entry) if entry.changed else ""),
            _badge(entry),
        )
        for entry in entries
    ]
    marked = [index for index, entry in enumerate(entries) if entry.changed]
    return Table(("Key", "Value", "Origin"), rows, marked=marked)


def _default(entry: Entry) -> str:
    return f"default: {_short(entry.default)}" + (f" ({entry.origin})" if entry.origin else "")


def _badge(entry: Entry) -> Badge | str:
    if entry.changed:
        return Badge("changed")
    if entry.origin in ("published", "derived"):
        return Badge(entry.origin, "good")
    if entry.origin in ("claimed", "assumed"):
        return Badge(entry.origin, "warning")
    return entry.origin


def _short(value: Any) -> str:
    text = _text(value)
    return text if len(text) <= _LONGEST_VALUE else f"{text[:_LONGEST_VALUE]}…"


def _text(value: Any) -> str:
    if isinstance(value, Settings):
        value = value.model_dump(exclude_none=True)
    if isinstance(value, dict):
        return "{" + "; ".join(f"{name} = {_text(item)}" for name, item in value.items()) + "}"
    if isinstance(value, list | tuple):
        return f"[{', '.join(map(_text, value))}]"
    if isinstance(value, bool):
        return json.dumps(value)
    if isinstance(value, float):
        return f"{value:.10g}"
    return "unset" if value in (None, "") else str(value)
