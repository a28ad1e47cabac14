"""The report of a life: when the clusters retire, why, and how far that can be trusted."""

from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from storage_sim.cell.files import load_cell
from storage_sim.io.results import Results
from storage_sim.io.settings import Scenario
from storage_sim.reporting.assumptions import assumptions_section
from storage_sim.reporting.faults import faults_sections
from storage_sim.reporting.figures import BLUE, GREY, ORANGE, band, figure, level, line, markers
from storage_sim.reporting.formats import counted, duration, fixed, number, quantity
from storage_sim.reporting.page import Bullets, Chart, KeyFigure, Page, Section, Table
from storage_sim.reporting.run_service import service_section, verdict

_LIMITS = (
    "The law of wear is one for ordinary lead-acid cells, calibrated to a cycle life and a float "
    "life. No lead-carbon ageing data stands behind it, so trust differences between cases more "
    "than the years themselves.",
    "Most of the time is not simulated: wear and energies are extrapolated from the windows, and "
    "the service is scored within them. Air temperatures do not change with the seasons.",
)
_YEARLY = {
    "discharged_mwh": "Discharged",
    "loss_mwh": "Lost",
    "refresh_mwh": "Of that, in refresh",
    "shortfall_mwh": "Shortfall",
}


def life_page(folder: Path) -> Page:
    results = Results(folder)
    summary, scenario, life = results.summary, results.scenario, results.summary["life"]
    cell = load_cell(folder / "cell.toml")
    sections = [
        _health_section(results),
        _years_section(results.history),
        *([service_section(results)] if summary["service"]["checks"] else []),
        *faults_sections(summary["faults"]),
        _trust_section(results),
    ]
    if summary["notes"]:
        lead = "What the study inferred, repaired or met on its way."
        sections.append(Section("Notes", lead, [Bullets(summary["notes"])]))
    sections.append(assumptions_section(scenario, cell, _LIMITS))
    plant = summary["plant"]
    return Page(
        "Life",
        scenario.title,
        _headline(life),
        sections,
        subhead=f"In the simulated windows the plant {verdict(summary['service'])}.",
        key_figures=_key_figures(summary),
        facts=[
            f"{number(plant['rated_power_mw'])} MW / {number(plant['rated_energy_mwh'])} MWh",
            f"{counted(summary['cells'], 'cell')} in {counted(plant['clusters'], 'cluster')}",
            f"{scenario.dispatch.strategy} dispatch",
            quantity(life["years"], "years"),
            f"seed {scenario.seed}",
        ],
        alerts=_alerts(scenario, life),
    )


def _headline(life: dict[str, Any]) -> str:
    first, mean = life["first_retirement_years"], life["mean_retirement_years"]
    if first is None:
        return "No cluster wears out."
    verb = "retires" if life["retirements"] else "is projected to retire"
    on_average = "" if mean is None else f"; the clusters last {fixed(mean, 1)} years on average"
    return f"The first cluster {verb} after {fixed(first, 1)} years{on_average}."


def _alerts(scenario: Scenario, life: dict[str, Any]) -> list[str]:
    alerts = []
    if scenario.dispatch.true_states:
        alerts.append("Dispatch was given the true states: a yardstick, which no plant can reach.")
    if life["projected_clusters"] and life["first_retirement_years"] is not None:
        alerts.append(
            f"For {counted(life['projected_clusters'], 'cluster')} the retirement lies beyond "
            "life.years, and is projected from the last window's duty."
        )
    return alerts


def _key_figures(summary: dict[str, Any]) -> list[KeyFigure]:
    life, errors = summary["life"], summary["estimation"]
    retired = f"{counted(life['retirements'], 'retirement')} in all"
    refresh = f"{number(life['refresh_mwh_per_year'])} in refresh charges"
    delivered = summary["energy"]["charged_mwh"] + summary["energy"]["discharged_mwh"]
    return [
        KeyFigure("First retirement", fixed(life["first_retirement_years"], 2), "years", retired),
        KeyFigure("Mean life", fixed(life["mean_retirement_years"], 2), "years", "from the start"),
        KeyFigure("Losses", number(life["loss_mwh_per_year"]), "MWh a year", refresh),
        KeyFigure(
            "Shortfall", number(life["shortfall_mwh"]), "MWh", f"{number(delivered)} delivered"
        ),
        KeyFigure(
            "Mean SOH error",
            fixed(errors["soh_error_mean_pct"], 2),
            "points",
            f"{fixed(errors['soh_error_max_pct'], 1)} at worst",
        ),
    ]


