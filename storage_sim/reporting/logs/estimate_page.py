"""The page of an estimate: SOC with its band, the modelled voltage, the modes and the scores."""

from collections.abc import Sequence

import pandas as pd

from storage_sim.cell_model.parameters import Cell
from storage_sim.estimation.filters.estimator import BAND_SIGMAS
from storage_sim.reporting.logs.estimate_health import health_charts
from storage_sim.reporting.logs.log_plots import LogPlots, Tables, moves
from storage_sim.reporting.shared.decimation import BUCKETS, Decimator
from storage_sim.reporting.shared.figures import (
    GREY,
    INK,
    band,
    line,
)
from storage_sim.reporting.shared.formats import MISSING, counted, duration, fixed, number
from storage_sim.reporting.shared.modes import mode_areas
from storage_sim.reporting.shared.notes import log_notes
from storage_sim.reporting.shared.page import Chart, KeyFigure, Page, Section, Table

# A column of the comparison: its heading, and the factor and decimals that it is shown with.
_SCORES = {
    "soc_error_mean_pct": ("Mean SOC error (points)", 1, 2),
    "soc_error_rms_pct": ("RMS SOC error (points)", 1, 2),
    "soc_error_max_pct": ("Largest SOC error (points)", 1, 2),
    "soc_band_coverage": ("Reference in the 95 % band (%)", 100, 0),
    "voltage_error_rms_v": ("RMS voltage error (mV)", 1e3, 1),
    "soc_final": ("Final SOC (%)", 100, 1),
    "soh_final": ("Final SOH (%)", 100, 1),
    "soh_capacity_final": ("Final capacity (%)", 100, 1),
}
_SCORED = "Errors leave out the first ten minutes, or the first half of a short log."
_CAUSAL = "After the first ten minutes, no filter uses a later sample."
# A method with this many times the median method's error would flatten the others' lines.
_OUTLYING = 5


def estimate_page(
    log_name: str,
    cell: Cell,
    tables: Tables,
    comparison: pd.DataFrame,
    notes: Sequence[str],
    mismatch: Sequence[str] = (),
    string: Section | None = None,
) -> Page:
    leader, first = next(iter(tables.items()))
    # An SOH that never moved is the starting guess, not a result.
    scores = comparison.assign(
        soh_final=comparison["soh_final"].where([moves(rows["soh"]) for rows in tables.values()])
    )
    findings, reading = log_notes(notes[len(mismatch) :], [log_name])
    headline, subhead = _answer(leader, first, scores.iloc[0])
    if mismatch:
        headline, subhead = mismatch[0], f"{headline} {subhead}"
    if string:
        subhead = f"{subhead} {string.lead}"
    log = LogPlots(tables)
    sections = [
        *findings,
        *([string] if string else []),
        *([_methods_section(scores)] if len(tables) > 1 else []),
        Section("State of charge", _CAUSAL, _soc_charts(log, scores)),
        Section("Health", "", health_charts(log, cell)),
        Section("Voltage and current", "", _model_charts(log)),
        *reading,
    ]
    return Page(
        "Estimate",
        log_name,
        headline,
        sections,
        subhead=subhead,
        key_figures=_key_figures(first, scores.iloc[0]),
        facts=[
            leader,
            f"cell {cell.name}",
            duration(first["time_s"].iloc[-1]),
            counted(len(first), "sample"),
        ],
    )


def _answer(leader: str, rows: pd.DataFrame, scores: pd.Series) -> tuple[str, str]:
    if pd.isna(scores.get("soc_error_mean_pct")):
        return (
            f"The battery ends the log at {fixed(100 * scores['soc_final'], 1)} % state of charge.",
            f"That is {leader}'s estimate. Its true error is unknown, as there is no reference SOC "
            f"{'past the start' if 'soc_reference' in rows else '(--reference-column)'}.",
        )
    mean, worst = (fixed(scores[f"soc_error_{name}_pct"], 2) for name in ("mean", "max"))
    return (
        f"The estimated state of charge is {mean} percentage points from the reference on "
        f"average, and {worst} at worst.",
        _SCORED,
    )


