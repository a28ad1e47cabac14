"""What the slow filter assumes: its priors, its drifts and its anchor points."""

import math
from typing import Any

from storage_sim.cell_model.bulk import MONTH_H
from storage_sim.cell_model.health import capacity_share_from_soh
from storage_sim.cell_model.parameters import Cell
from storage_sim.estimation.monitoring.settings import MonitorSettings
from storage_sim.estimation.settings import EstimatorSettings

# In the order of cext/bms/learning.h.
STATES = (
    "soc",
    "inverse_capacity",
    "ocv_offset",
    "loop",
    "loop_gap",
    "loop_rate",
    "diffusion",
    "diffusion_gain",
    "diffusion_rate",
    "quick_gain",
    "charge_gain",
    "curve_error",
    "discharge_error",
    "charge_error",
)
# Of the capacity that an SOH implies to be lost, this share is in doubt.
FADE_ERROR = 0.4
# What age may have added to the resistance.
_UNKNOWN_AGE = 0.17
# An OCV is flat if it rises by less than this share over the middle three tenths of SOC.
_PLATEAU_RISE = 0.012
_MONTH_S = 3600 * MONTH_H


def _by_state(**values: float) -> list[float]:
    return [values.get(name, 0.0) for name in STATES]


def _priors(settings: EstimatorSettings, cell: Cell, monitor: MonitorSettings) -> dict[str, Any]:
    batch, spread = settings.tolerance, settings.identification
    capacity = capacity_share_from_soh(cell, settings.initial_soh)
    capacity_std = math.hypot(batch.capacity, monitor.capacity_std, FADE_ERROR * (1 - capacity))
    gains = dict.fromkeys(("loop_gap", "diffusion_gain", "quick_gain"), 1.0)
    loop = settings.initial_hysteresis
    return {
        "start": _by_state(
            soc=settings.initial_soc, inverse_capacity=1 / capacity, loop=loop, **gains
        ),
        "start_std": _by_state(
            soc=settings.initial_soc_std,
            inverse_capacity=monitor.enabled * capacity_std / capacity,
            ocv_offset=math.hypot(batch.ocv_v, settings.voltage_bias_v),
            loop=settings.initial_hysteresis_std,
            loop_gap=math.hypot(batch.hysteresis_gap, settings.hysteresis_error),
            loop_rate=math.hypot(batch.hysteresis_rate, settings.hysteresis_error),
            diffusion=settings.initial_polarisation_std_v,
            diffusion_gain=math.hypot(batch.rc_resistance, spread.resistance_std),
            diffusion_rate=math.hypot(batch.rc_time_constant, spread.time_constant_std),
            quick_gain=math.hypot(batch.ohmic, _UNKNOWN_AGE),
            charge_gain=batch.rc_resistance,
            curve_error=1,
            discharge_error=1,
            charge_error=1,
        ),
    }


def _anchors(cell: Cell) -> dict[str, float]:
    """Those of the fit. Without them a charge is complete at a tail that suits the circuit."""
    fit, anchors = cell.fit, {"empty_current_a": 0.0, "empty_voltage_v": 0.0}
    if fit and fit.empty_current_a and fit.empty_voltage_v:
        knee_v = max(float(cell.ocv_v.at(0.1)) - fit.empty_voltage_v, 0)
        anchors["empty_current_a"] = fit.empty_current_a
        anchors["empty_voltage_v"] = fit.empty_voltage_v + 0.02 * knee_v
    if fit and fit.full_current_a:
        return anchors | {"full_current_a": 1.2 * fit.full_current_a}
    ohm = cell.new_ohm + cell.fast.charge_ohm.at(0.8) + cell.slow.charge_ohm.at(0.8)
    held_a = float((cell.charge_voltage_v - cell.ocv_v.at(0.8)) / ohm)
    return anchors | {"full_current_a": min(0.012 * cell.capacity_ah, 0.06 * held_a)}


def _errors_of_shape(settings: EstimatorSettings, cell: Cell) -> dict[str, float]:
    error = settings.model_error
    if error.voltage_v:  # a model fitted to a real cell
        # On a plateau the voltage says more of the path inside the hysteresis loop than of SOC.
        flat = cell.ocv_v.at(0.65) - cell.ocv_v.at(0.35) < _PLATEAU_RISE * cell.nominal_voltage_v
        inside = bool(flat) * (1 - abs(settings.initial_hysteresis))
        curve_v = math.hypot(0.45 * error.voltage_v, 2 * inside * float(cell.hysteresis_v.at(0.5)))
        sizes = {"curve_v": curve_v, "curve_soc": 0.022, "hidden_loss": 0.2}
        sizes |= {"overvoltage_share": 0.4 * error.overvoltage_share}
        sizes |= {"loop_error": 0.3, "diffusion_error": 0.2}
    else:
        sizes = {"curve_v": 1e-4 * cell.nominal_voltage_v, "curve_soc": 0.0, "hidden_loss": 0.0}
        sizes |= {"overvoltage_share": 0.02, "loop_error": 0.01, "diffusion_error": 0.04}
    return sizes | {"renewal_soc": 0.55 * error.renewal_soc}


def learning_model(
    settings: EstimatorSettings, cell: Cell, monitor: MonitorSettings
) -> dict[str, Any]:
    """The fields of `learning_model` in cext/bms/learning.h."""
    error_v, learns = settings.model_error.voltage_v, monitor.enabled
    # Real cells that are cycled hard change within tens of cycles; a plant's, over months.
    gain_drift, capacity_drift = (0.02, 0.005) if error_v else (0.005, 0.002)
    by_time = _by_state(
        soc=max(settings.soc_drift, 1e-5),
        inverse_capacity=learns * 0.01 / math.sqrt(_MONTH_S),
        ocv_offset=2e-4 * cell.nominal_voltage_v / math.sqrt(_MONTH_S),
    )
    by_travel = _by_state(
        soc=(0.8 if error_v else 0.4) * settings.soc_drift_per_cycle,
        inverse_capacity=learns * capacity_drift,
        ocv_offset=0.1 * error_v,
        diffusion_gain=gain_drift,
        quick_gain=gain_drift,
    )
    return (
        cell.model_dump()
        | _priors(settings, cell, monitor)
        | _anchors(cell)
        | _errors_of_shape(settings, cell)
        | {
            "window_s": min(10.0 if error_v else 60.0, cell.slow.time_constant_s / 3),
            "window_soc": 0.005,
            "voltage_variance": (settings.voltage_noise_v * (2.5 if error_v else 1)) ** 2,
            "drift_per_s": [std**2 for std in by_time],
            "drift_per_soc": [std**2 for std in by_travel],
            "change_std": 0.2,
            # A logged cell is often older than its file; a plant's BMS has its guess of SOH.
            "first_change_odds": learns * (0.15 if error_v else 0.02),
            "change_odds": learns * 0.002,
            "past_current_a": settings.initial_current_c * cell.capacity_ah,
            "past_current_std_a": settings.initial_current_std_c * cell.capacity_ah,
            "leak_a": cell.self_discharge_per_month * cell.capacity_ah / MONTH_H,
        }
    )
