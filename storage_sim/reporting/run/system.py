"""A run's sections on the power system: its machines, its events, and what was assumed of them."""

from typing import Any

from storage_sim.reporting.shared.formats import duration, fixed, megas, number
from storage_sim.reporting.shared.overview import Summary
from storage_sim.reporting.shared.page import Block, Fold, Section, Table

_MOST_UNFOLDED = 15
_SHED = {"load_shed_mwh": "load", "pumps_shed_mwh": "pumping", "wind_tripped_mwh": "wind"}


def shedding_answers(summary: Summary) -> list[str]:
    """A sentence for each thing that relays switched off, with storage or without."""
    answers = []
    for name, what in _SHED.items():
        own, without = (summary.get(g, {}).get(name, 0) for g in ("grid", "grid_without_storage"))
        if own or without:
            after, before = (megas(mwh, "Wh") if mwh else "none" for mwh in (own, without))
            answers.append(f"Of the {what}, {after} is shed with storage and {before} without.")
    return answers


def system_sections(summary: Summary) -> list[Section]:
    grid, sections = summary["grid"], []
    if "sensitivity" in summary:
        sections.append(_sensitivity_section(summary))
    if machines := grid.get("machines"):
        lead = (
            f"At time 0 the machines hold {number(grid['inertia_mw_s'])} MW·s of inertia, and can "
            f"go up by {number(grid['reserve_up_mw'])} MW and down by "
            f"{number(grid['reserve_down_mw'])} MW."
        )
        table = _machine_table(machines)
        blocks: list[Block] = [
            table if len(machines) <= _MOST_UNFOLDED else Fold("Machines", [table])
        ]
        if grid["events"]:
            blocks.append(_event_table(grid["events"]))
        sections.append(Section("Power system", lead, blocks))
    return sections


def _machine_table(machines: list[dict[str, Any]]) -> Table:
    rows = [
        (
            machine["name"],
            machine["kind"],
            number(machine["rating_mva"]),
            f"{number(machine['min_mw'])} to {number(machine['max_mw'])}",
            number(machine["power_mw"]) if machine["running"] else "off",
            number(machine["inertia_s"]),
            "none" if machine["droop"] is None else f"{number(100 * machine['droop'])} %",
        )
        for machine in machines
    ]
    columns = ("Machine", "Kind", "Rating (MVA)", "Range (MW)", "Output (MW)", "H (s)", "Droop")
    return Table(columns, rows, numeric=range(2, 7))


def _event_table(events: list[dict[str, Any]]) -> Table:
    rows = [
        (
            f"trip of {event['name']}" if "name" in event else event["kind"].replace("-", " "),
            number(event["time_s"], 6),
            number(event["asked_mw"]) if "asked_mw" in event else "",
            number(event["moved_mw"]),
        )
        for event in events
    ]
    return Table(
        ("Event", "Time (s)", "Asked (MW)", "Moved (MW)"), rows, "Events", numeric=(1, 2, 3)
    )


def _sensitivity_section(summary: Summary) -> Section:
    found = summary["sensitivity"]
    cases = found["cases"]
    lowest, rms = ([case[name] for case in cases] for name in ("min_hz", "rms_deviation_mhz"))
    lead = (
        "A measured frequency does not tell the machines' inertia and droop. With either one a "
        f"third lower or half higher, storage leaves {fixed(min(rms), 1)} to {fixed(max(rms), 1)} "
        f"mHz RMS in the hardest stretch, and a lowest frequency of {min(lowest):.3f} to "
        f"{max(lowest):.3f} Hz."
    )
    named = [("Measured, with no storage", found["measured"])]
    for case in cases:
        changes = [
            f"{name} × {case[f'{name}_factor']:.2g}"
            for name in ("inertia", "droop")
            if case[f"{name}_factor"] != 1
        ]
        named.append((f"With storage, {' and '.join(changes) or 'as assumed'}", case))
    rows = [
        (
            name,
            fixed(case["rms_deviation_mhz"], 1),
            f"{case['min_hz']:.3f}",
            f"{case['max_hz']:.3f}",
        )
        for name, case in named
    ]
    caption = (
        f"The {duration(found['duration_s'])} from {found['start_s']:,.0f} s on, around the "
        "largest measured deviation. Each row rebuilds the imbalance anew, and runs an ideal store "
        "of the plant's rating on it, with no event."
    )
    columns = ("Case", "RMS deviation (mHz)", "Lowest (Hz)", "Highest (Hz)")
    table = Table(columns, rows, caption=caption, numeric=(1, 2, 3))
    return Section("Assumed inertia and droop", lead, [table])
