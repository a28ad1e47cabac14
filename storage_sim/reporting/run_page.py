"""The report of one run: the answer first, then the evidence, then what it rests on."""

from pathlib import Path
from typing import Any

from storage_sim.reporting.assumptions import assumptions_section
from storage_sim.reporting.faults import faults_sections
from storage_sim.reporting.formats import counted, duration, fixed, listed, megas, number
from storage_sim.reporting.page import Bullets, KeyFigure, Page, Section, Tone
from storage_sim.reporting.requirements import requirements_section
from storage_sim.reporting.run_charge import charge_section
from storage_sim.reporting.run_data import RunData
from storage_sim.reporting.run_grid import frequency_section, network_section
from storage_sim.reporting.run_health import health_section
from storage_sim.reporting.run_service import (
    energy_section,
    power_section,
    service_section,
    verdict,
)

Summary = dict[str, Any]


def run_page(folder: Path) -> Page:
    run = RunData(folder)
    summary = run.summary
    sections = [frequency_section(run), power_section(run)]
    if summary["service"]["checks"]:
        sections.append(service_section(run))
    sections += [charge_section(run), health_section(run), *faults_sections(summary["faults"])]
    if "sizing" in summary:
        sections.insert(0, requirements_section(summary["sizing"]["checks"]))
    if summary["grid"]:
        sections.append(network_section(run))
    sections.append(energy_section(run))
    if summary["notes"]:
        lead = "What the run inferred, repaired or met on its way."
        sections.append(Section("Notes", lead, [Bullets(summary["notes"])]))
    sections.append(assumptions_section(run.scenario, run.cell))
    service = f"The plant {verdict(summary['service'])}."
    compared = "frequency_without_storage" in summary
    return Page(
        "Run",
        run.scenario.title,
        _effect(summary, run.has_events) if compared else service,
        sections,
        subhead=service if compared else "",
        key_figures=_key_figures(summary),
        facts=_facts(run),
        alerts=_alerts(summary),
    )


def _collapsed(summary: Summary, grid: str) -> bool:
    return bool(summary.get(grid, {}).get("collapsed"))


def _effect(summary: Summary, has_events: bool) -> str:
    """An event is judged by its peak, and ordinary operation by its RMS."""
    collapses = _collapsed(summary, "grid"), _collapsed(summary, "grid_without_storage")
    if any(collapses):
        return {
            (True, True): "The grid collapses, with storage and without.",
            (True, False): "The grid collapses with storage, though not without.",
            (False, True): "Storage keeps the grid from collapsing.",
        }[collapses]
    nominal_hz = summary["nominal_hz"]
    after, before = (
        1e3 * max(nominal_hz - case["min_hz"], case["max_hz"] - nominal_hz)
        if has_events
        else case["rms_deviation_mhz"]
        for case in (summary["frequency"], summary["frequency_without_storage"])
    )
    measure = f"the {'largest' if has_events else 'RMS'} frequency deviation"
    decimals = 1 if max(after, before) < 100 else 0
    old, new = fixed(before, decimals), fixed(after, decimals)
    if old == new:
        return f"Storage leaves {measure} at {new} mHz."
    if abs(after - before) < 0.01 * before:
        return f"Storage barely changes {measure}, from {old} to {new} mHz."
    share = f" by {100 * abs(after / before - 1):,.0f} %," if before >= 0.1 else ""
    verb = "cuts" if after < before else "raises"
    return f"Storage {verb} {measure}{share} from {old} to {new} mHz."


def _key_figures(summary: Summary) -> list[KeyFigure]:
    own, without = summary["frequency"], summary.get("frequency_without_storage")
    figures = [
        KeyFigure(
            label,
            fixed(own[name], decimals),
            unit,
            f"{fixed(without[name], decimals)} without storage" if without else "as replayed",
        )
        for label, name, unit, decimals in (
            ("RMS deviation", "rms_deviation_mhz", "mHz", 1),
            ("Lowest frequency", "min_hz", "Hz", 3),
        )
    ]
    if results := [check["passed"] for check in summary["service"]["checks"].values()]:
        failed, untested = results.count(False), results.count(None)
        tone: Tone = "bad" if failed else "warning" if untested else "good"
        note = f"{failed or 'none'} failed" + (f", {untested} not tested" if untested else "")
        passed = str(results.count(True))
        figures.append(KeyFigure("Checks passed", passed, f"of {len(results)}", note, tone))
    energy, errors = summary["energy"], summary["estimation"]
    moved = megas(energy["charged_mwh"] + energy["discharged_mwh"], "Wh")
    shortfall, unit = megas(energy["shortfall_mwh"], "Wh").split()
    figures.append(KeyFigure("Shortfall", shortfall, unit, f"{moved} in and out"))
    for state in ("soc", "soh"):
        mean, worst = (fixed(errors[f"{state}_error_{x}_pct"], 2) for x in ("mean", "max"))
        figures.append(
            KeyFigure(f"Mean {state.upper()} error", mean, "points", f"{worst} at worst")
        )
    return figures


def _facts(run: RunData) -> list[str]:
    summary, plant = run.summary, run.summary["plant"]
    return [
        f"{number(plant['rated_power_mw'])} MW / {number(plant['rated_energy_mwh'])} MWh",
        f"{counted(summary['cells'], 'cell')} in {counted(plant['clusters'], 'cluster')}",
        run.cell.name,
        duration(summary["duration_s"]),
        "closed loop" if run.scenario.grid.closed_loop else _replayed(run),
        f"seed {run.scenario.seed}",
    ]


def _replayed(run: RunData) -> str:
    return f"{'recorded' if run.scenario.grid.frequency_file else 'synthetic'} frequency"


def _alerts(summary: Summary) -> list[str]:
    alerts, grid = [], summary["grid"]
    for name, case in (("grid", "With"), ("grid_without_storage", "Without")):
        if _collapsed(summary, name):
            alerts.append(
                f"{case} storage the system collapses. Its frequency means nothing from then on."
            )
    if failures := grid.get("power_flows_not_converged"):
        times = listed([number(time_s, 6) for time_s in grid["not_converged_times_s"][:3]])
        alerts.append(
            f"{failures:,} of {grid['power_flows']:,} power flows did not converge, "
            f"{'the first ' * (failures > 3)}at {times} s. The last good flow stands in for them."
        )
    if overloaded := sum(branch["loading_max_pct"] > 100 for branch in grid.get("branches", ())):
        verb = "branch is loaded past its" if overloaded == 1 else "branches are loaded past their"
        alerts.append(f"{overloaded:,} {verb} rating; see Network.")
    return alerts
