"""The [estimator] keys that suit a measured log, whose model is rough and start unknown."""

import math
from typing import Any

import numpy as np

from storage_sim.cell_model.parameters import Cell, FitRecord
from storage_sim.cell_model.records import Record
from storage_sim.fitting.anchors import REST_C

_LONGEST_STEP_FOR_SOH_S = 15
# A filter is reset once its model has missed for this long.
_FAILURE_S = 1800
# A log that opens with this much rest has rested before. Otherwise the load before it is taken
# to have been like that of its opening.
_REST_S, _OPENING_S = 60, 600


def assumed_errors(cell: Cell) -> FitRecord:
    """Those of the fit, or wide ones for a cell that was not fitted to this kind of log."""
    return cell.fit or FitRecord(
        largest_current_a=cell.max_discharge_current_a,
        voltage_noise_v=min(0.002 * cell.nominal_voltage_v, 1),
        voltage_error_v=0.005 * cell.nominal_voltage_v,
        soc_drift_per_cycle=0.02,
    )


def beyond_fit(cell: Cell, record: Record) -> bool:
    """Whether the log's currents are far above any that the cell was fitted to."""
    return assumed_errors(cell).is_far_below(float(np.quantile(np.abs(record.current_a), 0.9)))


def shows_resistance(record: Record) -> bool:
    """Between slower samples the polarisation moves too, and is taken for the ohmic drop."""
    return bool(np.median(record.step_s) <= _LONGEST_STEP_FOR_SOH_S)


def _past(cell: Cell, record: Record) -> dict[str, float]:
    resting, opening = (
        slice(max(np.searchsorted(record.time_s, span_s, "right"), 2))
        for span_s in (_REST_S, _OPENING_S)
    )
    drawn = record.drawn_ah[opening] / cell.capacity_ah
    if np.abs(record.current_a[resting]).max() < REST_C * cell.capacity_ah or not drawn.any():
        # Chargers run to full, so a cell that is not charging has more likely been discharged.
        return {
            "initial_hysteresis": -0.5,
            "initial_hysteresis_std": 0.7,
            "initial_current_std_c": 0.002,
        }
    hours, net, moved = record.time_s[opening][-1] / 3600, drawn.sum(), np.abs(drawn).sum()
    # A first sample with no current may be a pause in the load, or the end of a rest.
    paused = abs(record.current_a[0]) < REST_C * cell.capacity_ah
    share, doubt = (0.5, 0.5) if paused else (1.0, 0.2)
    return {
        "initial_hysteresis": share * float(np.clip(-net / moved, -1, 1)),
        "initial_hysteresis_std": doubt,
        "initial_current_c": float(np.clip(0.9 * share * net / hours, -1e3, 1e3)),
        "initial_current_std_c": min(math.hypot(doubt * moved / hours, 0.002), 1e3),
    }


def _tolerance(cell: Cell, hysteresis: float) -> dict[str, float]:
    """One state of hysteresis describes a real cell only after a long charge or discharge."""
    between_v = 1.3 * float(cell.hysteresis_v.at(0.5)) * (1 - abs(hysteresis))
    ocv_v = min(math.hypot(0.4 * assumed_errors(cell).voltage_error_v, between_v), 1)
    # A fit's error of voltage already holds most of what its other values may be wrong by.
    fitted = {"capacity": 0.002, "ohmic": 0.0, "rc_resistance": 0.1, "hysteresis_gap": 0.1}
    return (fitted if cell.fit else {}) | {"ocv_v": ocv_v, "rc_time_constant": 0.5}


def log_defaults(cell: Cell, record: Record) -> dict[str, Any]:
    errors, past = assumed_errors(cell), _past(cell, record)
    headroom_v = max(cell.charge_voltage_v - cell.ocv_v.value[-1], 0)
    return past | {
        "initial_soc_std": 0.3,
        # A model may miss for minutes near empty, and a reset would throw a good count away.
        "failure_samples": int(np.clip(_FAILURE_S / np.median(record.step_s[1:]), 60, 10**6)),
        "voltage_noise_v": errors.voltage_noise_v,
        "soc_drift_per_cycle": errors.soc_drift_per_cycle,
        # These three are part of the model's error below.
        "voltage_bias_v": 0,
        "polarisation_error": 0,
        "hysteresis_error": 0,
        "tolerance": _tolerance(cell, past["initial_hysteresis"]),
        "model_error": {
            "voltage_v": errors.voltage_error_v,
            "overvoltage_share": 0.5 if beyond_fit(cell, record) else 0.2,
        },
        "modes": {
            "rest_current_c": REST_C,
            "constant_voltage_margin_v": min(0.01 + 0.06 * headroom_v, 0.5),
        },
        "identification": {
            # A sliding window runs in place of RLS, so the prior must hold it back too.
            **({} if shows_resistance(record) else {"enabled": False, "diaphragm_std": 1e-4}),
            "offset_drift_per_cycle_v": min(10 * errors.voltage_error_v, 1),
            "offset_drift_v": min(errors.voltage_noise_v / 10, 0.1),
        },
    }