def _health_section(results: Results) -> Section:
    history, clusters, limit = results.history, results.clusters, results.scenario.ageing.retire_soh
    life, years = results.summary["life"], history["year"].to_numpy()
    soh = {name: 100 * history[f"soh_{name}"].to_numpy() for name in ("min", "mean", "max")}
    traces = [
        band((years, soh["min"]), (years, soh["max"]), "Range of the clusters"),
        line(years, soh["mean"], "Mean"),
        line(years, 100 * history["cell_soh_min"], "Weakest cell", ORANGE, dash="dash"),
    ]
    by_year = figure(traces, "Year", "SOH (%)", shapes=[level(100 * limit, "retirement")])

    start = clusters[clusters["year"] == clusters["year"].min()]
    lives = markers(
        100 * start["soh_true"].to_numpy(),
        np.array(life["cluster_retirement_years"], dtype=float),
        "Cluster",
        text=[f"cluster {cluster}" for cluster in start["cluster"]],
        marker={
            "size": 8,
            "color": start["temperature_c"].to_numpy(),
            "colorscale": [[0, BLUE], [1, ORANGE]],
            "colorbar": {"title": {"text": "°C"}, "thickness": 10},
        },
    )
    by_cluster = figure([lives], "SOH at the start (%)", "Retirement (years)")
    then = "get new cells" if results.scenario.life.replace else "stay disconnected"
    lead = (
        f"Clusters retire at a mean SOH of {quantity(100 * limit, '%')}, and then {then}. That "
        f"happens {counted(life['retirements'], 'time')} in {quantity(life['years'], 'years')}."
    )
    charts = [
        Chart("True health at each year's end", by_year, half=True),
        Chart("When each cluster first retires", by_cluster, half=True),
    ]
    return Section("Health", lead, charts)


def _years_section(history: pd.DataFrame) -> Section:
    rows = [
        (
            number(row["year"]),
            *(fixed(100 * row[name], 1) for name in ("soh_min", "soh_mean", "soh_max")),
            fixed(row["retirements"], 0),
            *(number(row[name]) for name in _YEARLY),
        )
        for row in history.iloc[1:].to_dict("records")
    ]
    columns = ["Year", "Lowest SOH", "Mean SOH", "Highest SOH", "Retired", *_YEARLY.values()]
    caption = "SOH is in percent, and energies are in MWh."
    table = Table(columns, rows, caption=caption, numeric=range(len(columns)))
    return Section("Year by year", "Health at each year's end, and the year's energies.", [table])


def _trust_section(results: Results) -> Section:
    summary, clusters = results.summary, results.clusters
    life, errors = summary["life"], summary["estimation"]
    error = (100 * (clusters["soh_estimated"] - clusters["soh_true"])).groupby(clusters["year"])
    years = error.mean().index.to_numpy()
    traces = [
        band((years, error.min()), (years, error.max()), "Range of the clusters", GREY, 0.35),
        line(years, error.mean(), "Mean", mode="lines+markers"),
    ]
    lead = (
        f"{counted(life['windows'], 'window')}, {duration(life['simulated_s'])} in all or "
        f"{quantity(100 * life['simulated_share'], '%', 2)} of the time, were co-simulated in "
        f"steps of {quantity(life['step_s'], 's')}, with {life['simulated_cells']:,} of the "
        f"{summary['cells']:,} cells. The jumps between them add an estimated error of "
        f"{quantity(100 * life['extrapolation_soh_error'], 'points', 2)} to a cluster's SOH."
    )
    rows = [
        (
            state.upper(),
            fixed(errors[f"{state}_error_mean_pct"], 2),
            fixed(errors.get(f"{state}_error_p99_pct"), 2),
            fixed(errors[f"{state}_error_max_pct"], 2),
            quantity(100 * errors[f"{state}_band_coverage"], "%"),
        )
        for state in ("soc", "soh")
    ]
    columns = ("Error of a cell (points)", "Mean", "99th percentile", "Largest", "In the 95 % band")
    caption = "SOC is scored at every step, and SOH at the end of every window."
    chart = Chart(
        "Estimated less true SOH of the clusters",
        figure(traces, "Year", "Error (points)", height=240),
        "Each mark is a window.",
    )
    blocks = Table(columns, rows, caption=caption, numeric=(1, 2, 3, 4)), chart
    return Section("What was simulated", lead, blocks)
