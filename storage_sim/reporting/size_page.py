"""The report of a sizing study: the recommendation, what binds, and every candidate."""

from pathlib import Path
from typing import Any

import pandas as pd

from storage_sim.cell.files import load_cell
from storage_sim.io.study_results import Sizing
from storage_sim.reporting import figures
from storage_sim.reporting.assumptions import assumptions_section
from storage_sim.reporting.formats import counted, duration, fixed, number, quantity
from storage_sim.reporting.page import (
    Block,
    Bullets,
    Chart,
    Fold,
    KeyFigure,
    Page,
    Section,
    Table,
    TableCell,
)
from storage_sim.reporting.requirements import VERDICTS, requirements_table, title_of
from storage_sim.sizing.requirements import describe, failures, label

_COSTS = {
    "capital": "Capital",
    "replacements": "Replacement cells",
    "upkeep": "Upkeep",
    "energy": "Losses and recharge",
    "refresh": "Refresh charges",
    "decommissioning": "Decommissioning",
    "lifetime_cost": "Lifetime cost",
    "revenue": "Revenue",
    "npv": "Net present value",
}
_LIMITS = (
    "Screening lets one cluster stand for all, with no estimator. A plant that clearly failed it "
    "was not co-simulated.",
    "All clusters are taken to reach the end of life together, and the cold to last. Cells start "
    "each trial in balance, as after a refresh charge.",
    "Losses and cell life are scaled up from a sample of everyday duty. Check the life with "
    "`storage-sim life`.",
)


def size_page(folder: Path) -> Page:
    results = Sizing(folder)
    summary, scenario, sizing = results.summary, results.scenario, results.scenario.sizing
    assert sizing is not None and sizing.end_of_life_soh is not None
    shown = summary["recommended"] or summary["closest"]
    whose = "recommended" if summary["recommended"] else "closest"
    sections = [
        Section(
            "Requirements",
            f"The {whose} plant in its worst trial for each. {summary['scope']}",
            [requirements_table(summary["checks"]), _cosimulated(summary)],
        ),
        _candidates(results.candidates, summary),
        _costs(shown, whose, scenario.costs.project_years),
    ]
    if summary["notes"]:
        lead = "What the runs inferred, repaired or met on their way."
        sections.append(Section("Notes", lead, [Bullets(summary["notes"])]))
    sections.append(assumptions_section(scenario, load_cell(folder / "cell.toml"), _LIMITS))
    return Page(
        "Sizing",
        scenario.title,
        summary["answer"],
        sections,
        subhead=summary["reason"],
        key_figures=_key_figures(shown) if summary["recommended"] else (),
        facts=[
            counted(len(results.candidates), "candidate"),
            f"SOH {quantity(100 * sizing.end_of_life_soh, '%')}",
            quantity(sizing.coldest_c, "°C"),
            counted(sizing.seeds, "seed"),
            "closed loop" if scenario.grid.closed_loop else "replayed frequency",
        ],
        alerts=summary["cautions"],
    )


def _key_figures(plant: dict[str, Any]) -> list[KeyFigure]:
    return [
        KeyFigure(
            "Clusters", f"{plant['clusters']:,}", "", quantity(plant["rated_energy_mwh"], "MWh")
        ),
        KeyFigure("Units", f"{plant['units']:,}", "", quantity(plant["rated_power_mw"], "MW")),
        KeyFigure("Lifetime cost", number(plant["lifetime_cost"] / 1e6), "million", "discounted"),
        KeyFigure(
            "Cost per MW-year",
            number(plant["cost_per_mw_year"] / 1e3),
            "thousand",
            f"for {quantity(plant['contracted_mw'], 'MW')} sold",
        ),
        KeyFigure("Cell life", number(plant["cell_life_years"], 2), "years", "in everyday duty"),
    ]


