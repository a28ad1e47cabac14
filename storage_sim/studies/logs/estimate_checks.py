"""Plausibility checks of a log against its cell file, and warnings on the estimate."""

from collections.abc import Mapping

import numpy as np
import pandas as pd

from storage_sim.cell_model.parameters import Cell
from storage_sim.cell_model.records import Record
from storage_sim.errors import InputError
from storage_sim.fitting.anchors import extreme_voltages, full_charges
from storage_sim.reporting.shared.formats import number
from storage_sim.studies.logs.defaults import beyond_fit, shows_resistance

_LEAST_STEPS_FOR_SOH = 10
# Of the range from cut-off to charge voltage.
_POOR_MATCH_SHARE = 0.03
_CAPACITY_CHANGE, _RESISTANCE_CHANGE = 0.1, 0.3
# Below this swing of SOC a log tells next to nothing of capacity.
_LEAST_SWING = 0.5


def check_voltage(cell: Cell, record: Record, cells: int) -> None:
    usual_v = float(np.nanmedian(record.voltage_v))
    if not 0.85 * cell.cutoff_voltage_v < usual_v < 1.1 * cell.charge_voltage_v:
        likely = round(usual_v * cells / cell.nominal_voltage_v)
        raise InputError(
            f"{record.name} lies at {usual_v * cells:.4g} V, but {cells} × {cell.name} works from "
            f"{cells * cell.cutoff_voltage_v:.4g} to {cells * cell.charge_voltage_v:.4g} V. Check "
            f"--cell{f', or give --cells-in-series {likely}' if likely > 0 else ''}."
        )


def _current_steps(cell: Cell, record: Record) -> int:
    least_a = max(0.1 * np.quantile(np.abs(record.current_a), 0.99), 0.01 * cell.capacity_ah)
    return int(np.count_nonzero(np.abs(np.diff(record.current_a)) > least_a))


def log_cautions(cell: Cell, record: Record) -> list[str]:
    notes, rated_ah = [], cell.capacity_ah
    full = full_charges(record, rated_ah, extreme_voltages([record], rated_ah))
    if (deepest_ah := record.deepest_discharge_ah([*full])) > 1.15 * rated_ah:
        notes.append(
            f"The log discharges {deepest_ah:.4g} Ah, but the cell holds {cell.capacity_ah:g} Ah. "
            "Check --cell, and the current's unit and offset."
        )
    if not shows_resistance(record):
        notes.append(
            "The samples are too far apart to measure the ohmic resistance: SOH stays as it "
            "starts. resistance_ratio follows the resistance over one sample."
        )
    elif _current_steps(cell, record) < _LEAST_STEPS_FOR_SOH:
        notes.append("The current has too few steps to measure resistance: do not rely on SOH.")
    if deepest_ah < _LEAST_SWING * cell.capacity_ah:
        notes.append(
            f"The deepest discharge is {deepest_ah / cell.capacity_ah:.0%} of the capacity. So "
            "shallow a log cannot tell lost capacity, or lost acid, from a lower SOC."
        )
    if beyond_fit(cell, record):
        notes.append("The currents are far above those fitted, so the voltage is trusted less.")
    return notes


def mismatch_warning(tables: Mapping[str, pd.DataFrame], cell: Cell, cells: int) -> list[str]:
    """At most one sentence, on how the log's battery differs from the cell file."""
    range_v = cells * (cell.charge_voltage_v - cell.cutoff_voltage_v)
    for name, table in tables.items():
        last = table.iloc[-1]
        share, ratio = last["soh_capacity"], last["resistance_ratio"]
        changes = []
        if abs(share - 1) > _CAPACITY_CHANGE:
            changes.append(
                f"it holds about {number(last['capacity_ah'])} Ah, {share:.0%} of the file's "
                f"{cell.capacity_ah:g} Ah"
            )
        if ratio > 1 + _RESISTANCE_CHANGE:
            changes.append(f"its resistance has risen by {ratio - 1:.0%} during the log")
        if changes:
            return [
                f"The cell file no longer matches this battery: {' and '.join(changes)}. "
                "SOC is a share of the present capacity. Fit the cell again on a recent log."
            ]
        error_v = (table["voltage_v"] - table["voltage_model_v"]).abs().median()
        if name != "coulomb" and error_v > _POOR_MATCH_SHARE * range_v:
            return [
                "The model misses this log's voltage widely, so SOC is doubtful. Check --cell, "
                "--cells-in-series and the current's sign and unit, or fit the cell to such a log."
            ]
    return []
