"""SOC and SOH along a battery log, by one method or several."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import partial
from pathlib import Path
from typing import Any, get_args

import numpy as np
import pandas as pd

from storage_sim.cell_model.files import load_cell
from storage_sim.cell_model.parameters import Cell
from storage_sim.cell_model.records import Record
from storage_sim.documents import suggest, validate
from storage_sim.errors import InputError
from storage_sim.estimation.settings import EstimatorSettings, Method
from storage_sim.fitting.circuits import Identification
from storage_sim.readers.logs.battery_log import BatteryLog
from storage_sim.reporting.logs.estimate_page import estimate_page
from storage_sim.reporting.logs.string_section import string_section
from storage_sim.reporting.shared.rendering import write_page
from storage_sim.results.atomic import write_text
from storage_sim.results.csv_files import csv_text
from storage_sim.results.single_files import check_target, writing
from storage_sim.scenario.overrides import apply_override
from storage_sim.studies.logs.defaults import log_defaults
from storage_sim.studies.logs.estimate_checks import check_voltage, log_cautions, mismatch_warning
from storage_sim.studies.logs.estimate_scores import reference_scale_note, reference_soc, scores
from storage_sim.studies.logs.inputs import (
    check_battery,
    check_plot,
    given_files,
    load_log,
    record_of,
)
from storage_sim.studies.logs.paged import Paged
from storage_sim.studies.logs.sample_file import write_samples
from storage_sim.studies.logs.string_watch import StringWatch
from storage_sim.studies.logs.tracking import HEALTH_COLUMNS, REFITS, split_method, track

_FILTERS: tuple[str, ...] = get_args(Method)
_REFITTED = [name for name in _FILTERS if name not in ("imm-ukf", "coulomb")]
_METHODS = [*_FILTERS, *(f"{way}-{name}" for way in REFITS for name in _REFITTED)]
# How an earlier result begins.
_BEGINNINGS = ("time_s,soc,soc_std,", "method,time_s,soc,")
_CELLS_BEGINNING = "cell,column,flags,"


@dataclass(frozen=True)
class Estimate(Paged):
    # A row for each sample. With several methods, for each method too, in a first column `method`.
    samples: pd.DataFrame
    # A row for each method: its voltage error and, given a reference, its SOC errors.
    comparison: pd.DataFrame
    notes: list[str]
    plot: Path | None
    # Why the cell file no longer matches the log, if it does not. It is also the first note.
    mismatch: str | None = None
    # Where the log has a voltage for each cell or block: a row for each, the weakest first.
    cells: pd.DataFrame | None = None


def estimate(
    log: str | Path | Sequence[str | Path],
    cell: str | Path | Cell,
    out: str | Path | None = None,
    overrides: Mapping[str, Any] | None = None,
    *,
    method: str | Sequence[str] = "imm-ukf",
    initial_soc: float | None = None,
    cells_in_series: int | None = None,
    overwrite: bool = False,
    **reading: str | None,
) -> Estimate:
    """Run estimators over a log, or over several as one record. With `out`, write their samples
    and, beside them, a page of plots and any ranking of cells.

    `overrides` holds keys of a scenario's [estimator] table, as in `estimator.filters.particles`.
    `reading` overrides the log reader's guesses, as in `reference_column="soc"`.
    """
    check_battery(cells_in_series, initial_soc)
    paths = given_files(log, "estimate")
    names, path, target = _method_names(method), paths[0], None if out is None else Path(out)
    plot = None
    if target:
        check_target(target, ".csv", paths, _BEGINNINGS, overwrite)
        plot = target.with_suffix(".html")
        check_plot(plot, overwrite)
    model = _model(cell)

    notes: list[str] = []
    battery = load_log(paths, reading, notes)
    cells = cells_in_series or _cells_in_series(model, battery)
    record = record_of(path.name, battery, cells, model.capacity_ah, reading, notes)
    check_voltage(model, record, cells)
    notes += log_cautions(model, record)
    measured = {"current_a": battery.current_a, "voltage_v": battery.voltage_v}
    if battery.reference is not None:
        measured["soc_reference"] = reference_soc(record.time_s, battery.reference, notes)
    if initial_soc is None and "coulomb" in names:
        notes.append("coulomb only counts from its start, which is a guess: give --initial-soc.")

    watch = _watch(model, record, battery, names, notes)
    if watch and target:
        check_target(cells_file(target), ".csv", paths, (_CELLS_BEGINNING,), overwrite)

    tables = {}
    for name in names:
        settings, refit = _settings(name, model, record, initial_soc, overrides or {})
        columns = track(record, model, settings, refit, watch if name == "imm-ukf" else None)
        columns["voltage_model_v"] = cells * columns["voltage_model_v"]
        health = {column: columns.pop(column) for column in HEALTH_COLUMNS}
        tables[name] = pd.DataFrame({"time_s": record.time_s} | columns | measured | health)
    comparison = pd.DataFrame([{"method": name} | scores(tables[name]) for name in names])
    mismatch = mismatch_warning(tables, model, cells)
    notes = [*mismatch, *notes]
    samples = tables[names[0]]
    if "soc_reference" in measured:
        final_ah = samples["capacity_ah"].iloc[-1]
        notes += reference_scale_note(record, measured["soc_reference"], final_ah)
    if len(names) > 1:
        samples = pd.concat(tables, names=["method"]).reset_index(level=0).reset_index(drop=True)
    ranking = string = None
    if watch:
        ranking = watch.ranking(battery.cell_names)
        string = string_section(ranking, watch.soc_gaps())
    page = partial(estimate_page, path.name, model, tables, comparison, notes, mismatch, string)

    if target and plot:
        with writing(target):
            write_samples(samples, target)
            if ranking is not None:
                rows = ranking.round(6).replace({np.nan: None}).to_dict("records")
                write_text(cells_file(target), csv_text(rows))
            write_page(page(), plot)
    warning = next(iter(mismatch), None)
    return Estimate(samples, comparison, notes, plot, warning, ranking, _page=page)


def cells_file(out: Path) -> Path:
    return out.with_name(f"{out.stem}-cells.csv")


def _cells_in_series(cell: Cell, battery: BatteryLog) -> int:
    """As fitted. Otherwise one, or one for each voltage of a string that is too high for one."""
    if cell.fit:
        return cell.fit.cells_in_series
    is_string = np.nanmedian(battery.voltage_v) > 1.1 * cell.charge_voltage_v
    return max(len(battery.cell_names), 1) if is_string else 1


def _watch(
    cell: Cell, record: Record, battery: BatteryLog, methods: list[str], notes: list[str]
) -> StringWatch | None:
    if battery.cell_voltage_v is None or np.isnan(battery.cell_voltage_v).all():
        return None
    if "imm-ukf" not in methods:
        notes.append("Only imm-ukf estimates cell by cell: add it to --method to rank the cells.")
        return None
    return StringWatch(cell, record, battery.cell_voltage_v)


def _model(cell: str | Path | Cell) -> Cell:
    model = cell if isinstance(cell, Cell) else load_cell(cell)
    # A fit does not show how capacity follows resistance, so SOH must not move the count.
    return model.model_copy(update={"end_of_life_capacity": 1.0}) if model.fit else model


def _method_names(method: str | Sequence[str]) -> list[str]:
    text = method if isinstance(method, str) else ",".join(method)
    words = text.lower().replace(",", " ").split() or [text]
    names = [name for word in words for name in (_FILTERS if word == "all" else [word])]
    for name in names:
        if name not in _METHODS:
            raise InputError(
                f"No method is called {name!r}.{suggest(name, _METHODS)} Choose from: "
                f"{', '.join(_FILTERS)}, or all. Put ls- or ga- before any but the first two "
                "to refit its circuit on a sliding window."
            )
    return list(dict.fromkeys(names))


def _settings(
    name: str, cell: Cell, record: Record, initial_soc: float | None, overrides: Mapping[str, Any]
) -> tuple[EstimatorSettings, Identification | None]:
    document = log_defaults(cell, record)
    if initial_soc is not None:
        document["initial_soc"] = initial_soc
    for dotted, value in overrides.items():
        apply_override(document, dotted.removeprefix("estimator."), value)
    if "method" in document:
        raise InputError("Choose the method with --method, not with --set.")
    if plant_only := document.keys() & {"cell", "cell_overrides", "commissioning"}:
        raise InputError(
            f"estimator.{plant_only.pop()} is for a simulated plant. Give the cell as --cell."
        )
    document["method"], refit = split_method(name)
    return validate(EstimatorSettings, document, "The [estimator] table, with --set,"), refit
