"""The command that runs one scenario."""

from typing import Annotated, Any

import typer

import storage_sim
from storage_sim.cli.options import Assignments, OutFolder, Overwrite, ScenarioArgument
from storage_sim.cli.progress import progress_bar
from storage_sim.io.overrides import parse_assignments
from storage_sim.reporting.faults import faults_verdict


def run(
    scenario: ScenarioArgument,
    out: OutFolder,
    assignments: Assignments = None,
    threads: Annotated[
        int | None, typer.Option(metavar="N", help="Threads for the cells. By default all cores.")
    ] = None,
    resume: Annotated[bool, typer.Option("--resume", help="Go on with an unfinished run.")] = False,
    overwrite: Overwrite = False,
) -> None:
    """Run a scenario, and write its results and report."""
    overrides = parse_assignments(assignments or [])
    with progress_bar("Simulating") as progress:
        results = storage_sim.run(
            scenario,
            out,
            overrides,
            threads=threads,
            resume=resume,
            overwrite=overwrite,
            progress=progress,
        )
    for label, text in _summary_lines(results.summary):
        print(f"{label:16} {text}")
    print(f"{'Report':16} {results.folder / 'report.html'}")


def _summary_lines(summary: dict[str, Any]) -> list[tuple[str, str]]:
    energy, errors, service = summary["energy"], summary["estimation"], summary["service"]
    lines = [
        (
            "Simulated",
            f"{summary['duration_s']:,.10g} s of {summary['cells']:,} cells "
            f"in {summary['timing']['stepping_s']:.1f} s",
        )
    ]
    for label, name in (("Frequency", "frequency"), ("  no storage", "frequency_without_storage")):
        if name in summary:
            text = "{rms_deviation_mhz:.1f} mHz RMS, from {min_hz:.3f} to {max_hz:.3f} Hz"
            lines.append((label, text.format(**summary[name])))
    energy_text = (
        "{discharged_mwh:.3f} MWh out, {charged_mwh:.3f} in, {loss_mwh:.3f} lost, "
        "{shortfall_mwh:.3f} short of the request"
    )
    soc_text = (
        "{soc_error_mean_pct:.2f} points mean, {soc_error_p99_pct:.2f} at the 99th percentile, "
        "{soc_error_max_pct:.2f} max"
    )
    soh_text = "{soh_error_mean_pct:.2f} points mean, {soh_error_max_pct:.2f} max"
    lines += [
        ("Energy", energy_text.format(**energy)),
        ("SOC error", soc_text.format(**errors)),
        ("SOH error", soh_text.format(**errors)),
    ]
    if service["checks"]:
        failed = [
            f"{name} ({check['value']:.4g}; {check['bound']} {check['limit']:g})"
            for name, check in service["checks"].items()
            if check["passed"] is False
        ]
        verdict = f"fails {', '.join(failed)}" if failed else "no check failed"
        lines.append(("Service", f"{service['name']}, {service['power_mw']:g} MW: {verdict}"))
    if summary["faults"]["injected"] or summary["faults"]["false_alarms"]:
        lines.append(("Faults", faults_verdict(summary["faults"])))
    if "sizing" in summary:
        from storage_sim.sizing import requirements

        lines.append(("Requirements", requirements.verdict(summary["sizing"]["checks"])))
    return lines + [("Note", note) for note in summary["notes"]]
