"""A life's sections on cost, revenue and reserve. Results of the first release have none."""

import pandas as pd

from storage_sim.reporting.shared.costs import costs_section
from storage_sim.reporting.shared.figures import BLUE, GREY, ORANGE, figure, level, line
from storage_sim.reporting.shared.formats import Money, counted, fixed, horizon, number, quantity
from storage_sim.reporting.shared.overview import Summary
from storage_sim.reporting.shared.page import Chart, KeyFigure, Section, Tone
from storage_sim.reporting.shared.service import years_kept
from storage_sim.results.run_results import Results

_POLICIES = {
    "health": "acts on the clusters' health alone",
    "service": "replaces the most worn clusters when the service is about to fail",
    "add-clusters": "adds clusters when the service is about to fail",
    "sell-less": "sells less when the service is about to fail",
}


def money_figures(summary: Summary) -> list[KeyFigure]:
    if "costs" not in summary:
        return []
    life, money = summary["life"], Money.suiting(summary["life"]["lifetime_cost"])
    cost, npv, revenue = (
        number(summary["costs"][name] / money.size) for name in ("lifetime_cost", "npv", "revenue")
    )
    figures = [
        KeyFigure("Lifetime cost", cost, money.unit, "net of the cells' last value"),
        KeyFigure("Net present value", npv, money.unit, f"revenue of {revenue}"),
    ]
    if life["compliant_years"] is not None:
        tone: Tone = "good" if life["first_failure_years"] is None else "bad"
        kept, whole = fixed(life["compliant_years"], 1), f"of {horizon(life['years'])}"
        figures.append(KeyFigure("Service kept", kept, "years", whole, tone))
    return figures


def money_sections(results: Results) -> list[Section]:
    summary, scenario, life = results.summary, results.scenario, results.summary["life"]
    if "costs" not in summary:
        return []
    costs = costs_section(summary["costs"], "the plant", life["years"], scenario.costs)
    if life["compliant_years"] is None:
        return [costs]
    lead = (
        f"{years_kept(life)} The owner {_POLICIES[scenario.life.policy]}, and makes "
        f"{counted(life['visits'], 'visit')} in all. "
        f"On average {quantity(life['paid_mw'], 'MW')} is paid."
    )
    charts = [_power(results.reserve)] if results.reserve["qualified_mw"].notna().any() else []
    if endurance_s := scenario.service.rules().endurance_s:
        charts.insert(0, _reserve(results.reserve, endurance_s))
    return [Section("Reserve over the years", lead, charts), costs]


def _reserve(table: pd.DataFrame, endurance_s: float) -> Chart:
    traces = []
    for side, colour in (("discharge", BLUE), ("charge", ORANGE)):
        rows = table.dropna(subset=f"{side}_reserve_s")
        if len(rows):
            minutes = rows[f"{side}_reserve_s"] / 60
            traces.append(line(rows["year"], minutes, f"To {side}", colour, mode="lines+markers"))
    shapes, y = [level(endurance_s / 60, "required")], {"rangemode": "tozero"}
    chart = figure(traces, "Time (years)", "At the power sold (min)", y=y, shapes=shapes)
    return Chart("Reserve in hand", chart, "Each mark is the least of a window.", half=True)


def _power(table: pd.DataFrame) -> Chart:
    traces = [
        line(table["year"], table["qualified_mw"], "Qualifies"),
        line(table["year"], table["sold_mw"], "Sold", GREY, dash="dash"),
    ]
    chart = figure(traces, "Time (years)", "Power (MW)", y={"rangemode": "tozero"})
    caption = "By the true cells, from the worst SOC of recent windows. The lesser one is paid."
    return Chart("Power that qualifies", chart, caption, half=True)
