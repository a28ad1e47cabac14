"""The page of an estimate: SOC with its band, the modelled voltage, the modes and the scores."""

from collections.abc import Mapping, Sequence
from itertools import cycle

import pandas as pd

from storage_sim.cell.parameters import Cell
from storage_sim.estimation.estimator import MODES
from storage_sim.reporting.figures import GREY, INK, PALETTE, Trace, band, figure, line
from storage_sim.reporting.formats import counted, duration, fixed, time_unit
from storage_sim.reporting.page import Block, Bullets, Chart, Page, Section, Table

# A column of the comparison: its heading, and the factor and decimals that it is shown with.
_SCORES = {
    "soc_error_mean_pct": ("Mean SOC error (points)", 1, 2),
    "soc_error_rms_pct": ("RMS (points)", 1, 2),
    "soc_error_max_pct": ("Max (points)", 1, 2),
    "soc_band_coverage": ("Within band (%)", 100, 0),
    "voltage_error_rms_v": ("Voltage error (mV RMS)", 1e3, 1),
    "soc_final": ("Final SOC (%)", 100, 1),
    "soh_final": ("Final SOH (%)", 100, 1),
}


def _score_table(comparison: pd.DataFrame) -> Table:
    shown = {name: style for name, style in _SCORES.items() if name in comparison}
    rows = [
        [row["method"], *(fixed(by * row[name], places) for name, (_, by, places) in shown.items())]
        for row in comparison.to_dict("records")
    ]
    headings = ["Method", *(heading for heading, _, _ in shown.values())]
    return Table(headings, rows, numeric=range(1, len(headings)))


def _charts(tables: Mapping[str, pd.DataFrame]) -> list[Block]:
    leader, first = next(iter(tables.items()))
    unit, unit_s = time_unit(first["time_s"].iloc[-1])
    time = first["time_s"] / unit_s

    def chart(title: str, traces: list[Trace], axis: str, *, half: bool = False) -> Chart:
        return Chart(title, figure(traces, f"Time ({unit})", axis, link="time"), half=half)

    def by_method(column: str, less: pd.Series | float = 0) -> list[Trace]:
        styled = zip(tables.items(), cycle(PALETTE), strict=False)
        return [line(time, 100 * (rows[column] - less), name, ink) for (name, rows), ink in styled]

    edges = [100 * (first["soc"] + side * first["soc_std"]).clip(0, 1) for side in (-1.96, 1.96)]
    soc = [band((time, edges[0]), (time, edges[1]), f"95 % band of {leader}"), *by_method("soc")]
    errors = []
    if "soc_reference" in first:
        soc.append(line(time, 100 * first["soc_reference"], "Reference", INK, dash="dot"))
        misses = by_method("soc", first["soc_reference"])
        errors = [chart("Estimate less reference", misses, "Error (points)")]
    voltages = [
        line(time, first["voltage_v"], "Measured", GREY),
        line(time, first["voltage_model_v"], leader),
    ]
    modes = [
        line(time, first[f"probability_{mode}"], mode.replace("_", " ").capitalize(), colour)
        for mode, colour in zip(MODES, PALETTE, strict=False)
    ]
    current = [line(time, first["current_a"], "Current", INK, width=1)]
    return [
        chart("State of charge", soc, "SOC (%)"),
        *errors,
        chart("Voltage", voltages, "Voltage (V)", half=True),
        chart("Current, positive on discharge", current, "Current (A)", half=True),
        chart(f"Modes of {leader}", modes, "Probability", half=True),
        chart("State of health, from resistance", by_method("soh"), "SOH (%)", half=True),
    ]


def estimate_page(
    log_name: str,
    cell: Cell,
    tables: Mapping[str, pd.DataFrame],
    comparison: pd.DataFrame,
    notes: Sequence[str],
) -> Page:
    leader, first = next(iter(tables.items()))
    last, scores = first.iloc[-1], comparison.iloc[0]
    headline = (
        f"{leader} is within {fixed(scores['soc_error_mean_pct'], 2)} points of the reference on "
        f"average, and {fixed(scores['soc_error_max_pct'], 2)} at worst."
        if "soc_reference" in first
        else f"{leader} ends at SOC {100 * last['soc']:.1f} ± {196 * last['soc_std']:.1f} %."
    )
    lead = "Errors leave out the first ten minutes, or the first half of a short log."
    return Page(
        kind="Estimate",
        title=log_name,
        headline=headline,
        facts=[f"cell {cell.name}", duration(last["time_s"]), counted(len(first), "sample")],
        sections=[
            Section("Scores", lead, [_score_table(comparison)]),
            Section("Along the log", "No estimate uses a later sample.", _charts(tables)),
            Section("Notes", "What was inferred from the log.", [Bullets(notes)]),
        ],
    )