def _key_figures(rows: pd.DataFrame, scores: pd.Series) -> list[KeyFigure]:
    margin = f"± {fixed(100 * BAND_SIGMAS * rows['soc_std'].iloc[-1], 1)} points, its 95 % band"
    soh = KeyFigure("Final SOH", fixed(100 * scores["soh_final"], 1), "%", "from resistance")
    if soh.value == MISSING:
        soh = KeyFigure(soh.label, MISSING, "", "not measurable in this log")
    voltage_mv = fixed(1e3 * scores["voltage_error_rms_v"], 1)
    margin_ah = BAND_SIGMAS * scores["capacity_std_ah_final"]
    capacity_pct = fixed(100 * scores["soh_capacity_final"], 0)
    figures = [
        KeyFigure("Final SOC", fixed(100 * scores["soc_final"], 1), "%", margin),
        KeyFigure(
            "Final capacity",
            f"{scores['capacity_ah_final']:.4g}",
            "Ah",
            f"± {number(margin_ah, 2)} Ah; {capacity_pct} % of the cell file's",
        ),
        soh,
        KeyFigure("Model's voltage error", voltage_mv, "mV", "RMS, for the whole battery"),
    ]
    if pd.notna(coverage := scores.get("soc_band_coverage")):
        share = fixed(100 * coverage, 0)
        figures.append(KeyFigure("Reference in the band", share, "%", "of the samples"))
    return figures


def _methods_section(scores: pd.DataFrame) -> Section:
    shown = {name: style for name, style in _SCORES.items() if name in scores}
    rows = [
        [row["method"], *(fixed(by * row[name], places) for name, (_, by, places) in shown.items())]
        for row in scores.to_dict("records")
    ]
    headings = ["Method", *(heading for heading, _, _ in shown.values())]
    table = Table(headings, rows, caption=_SCORED, numeric=range(1, len(headings)))
    return Section("Methods", "The figures above are those of the first.", [table])


def _soc_charts(log: LogPlots, scores: pd.DataFrame) -> list[Chart]:
    first, margin = log.first, BAND_SIGMAS * log.first["soc_std"]
    low, high = ((log.time, 100 * (first["soc"] + side * margin).clip(0, 1)) for side in (-1, 1))
    soc = [band(low, high, "95 % band"), *log.by_method("soc")]
    title = f"Estimate, with {log.leader}'s band"
    if "soc_reference" not in first:
        return [Chart(title, log.plot(soc, "SOC (%)"))]
    soc.append(line(log.time, 100 * first["soc_reference"], "Reference", INK, dash="dot"))
    errors, mean = log.by_method("soc", first["soc_reference"]), scores["soc_error_mean_pct"]
    outlying = (mean > _OUTLYING * mean.median()) & (scores["method"] != log.leader)
    for trace, hidden in zip(errors, outlying, strict=True):
        trace["visible"] = "legendonly" if hidden else True
    caption = "A method whose error is off this scale is grey in the legend: click it to show it."
    return [
        Chart(title, log.plot(soc, "SOC (%)")),
        Chart(
            "Estimate less reference",
            log.plot(errors, "Error (points)"),
            caption if outlying.any() else "",
        ),
    ]


def _model_charts(log: LogPlots) -> list[Chart]:
    first, time_s = log.first, log.first["time_s"].to_numpy(float)
    voltages = [
        line(log.time, first["voltage_v"], "Measured", GREY),
        line(log.time, first["voltage_model_v"], f"Model of {log.leader}"),
    ]
    current = [line(log.time, first["current_a"], "Current", INK, width=1)]
    modes = Decimator(max(time_s[-1], 1) / (BUCKETS - 1))
    modes.add(
        time_s, {name: first[name].to_numpy(float) for name in first if "probability" in name}
    )
    return [
        Chart("Voltage", log.plot(voltages, "Voltage (V)"), half=True),
        Chart("Current", log.plot(current, "Current (A)"), "Positive is discharge.", half=True),
        Chart(
            "Mode probabilities",
            log.plot(mode_areas(modes, log.unit_s), "Probability (%)", y={"range": [0, 100]}),
            f"Which regime {log.leader} takes the battery to be in. Rest counts as discharge.",
            half=True,
        ),
    ]