def _cosimulated(summary: dict[str, Any]) -> Fold:
    rows: list[tuple[TableCell, ...]] = []
    for run in summary["cosimulated"]:
        failed = failures(run["checks"])
        rows.append(
            (
                *(str(run[name]) for name in ("units", "clusters", "trial")),
                duration(run["duration_s"]),
                VERDICTS[not failed],
                "; ".join(describe(name, run["checks"][name]) for name in failed),
            )
        )
    table = Table(("Units", "Clusters", "Trial", "Length", "Result", "Why"), rows, numeric=(0, 1))
    return Fold("Full co-simulations", [table], counted(len(rows), "run"))


def _candidates(table: pd.DataFrame, summary: dict[str, Any]) -> Section:
    binding = (summary["binding"] or {}).get("requirement")
    decisive = [name for name in (binding, *table["failed_requirement"].dropna()) if name]
    others = [name for name in summary["checks"] if table[f"worst.{name}"].nunique() > 1]
    blocks: list[Block] = [_best_by_units(table)]
    blocks += [_cost_against(table, name, summary) for name in dict.fromkeys(decisive or others)]
    blocks.append(Fold("All candidates", [_listing(table)], counted(len(table), "plant")))
    lead = (
        f"{table['feasible'].sum():,} of {counted(len(table), 'plant')} meet every requirement, "
        "most of them by screening alone. Filled marks pass, open ones fail, and a star is the "
        "recommendation. A plant's trials end at the first that it fails."
    )
    return Section("Cost against performance", lead, blocks)


def _best_by_units(table: pd.DataFrame) -> Table:
    """For each number of units the cheapest plant that passes, or else the largest."""
    picks = [
        row[row["feasible"]]["lifetime_cost"].idxmin() if row["feasible"].any() else row.index[-1]
        for _, row in table.groupby("units")
    ]
    caption = "Where no number of clusters passes, the largest is shown."
    return _listing(table.loc[picks], "The best for each number of units", caption)


def _listing(table: pd.DataFrame, title: str = "", caption: str = "") -> Table:
    rows = [
        (
            str(plant["units"]),
            str(plant["clusters"]),
            fixed(plant["lifetime_cost"], 0),
            VERDICTS[plant["feasible"]],
            "" if plant["feasible"] else label(plant["failed_requirement"])[0],
            plant["evidence"],
        )
        for plant in table.to_dict("records")
    ]
    columns = ("Units", "Clusters", "Lifetime cost", "Result", "Worst miss", "Evidence")
    return Table(columns, rows, title, caption, numeric=(0, 1, 2))


def _cost_against(table: pd.DataFrame, name: str, summary: dict[str, Any]) -> Chart:
    column, traces = f"worst.{name}", []
    for index, (units, row) in enumerate(table.groupby("units")):
        trace = figures.markers(
            row["lifetime_cost"].to_numpy(float) / 1e6,
            row[column].to_numpy(float),
            counted(units, "unit"),
            figures.PALETTE[index % len(figures.PALETTE)],
            size=6,
            text=[counted(clusters, "cluster") for clusters in row["clusters"]],
        )
        trace["marker"]["symbol"] = ["circle" if ok else "circle-open" for ok in row["feasible"]]
        traces.append(trace)
    if best := summary["recommended"]:
        point = [best["lifetime_cost"] / 1e6], [best.get(column)]
        traces.append(figures.markers(*point, "Recommended", figures.INK, size=13))
        traces[-1]["marker"]["symbol"] = "star"
    limit = [figures.level(summary["checks"][name]["limit"], "limit")]
    unit = label(name)[1]
    axis = f"{title_of(name)} ({unit})" if unit else title_of(name)
    figure = figures.figure(traces, "Lifetime cost (millions)", axis, shapes=limit)
    return Chart(title_of(name), figure, half=True)


def _costs(plant: dict[str, Any], whose: str, years: int) -> Section:
    rows = [(words, fixed(plant[name], 0)) for name, words in _COSTS.items()]
    lead = (
        f"Present values for the {whose} plant over {counted(years, 'year')}, in the currency of "
        "the prices. The default revenue is a placeholder: put in your market's price."
    )
    return Section("Costs", lead, [Table(("Item", "Value"), rows, numeric=(1,), marked=(6,))])
