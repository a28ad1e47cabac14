"""A cell file from battery logs."""

from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
import tomli_w

from storage_sim.cell.files import build_cell
from storage_sim.cell.parameters import Cell
from storage_sim.cell.records import cell_record
from storage_sim.errors import InputError
from storage_sim.fitting.circuits import Circuit, Hysteresis, Identification
from storage_sim.fitting.document import cell_document
from storage_sim.fitting.fitter import Fitted, fit_logs
from storage_sim.fitting.undetermined import undetermined
from storage_sim.io.atomic import write_text
from storage_sim.io.single_files import check_target, writing
from storage_sim.reporting.fit_page import fit_page
from storage_sim.reporting.rendering import write_page
from storage_sim.studies.fit_genetic import refined, tuned_errors
from storage_sim.studies.log_inputs import check_battery, check_choice, check_range, load_log

_HEADING = "# Written by `storage-sim fit`. Voltages and resistances are those of one cell."
_HIGHEST_CELL_V = 5
_POOR_FIT_SHARE = 0.05


@dataclass(frozen=True)
class Fit:
    cell: Cell
    # log, time_s, current_a, soc, voltage_v and voltage_model_v, for one cell.
    residuals: pd.DataFrame
    # Over the fitted rows, weighted as in the fit.
    rms_error_v: float
    # Why, by the key of the cell file.
    undetermined: dict[str, str]
    notes: list[str]
    plot: Path | None


def fit(
    logs: str | Path | Sequence[str | Path],
    capacity_ah: float,
    out: str | Path | None = None,
    *,
    cells_in_series: int = 1,
    initial_soc: float | None = None,
    circuit: Circuit = "2rc",
    hysteresis: Hysteresis = "two-curve",
    identification: Identification = "least-squares",
    overwrite: bool = False,
    **reading: str | None,
) -> Fit:
    """Fit a cell to logs. With `out`, write its file and, beside it, a page of plots.

    `reading` overrides the log reader's guesses, as in `current_sign="charge-positive"`.
    """
    paths = [Path(log) for log in ([logs] if isinstance(logs, str | Path) else logs)]
    if not paths:
        raise InputError("Give at least one log to fit.")
    check_range("--capacity-ah", capacity_ah, 1e-6, 1e5, "ampere-hours")
    check_battery(cells_in_series, initial_soc)
    check_choice("--circuit", circuit, Circuit)
    check_choice("--hysteresis", hysteresis, Hysteresis)
    check_choice("--identification", identification, Identification)
    target = None if out is None else Path(out)
    if target:
        check_target(target, ".toml", paths, (_HEADING,), overwrite)

    notes: list[str] = []
    names = [path.name for path in paths]
    records = [
        cell_record(
            path.name if names.count(path.name) == 1 else str(path),
            load_log(path, reading, notes),
            cells_in_series,
        )
        for path in dict.fromkeys(paths)
    ]
    fitted = fit_logs(records, capacity_ah, circuit, hysteresis, initial_soc, notes)

    def describe(fitted: Fitted) -> tuple[dict[str, Any], Cell]:
        name = (target or paths[0]).stem.encode(errors="replace").decode()
        document = cell_document(fitted, circuit, name, int(cells_in_series))
        return document, build_cell(document, "The fitted cell (check the logs' units)")

    document, cell = describe(fitted)
    if identification == "genetic":
        fitted = refined(fitted, cell)
        document, cell = describe(fitted)
        document["fit"] = tuned_errors(fitted, cell)
        cell = build_cell(document, "The tuned cell")

    error_v, weights = fitted.residuals()
    rms_v = float(np.sqrt(np.average(error_v**2, weights=weights)))
    notes += _cautions(cell, rms_v / fitted.priors.span_v)
    doubts, residuals = undetermined(fitted, circuit), _residuals(fitted)
    plot = target.with_name(f"{target.stem}-fit.html") if target else None
    if target and plot:
        with writing(target):
            write_text(target, _cell_text(document, doubts))
            write_page(fit_page(cell, residuals, rms_v, doubts, notes), plot)
    return Fit(cell, residuals, rms_v, doubts, notes, plot)


def _cautions(cell: Cell, error_share: float) -> list[str]:
    notes = []
    if cell.nominal_voltage_v > _HIGHEST_CELL_V:
        notes.append(
            f"At {cell.nominal_voltage_v:.3g} V this is several cells, fitted as one. Give "
            "--cells-in-series: lead-acid is recognised, and fitted better, only cell by cell."
        )
    if error_share > _POOR_FIT_SHARE:
        notes.append(
            f"The fit is poor: its error is {error_share:.0%} of the voltage range. Check the "
            "plot, the sign of the current, --capacity-ah and --initial-soc."
        )
    if cell.parallelogram:
        notes.append("The plant and imm-ukf approximate the parallelogram by two curves.")
    return notes


def _residuals(fitted: Fitted) -> pd.DataFrame:
    parts = [
        {
            "log": record.name,
            "time_s": record.time_s,
            "current_a": record.current_a,
            "soc": soc,
            "voltage_v": record.voltage_v,
            "voltage_model_v": model_v,
        }
        for record, soc, model_v in zip(
            fitted.records, fitted.count.soc, fitted.model_v, strict=True
        )
    ]
    return pd.concat(map(pd.DataFrame, parts), ignore_index=True)


def _cell_text(document: dict[str, Any], doubts: dict[str, str]) -> str:
    lines = [_HEADING, "# The logs did not determine:"]
    lines += [f"#   {key}: {reason}" for key, reason in doubts.items()]
    return "\n".join([*lines, "", tomli_w.dumps(document)])
