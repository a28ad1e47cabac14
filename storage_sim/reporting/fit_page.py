"""The page of a fit: residuals, fitted curves, and what the logs left open."""

from collections.abc import Mapping, Sequence

import numpy as np
import pandas as pd

from storage_sim.cell.parameters import Cell
from storage_sim.reporting.figures import BLUE, GREEN, GREY, INK, ORANGE, figure, line
from storage_sim.reporting.formats import counted, number, quantity, time_unit
from storage_sim.reporting.page import Block, Bullets, Chart, KeyFigure, Page, Section, Table, Term

_SOC = np.linspace(0, 1, 129)


def _log_charts(name: str, rows: pd.DataFrame) -> list[Block]:
    unit, unit_s = time_unit(rows["time_s"].iloc[-1])
    time, axis = rows["time_s"] / unit_s, f"Time ({unit})"
    model_v = rows["voltage_model_v"].where(rows["soc"] > -0.005)
    voltages = [line(time, rows["voltage_v"], "Measured", GREY), line(time, model_v, "Model")]
    residual = [line(time, 1e3 * (rows["voltage_v"] - model_v), "Residual", ORANGE, width=1)]
    soc = [line(time, 100 * rows["soc"], "SOC", GREEN)]
    return [
        Chart(name, figure(voltages, axis, "Cell voltage (V)", link=name)),
        Chart("Measured less model", figure(residual, axis, "Residual (mV)", link=name), half=True),
        Chart("Counted SOC", figure(soc, axis, "SOC (%)", link=name), half=True),
    ]


def _curves(cell: Cell) -> list[Block]:
    percent, ocv_v, half_gap_v = 100 * _SOC, cell.ocv_v.at(_SOC), cell.hysteresis_v.at(_SOC)
    sources = [
        line(percent, ocv_v + half_gap_v, "After charge", ORANGE),
        line(percent, ocv_v - half_gap_v, "After discharge", BLUE),
    ]
    # At C/5, as the fast branch's resistance falls with the current.
    knees = cell.capacity_ah / 5 / cell.activation_knee_a
    resistances = [line(percent, 1e3 * cell.new_ohm * cell.diaphragm_by_soc.at(_SOC), "Ohmic", INK)]
    for name, branch, share, colour in (
        ("Fast", cell.fast, np.arcsinh(knees) / knees, BLUE),
        ("Slow", cell.slow, 1, GREEN),
    ):
        for way, dash in (("discharge", "solid"), ("charge", "dot")):
            ohm = share * getattr(branch, f"{way}_ohm").at(_SOC)
            resistances.append(line(percent, 1e3 * ohm, f"{name}, {way}", colour, dash=dash))
    return [
        Chart("Open-circuit voltage", figure(sources, "SOC (%)", "Voltage (V)"), half=True),
        Chart("Resistances at C/5", figure(resistances, "SOC (%)", "Resistance (mΩ)"), half=True),
    ]


def fit_page(
    cell: Cell,
    residuals: pd.DataFrame,
    rms_error_v: float,
    undetermined: Mapping[str, str],
    notes: Sequence[str],
) -> Page:
    logs = dict(list(residuals.groupby("log", sort=False)))
    open_keys = [(Term(key, code=True), reason) for key, reason in undetermined.items()]
    return Page(
        kind="Cell fit",
        title=cell.name,
        headline=f"The model follows the logs to {quantity(1e3 * rms_error_v, 'mV')} RMS a cell.",
        subhead="That is on the logs that were fitted. Judge the cell by an estimate on another.",
        key_figures=[
            KeyFigure("Capacity", number(cell.capacity_ah, 4), "Ah"),
            KeyFigure(
                "Ohmic resistance", number(1e3 * cell.new_ohm), "mΩ", "at SOC 60 % and 25 °C"
            ),
            KeyFigure("Fast time constant", number(cell.fast.time_constant_s), "s"),
            KeyFigure("Slow time constant", number(cell.slow.time_constant_s), "s"),
        ],
        facts=[counted(len(logs), "log"), counted(len(residuals), "row")],
        sections=[
            Section(
                "Residuals",
                "The model is driven by the current alone: no measured voltage corrects it.",
                [block for name, rows in logs.items() for block in _log_charts(name, rows)],
            ),
            Section("Curves", "They are those of one cell at 25 °C.", _curves(cell)),
            Section(
                "Not determined",
                "These keys rest on assumptions more than on the logs.",
                [Table(("Key", "Why"), open_keys)],
            ),
            Section("Notes", "What was inferred from the logs.", [Bullets(notes)]),
        ],
    )
