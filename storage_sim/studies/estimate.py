"""SOC and SOH along a battery log, by one method or several."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any, get_args

import numpy as np
import pandas as pd

from storage_sim.arrays import FloatArray
from storage_sim.cell.files import load_cell
from storage_sim.cell.parameters import Cell
from storage_sim.cell.records import Record, cell_record
from storage_sim.errors import InputError
from storage_sim.estimation.settings import EstimatorSettings, Method
from storage_sim.estimation.tracking import Refit, beyond_fit, log_defaults, shows_resistance, track
from storage_sim.io.atomic import replacing
from storage_sim.io.overrides import apply_override
from storage_sim.io.single_files import check_target, writing
from storage_sim.readers.documents import suggest, validate
from storage_sim.reporting.estimate_page import estimate_page
from storage_sim.reporting.rendering import write_page
from storage_sim.studies.log_inputs import check_battery, load_log

_FILTERS: tuple[str, ...] = get_args(Method)
_REFITS: dict[str, Refit] = {"ls": "least-squares", "ga": "genetic"}
_METHODS = [*_FILTERS, *(f"{way}-{name}" for way in _REFITS for name in _FILTERS[2:])]
# Scores leave out the start, in which a filter converges: this long, or half of a shorter log.
_CONVERGING_S = 600
_BEGINNINGS = ("time_s,soc,soc_std,", "method,time_s,soc,")


@dataclass(frozen=True)
class Estimate:
    # A row for each sample. With several methods, for each method too, in a first column `method`.
    samples: pd.DataFrame
    # A row for each method: its voltage error and, given a reference, its SOC errors.
    comparison: pd.DataFrame
    notes: list[str]
    plot: Path | None


def estimate(
    log: str | Path,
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
    """Run estimators over a log. With `out`, write their samples and, beside them, a page of plots.

    `overrides` holds keys of a scenario's [estimator] table, as in `estimator.filters.particles`.
    `reading` overrides the log reader's guesses, as in `reference_column="soc"`.
    """
    check_battery(cells_in_series, initial_soc)
    names, path, target = _method_names(method), Path(log), None if out is None else Path(out)
    if target:
        check_target(target, ".csv", [path], _BEGINNINGS, overwrite)
    model = cell if isinstance(cell, Cell) else load_cell(cell)
    if model.fit:
        # A fit does not show how capacity follows resistance, so SOH must not move the count.
        model = model.model_copy(update={"end_of_life_capacity": 1.0})
    cells = cells_in_series or (model.fit.cells_in_series if model.fit else 1)

    notes: list[str] = []
    battery = load_log(path, reading, notes)
    record = cell_record(path.name, battery, cells)
    _check_match(model, record, cells, notes)
    measured = {"current_a": battery.current_a, "voltage_v": battery.voltage_v}
    if battery.reference is not None:
        measured["soc_reference"] = _as_fraction(battery.reference, notes)
    if initial_soc is None and "coulomb" in names:
        notes.append("coulomb only counts from its start, which is a guess: give --initial-soc.")

    tables = {}
    for name in names:
        settings, refit = _settings(name, model, record, initial_soc, overrides or {})
        columns = track(record, model, settings, refit)
        columns["voltage_model_v"] = cells * columns["voltage_model_v"]
        tables[name] = pd.DataFrame({"time_s": record.time_s} | columns | measured)
    comparison = pd.DataFrame([{"method": name} | _scores(tables[name]) for name in names])
    notes += _poor_match(tables, model, cells)
    samples = pd.concat(tables, names=["method"]).reset_index(level=0).reset_index(drop=True)
    samples = samples if len(names) > 1 else tables[names[0]]

    plot = target.with_suffix(".html") if target else None
    if target and plot:
        with writing(target):
            with replacing(target) as draft:
                samples.to_csv(draft, index=False, float_format="%.12g")
            write_page(estimate_page(path.name, model, tables, comparison, notes), plot)
    return Estimate(samples, comparison, notes, plot)


def _method_names(method: str | Sequence[str]) -> list[str]:
    words = ",".join([method] if isinstance(method, str) else method).lower().split(",")
    names = [name for word in words for name in (_FILTERS if word == "all" else [word.strip()])]
    for name in names:
        if name not in _METHODS:
            raise InputError(
                f"No method is called {name!r}.{suggest(name, _METHODS)} Choose from: "
                f"{', '.join(_FILTERS)}, or all. Put ls- or ga- before a name from ekf on to "
                "refit its circuit on a sliding window."
            )
    return list(dict.fromkeys(names))


def _settings(
    name: str, cell: Cell, record: Record, initial_soc: float | None, overrides: Mapping[str, Any]
) -> tuple[EstimatorSettings, Refit | None]:
    refit = _REFITS.get(name.split("-")[0])
    document = log_defaults(cell, record)
    if initial_soc is not None:
        document["initial_soc"] = initial_soc
    for dotted, value in overrides.items():
        apply_override(document, dotted.removeprefix("estimator."), value)
    if "method" in document:
        raise InputError("Choose the method with --method, not with --set.")
    document["method"] = name.partition("-")[2] if refit else name
    return validate(EstimatorSettings, document, "The [estimator] table, with --set,"), refit


def _check_match(cell: Cell, record: Record, cells: int, notes: list[str]) -> None:
    usual_v = float(np.nanmedian(record.voltage_v))
    if not 0.85 * cell.cutoff_voltage_v < usual_v < 1.1 * cell.charge_voltage_v:
        likely = round(usual_v * cells / cell.nominal_voltage_v)
        raise InputError(
            f"{record.name} lies at {usual_v * cells:.4g} V, but {cells} × {cell.name} works from "
            f"{cells * cell.cutoff_voltage_v:.4g} to {cells * cell.charge_voltage_v:.4g} V. Check "
            f"--cell{f', or give --cells-in-series {likely}' if likely > 0 else ''}."
        )
    if (deepest_ah := record.deepest_discharge_ah) > 1.15 * cell.capacity_ah:
        notes.append(
            f"The log discharges {deepest_ah:.4g} Ah, but the cell holds {cell.capacity_ah:g} Ah. "
            "Check --cell, and the current's unit and offset."
        )
    if not shows_resistance(record):
        notes.append("The samples are too far apart to measure resistance: SOH stays as it starts.")
    if beyond_fit(cell, record):
        notes.append("The currents are far above those fitted, so the voltage is trusted less.")


def _as_fraction(reference: FloatArray, notes: list[str]) -> FloatArray:
    known = reference[~np.isnan(reference)]
    scale = 100 if len(known) and known.max() > 1.5 else 1
    if not len(known) or known.min() < -0.2 * scale or known.max() > 1.2 * scale:
        raise InputError("--reference-column must hold SOC, from 0 to 1 or from 0 to 100.")
    if scale == 100:
        notes.append("Read the reference as a percentage.")
    return reference / scale


def _scores(table: pd.DataFrame) -> dict[str, float]:
    scored = table[table["time_s"] >= min(_CONVERGING_S, table["time_s"].iloc[-1] / 2)]
    error_v = scored["voltage_v"] - scored["voltage_model_v"]
    scores = {"voltage_error_rms_v": (error_v**2).mean() ** 0.5}
    if "soc_reference" in table:
        error = (scored["soc"] - scored["soc_reference"]).abs().dropna()
        scores |= {
            "soc_error_mean_pct": 100 * error.mean(),
            "soc_error_rms_pct": 100 * (error**2).mean() ** 0.5,
            "soc_error_max_pct": 100 * error.max(),
            "soc_band_coverage": (error <= 1.96 * scored["soc_std"][error.index]).mean(),
        }
    return scores | {"soc_final": table["soc"].iloc[-1], "soh_final": table["soh"].iloc[-1]}


def _poor_match(tables: Mapping[str, pd.DataFrame], cell: Cell, cells: int) -> list[str]:
    range_v = cells * (cell.charge_voltage_v - cell.cutoff_voltage_v)
    for name, table in tables.items():
        error_v = (table["voltage_v"] - table["voltage_model_v"]).abs().median()
        if name != "coulomb" and error_v > 0.03 * range_v:
            return ["The model misses this log's voltage widely, so SOC is doubtful. Refit it."]
    return []
