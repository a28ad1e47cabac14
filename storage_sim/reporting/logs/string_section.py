"""An estimate's section on the cells of a string: their ranking, and a map over time."""

from typing import Any

import numpy as np
import pandas as pd
from markupsafe import Markup

from storage_sim.estimation.filters.estimator import BAND_SIGMAS
from storage_sim.reporting.shared.figures import DIVERGING, colour_bar, figure
from storage_sim.reporting.shared.formats import MISSING, fixed, number, time_unit
from storage_sim.reporting.shared.page import (
    Badge,
    Block,
    Chart,
    Figure,
    Fold,
    Section,
    Table,
    TableCell,
)

_MOST_SHOWN = 10
_HEADINGS = (
    "Cell",
    "Column",
    "Flags",
    "SOC gap (points)",
    "Voltage gap (mV)",
    "Resistance (% of median)",
    "Capacity (Ah)",
)
_MEANING = (
    "Flagged cells come first, then those that a discharge would empty soonest. Gaps are from the "
    "median cell: SOC's where the string is lowest, and the voltage's over the whole log. A low "
    "SOC may be lost capacity or only imbalance; the capacity tells which. Most of its 95 % band "
    "is shared by all cells, so compare them with each other. "
    "Resistance means little unless the logger reads the cells at the same instant as the current."
)


def string_verdict(ranking: pd.DataFrame) -> str:
    flagged = ranking[ranking["flags"] != ""]
    named = [f"{row.cell} ({row.flags})" for row in flagged[:_MOST_SHOWN].itertuples()]
    if named:
        more = ", …" * (len(flagged) > len(named))
        return f"Flagged, of {len(ranking)} cells: {', '.join(named)}{more}."
    weakest = ", ".join(map(str, ranking["cell"][:3]))
    return f"None of the {len(ranking)} cells is flagged. The weakest, in order: {weakest}."


def _row(cell: dict[Any, Any]) -> list[TableCell]:
    capacity = f"{cell['capacity_ah']:.4g} ± {number(BAND_SIGMAS * cell['capacity_std_ah'], 2)}"
    return [
        str(cell["cell"]),
        cell["column"],
        Badge(cell["flags"], "bad") if cell["flags"] else "none",
        fixed(100 * cell["soc_gap"], 1),
        fixed(1e3 * cell["voltage_gap_v"], 0),
        fixed(100 * cell["resistance_to_median"], 0),
        MISSING if np.isnan(cell["capacity_ah"]) else capacity,
    ]


def _map(soc_gaps: pd.DataFrame) -> Figure:
    unit, unit_s = time_unit(soc_gaps.index[-1])
    points = 100 * soc_gaps.to_numpy(np.float32).T
    reach = max(float(np.quantile(np.abs(np.nan_to_num(points)), 0.998)), 1)
    trace = {
        "type": "heatmap",
        "x": soc_gaps.index.to_numpy() / unit_s,
        "y": soc_gaps.columns.to_numpy(float),
        "z": points,
        "zmin": -reach,
        "zmax": reach,
        "colorscale": DIVERGING,
        "colorbar": colour_bar("SOC gap (points)"),
        "hovertemplate": Markup("Cell %{y:.0f}: %{z:.1f} points<extra></extra>"),
    }
    y = {"showgrid": False, "zeroline": False} | ({"dtick": 1} if len(points) < 12 else {})
    return figure([trace], f"Time ({unit})", "Cell (number)", y=y)


def string_section(ranking: pd.DataFrame, soc_gaps: pd.DataFrame) -> Section:
    rows, numeric = [_row(cell) for cell in ranking.to_dict("records")], range(3, len(_HEADINGS))
    blocks: list[Block] = [
        Table(_HEADINGS, rows[:_MOST_SHOWN], "Weakest first", _MEANING, numeric),
        Chart("Each cell's SOC less the median cell's", _map(soc_gaps), "Red is lower."),
    ]
    if rest := rows[_MOST_SHOWN:]:
        table = Table(_HEADINGS, rest, numeric=numeric)
        blocks.append(Fold("The other cells", [table], f"{len(rest):,}"))
    return Section("Cell by cell", string_verdict(ranking), blocks)
