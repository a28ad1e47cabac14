"""The report of a comparison."""

from pathlib import Path

import numpy as np

from storage_sim.cell.files import load_cell
from storage_sim.io.study_results import Comparison
from storage_sim.reporting import figures
from storage_sim.reporting.assumptions import assumptions_section
from storage_sim.reporting.compare_figures import Findings, Measure
from storage_sim.reporting.formats import counted, number
from storage_sim.reporting.page import Block, Bullets, Chart, Page, Section, Table, Term

# With more variants than this, charts are unreadable and the table says it better.
_MOST_DRAWN = 40
_MOST_NOTES = 30


def compare_page(folder: Path) -> Page:
    results = Comparison(folder)
    findings, summary, scenario = Findings(results), results.summary, results.scenario
    sections = [_overview(findings)]
    if len(findings.names) <= _MOST_DRAWN:
        sections.append(_differences(findings))
        if summary["life"]:
            sections.append(_health(results, findings))
    if summary["notes"]:
        lead = "What the cases inferred, repaired or met on their way."
        sections.append(Section("Notes", lead, [Bullets(summary["notes"][:_MOST_NOTES])]))
    limits = [
        "The intervals show how much the result depends on the seed, not how far the model is "
        "from a real plant. The keys below are the reference's."
    ]
    sections.append(assumptions_section(scenario, load_cell(folder / "cell.toml"), limits))
    alerts = findings.failures()
    if summary["seeds"] == 1:
        alerts.append(
            "One seed gives no interval, so a small difference may be chance. See --seeds."
        )
    if (
        "life.projected_clusters" in results.cases
        and results.cases["life.projected_clusters"].any()
    ):
        alerts.append("Some clusters outlast life.years, and their retirement is projected.")
    return Page(
        "Comparison",
        scenario.title,
        findings.headline(),
        sections,
        facts=[
            counted(len(findings.names), "variant"),
            counted(summary["seeds"], "seed"),
            "whole lives" if summary["life"] else "single runs",
            "closed loop" if scenario.grid.closed_loop else "replayed frequency",
        ],
        alerts=alerts,
    )


def _title(measure: Measure) -> str:
    words = measure.label[0].upper() + measure.label[1:]
    return f"{words} ({measure.unit})" if measure.unit else words


def _overview(findings: Findings) -> Section:
    tables: list[Block] = []
    for first in range(0, len(findings.measures), 5):
        measures = findings.measures[first : first + 5]
        rows = [
            [
                Term(name, "reference" * (at == findings.reference)),
                *(
                    Term(number(findings.get(m, at), m.digits), findings.difference(m, at))
                    for m in measures
                ),
            ]
            for at, name in enumerate(findings.names)
        ]
        columns = [", ".join(findings.keys), *map(_title, measures)]
        tables.append(Table(columns, rows, numeric=range(1, len(columns))))
    lead = (
        "Means over the seeds. Below each is its difference from the reference, paired by seed, "
        "with its 95 % interval if there are several seeds."
    )
    return Section("Results", lead, tables)


def _differences(findings: Findings) -> Section:
    charts, places = [], range(len(findings.names))
    for measure in findings.measures:
        gap, high = (
            np.array([findings.get(measure, at, column) for at in places])
            for column in ("difference", "difference_high")
        )
        if not np.nan_to_num(gap).any():
            continue
        whiskers = {"array": np.nan_to_num(high - gap), "color": figures.INK, "thickness": 1.2}
        whiskers["visible"] = findings.summary["seeds"] > 1
        colours = [figures.PALETTE[at % len(figures.PALETTE)] for at in places]
        bars = figures.bars(gap, places, measure.label, colours, orientation="h", error_x=whiskers)
        figure = figures.figure(
            [bars],
            f"Difference ({measure.unit})" if measure.unit else "Difference",
            "",
            height=110 + 26 * len(places),
            y=figures.named_ticks(findings.names) | {"autorange": "reversed"},
        )
        caption = f"{'Higher' if measure.more_is_better else 'Lower'} is better."
        charts.append(Chart(_title(measure), figure, caption, half=True))
    lead = (
        f"Each variant less the reference, {findings.names[findings.reference]}. A whisker that "
        "crosses zero means that the seeds do not tell the two apart."
    )
    return Section("Differences", lead if charts else "There are none to draw.", charts)


def _health(results: Comparison, findings: Findings) -> Section:
    charts = []
    for column, title in (("soh_spread", "SOH spread"), ("soh_min", "Weakest cluster")):
        means = results.histories.groupby(["variant", "year"])[column].mean()
        lines = [
            figures.line(
                means[at].index.to_numpy(float),
                100 * means[at].to_numpy(float),
                findings.names[at],
                figures.PALETTE[at % len(figures.PALETTE)],
                width=2,
            )
            for at in means.index.unique("variant")
        ]
        axis = "Best less worst (points)" if column == "soh_spread" else "SOH (%)"
        charts.append(Chart(title, figures.figure(lines, "Years", axis, link="years"), half=True))
    lead = (
        "The clusters' true SOH at each year's end, averaged over the seeds. The spread jumps when "
        "a cluster gets new cells."
    )
    return Section("Health over the years", lead, charts)
