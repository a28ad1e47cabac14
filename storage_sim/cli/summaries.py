"""The terminal summary of a finished run or life."""

from typing import Any

from storage_sim.cli.printing import Line, note_lines
from storage_sim.reporting.run.system import shedding_answers
from storage_sim.reporting.shared.faults import faults_verdict
from storage_sim.reporting.shared.formats import Money
from storage_sim.reporting.shared.service import verdict, years_kept
from storage_sim.results.run_results import Results
from storage_sim.scoring import requirements

_FREQUENCY = "{rms_deviation_mhz:.1f} mHz RMS, from {min_hz:.3f} to {max_hz:.3f} Hz"
_ENERGY = (
    "{discharged_mwh:.3f} MWh out, {charged_mwh:.3f} in, {loss_mwh:.3f} lost, "
    "{shortfall_mwh:.3f} short of the request"
)
_SOC_ERROR = (
    "{soc_error_mean_pct:.2f} points mean, {soc_error_p99_pct:.2f} at the 99th percentile, "
    "{soc_error_max_pct:.2f} max"
)
_SOH_ERROR = "{soh_error_mean_pct:.2f} points mean, {soh_error_max_pct:.2f} max"
_CAPACITY_ERROR = "{capacity_error_mean_pct:.2f} % mean, {capacity_error_max_pct:.2f} max"
_LIFE_ENERGY = (
    "{loss_mwh_per_year:.4g} MWh lost a year, {refresh_mwh_per_year:.3g} of it in refresh "
    "charges; {shortfall_mwh:.3g} MWh short in all"
)


def run_lines(results: Results) -> list[Line]:
    summary = results.summary
    coarser = "" if (detail := summary.get("detail", "cells")) == "cells" else f", {detail},"
    simulated = (
        f"{summary['duration_s']:,.10g} s of {summary['cells']:,} cells{coarser} "
        f"in {summary['timing']['stepping_s']:.1f} s"
    )
    lines = [("Simulated", simulated), ("Frequency", _FREQUENCY.format(**summary["frequency"]))]
    if without := summary.get("frequency_without_storage"):
        lines.append(("  no storage", _FREQUENCY.format(**without)))
    lines += [("Shed", line) for line in shedding_answers(summary)]
    lines += [("Energy", _ENERGY.format(**summary["energy"])), *_error_lines(summary)]
    lines += _service_lines(summary["service"])
    if summary["faults"]["injected"] or summary["faults"]["false_alarms"]:
        lines.append(("Faults", faults_verdict(summary["faults"])))
    if "sizing" in summary:
        lines.append(("Requirements", requirements.verdict(summary["sizing"]["checks"])))
    return lines + _closing_lines(results)


def life_lines(results: Results) -> list[Line]:
    summary, life = results.summary, results.summary["life"]
    first, mean = (
        "never" if years is None else f"after {years:.2f} years"
        for years in (life["first_retirement_years"], life["mean_retirement_years"])
    )
    simulated = (
        f"to year {life['years']:g}, from {life['simulated_s'] / 86_400:.3g} days in "
        f"{life['windows']} windows, with {life['simulated_cells']:,} of {summary['cells']:,} cells"
    )
    return [
        ("Simulated", simulated),
        *_money_lines(summary),
        ("First retirement", first),
        ("Mean retirement", mean),
        ("Energy", _LIFE_ENERGY.format(**life)),
        *_error_lines(summary),
        *_service_lines(summary["service"]),
        *(("  years", kept) for kept in [years_kept(life)] if kept),
        ("Faults", faults_verdict(summary["faults"])),
        *_closing_lines(results),
    ]


def _money_lines(summary: dict[str, Any]) -> list[Line]:
    money = Money.suiting(summary["life"]["lifetime_cost"])
    cost, npv, revenue, salvage = (
        money.text(summary["costs"][name])
        for name in ("lifetime_cost", "npv", "revenue", "salvage")
    )
    return [
        ("Lifetime cost", f"{cost} {money.unit}, net of {salvage} that the cells are still worth"),
        ("NPV", f"{npv} {money.unit}, from a revenue of {revenue}"),
    ]


def _error_lines(summary: dict[str, Any]) -> list[Line]:
    errors = summary["estimation"]
    texts = {"SOC error": _SOC_ERROR, "SOH error": _SOH_ERROR, "Capacity error": _CAPACITY_ERROR}
    return [(label, text.format(**errors)) for label, text in texts.items()]


def _service_lines(service: dict[str, Any]) -> list[Line]:
    failed = [
        ("  failed", requirements.describe(name, check))
        for name, check in service["checks"].items()
        if check["passed"] is False
    ]
    # The notes explain failed and untested checks; with none of those they are left to the report.
    all_passed = all(check["passed"] for check in service["checks"].values())
    notes = [] if all_passed else [("  note", note) for note in service["notes"]]
    return [("Service", f"The plant {verdict(service)}."), *failed, *notes]


def _closing_lines(results: Results) -> list[Line]:
    notes = note_lines(results.summary["notes"])
    return [*notes, ("Report", str(results.folder / "report.html"))]
