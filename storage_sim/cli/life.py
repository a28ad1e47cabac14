"""The command that simulates a plant's years."""

from typing import Annotated, Any

import typer

import storage_sim
from storage_sim.cli.options import Assignments, OutFolder, Overwrite, ScenarioArgument
from storage_sim.cli.progress import progress_bar
from storage_sim.io.overrides import parse_assignments
from storage_sim.reporting.faults import faults_verdict


def life(
    scenario: ScenarioArgument,
    out: OutFolder,
    assignments: Assignments = None,
    years: Annotated[
        float | None, typer.Option(metavar="N", help="The horizon. By default life.years.")
    ] = None,
    threads: Annotated[
        int | None, typer.Option(metavar="N", help="Threads for the cells. By default all cores.")
    ] = None,
    overwrite: Overwrite = False,
) -> None:
    """Simulate years of wear, and say when the clusters retire."""
    overrides = parse_assignments(assignments or [])
    with progress_bar("Ageing", go_on="") as progress:
        results = storage_sim.life(
            scenario,
            out,
            overrides,
            years=years,
            threads=threads,
            overwrite=overwrite,
            progress=progress,
        )
    for label, text in _summary_lines(results.summary):
        print(f"{label:16} {text}")
    print(f"{'Report':16} {results.folder / 'report.html'}")


def _summary_lines(summary: dict[str, Any]) -> list[tuple[str, str]]:
    life = summary["life"]
    first, mean = (
        "never" if years is None else f"after {years:.2f} years"
        for years in (life["first_retirement_years"], life["mean_retirement_years"])
    )
    simulated = (
        f"{life['simulated_s'] / 86_400:.3g} days of {life['years']:g} years in {life['windows']} "
        f"windows, with {life['simulated_cells']:,} of {summary['cells']:,} cells"
    )
    energy = (
        "{loss_mwh_per_year:.4g} MWh lost a year, {refresh_mwh_per_year:.3g} of it in refresh "
        "charges; {shortfall_mwh:.3g} MWh short in all"
    )
    errors = (
        "SOC {soc_error_p99_pct:.2f} points at the 99th percentile, "
        "SOH {soh_error_mean_pct:.2f} points mean"
    )
    lines = [
        ("Simulated", simulated),
        ("First retirement", first),
        ("Mean retirement", mean),
        ("Energy", energy.format(**life)),
        ("Estimates' error", errors.format(**summary["estimation"])),
        ("Faults", faults_verdict(summary["faults"])),
    ]
    return lines + [("Note", note) for note in summary["notes"]]
