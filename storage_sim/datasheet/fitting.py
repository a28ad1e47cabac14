"""Fits a cell to a datasheet's discharge tables, with a preset as the prior.

A table shows only when a discharge ends, and many cells would end alike. So each unknown is a
departure from the base in units of its usual spread, and costs as much as a miss of a table.
"""

from collections.abc import Sequence
from typing import Any

import numpy as np
from scipy.optimize import least_squares

from storage_sim.arrays import FloatArray
from storage_sim.cell_model.curves import SocCurve, TemperatureCurve
from storage_sim.cell_model.parameters import Cell
from storage_sim.datasheet.discharges import Discharge, lasting_minutes, nearest_end
from storage_sim.datasheet.scaling import resized, stated_limits, with_resistances
from storage_sim.datasheet.schema import Datasheet

# Makers round to two or three digits.
_TABLE_ERROR = 0.005
# RMS misses. Rough tables are trusted only as far as they can be met; wrong ones are told as such.
_ROUGH_TABLES, _WRONG_TABLES = 0.02, 0.2
_CUTOFF_SHARE = 0.5
_KNOTS = np.array([0, 0.02, 0.05, 0.1, 0.15, 0.2, 0.3, 0.4, 0.5, 0.6, 0.8, 1])
# Spreads of logarithms: all resistances together (from starter plates to traction), each of the
# three, capacity, the knee and the slow time constant.
_SPREADS = np.array([1.0, 0.4, 0.5, 0.5, 0.3, 0.7, 1.0])
# Of the base's. A flat, high OCV behind a vast resistance would end as the tables do, but the
# chemistry sets the OCV, and estimators read SOC from it.
_FULL_OCV_RANGE, _LEAST_SLOPE = 0.01, 0.75
# From knot to knot. Both curves are least known near empty.
_SLOPE_SPREADS = np.interp(_KNOTS[:-1], [0, 0.2, 0.5], [1.0, 0.4, 0.2])
_SLOW_SPREADS = np.interp(_KNOTS[:-1], [0, 0.5], [0.5, 0.3])
# Neighbouring steps are alike, so that a curve does not wiggle between two listed rates.
_SMOOTHING = 0.5 ** (0.5 * np.subtract.outer(*[np.arange(len(_KNOTS) - 1)] * 2) ** 2 + 1)
_UNKNOWNS = len(_SPREADS) + 1 + len(_SLOPE_SPREADS) + len(_SLOW_SPREADS)
# An estimator could not know the starting voltage of a longer lag.
_LONGEST_LAG_S = 1800.0
_STEP = 1e-4


def fitted_cell(base: Cell, sheet: Datasheet, discharges: Sequence[Discharge]) -> Cell:
    largest_ah = max(each.charge_ah(base.nominal_voltage_v) for each in discharges)
    slowest = max(discharges, key=lambda each: each.minutes)
    start = resized(base, largest_ah, sheet)
    for _ in range(3):
        shortfall = slowest.minutes / lasting_minutes([start], [slowest]).item()
        start = resized(base, start.capacity_ah * min(shortfall, 2) ** 0.7, sheet)
    minutes = np.array([each.minutes for each in discharges])

    allowed = np.full(len(minutes), _TABLE_ERROR)
    allowed[0] /= 3 if sheet.capacity_ah else 1  # The rating is the figure that is guaranteed.

    def misses(trials: FloatArray) -> FloatArray:
        cells = [_departed(start, trial, sheet.resistance_mohm is None) for trial in trials]
        errors = np.log(lasting_minutes(cells, discharges) / minutes) / allowed
        # The worst entry is what a user judges by, so a miss beyond 1 % weighs up to three times.
        return np.hstack([errors * np.sqrt(1 + 8 * np.tanh(errors**2 / 32)), trials])

    def slopes(unknowns: FloatArray) -> FloatArray:
        rows = misses(unknowns + _STEP * np.eye(_UNKNOWNS + 1, _UNKNOWNS))
        return np.asarray((rows[:-1] - rows[-1]).T / _STEP)

    # With a shorter lag, what long discharges lose to diffusion would be charged to pulses too.
    lowest = np.where(np.arange(_UNKNOWNS) == len(_SPREADS) - 1, -0.3, -6)

    def search(first: FloatArray) -> Any:
        return least_squares(
            lambda x: misses(x[None])[0], first, slopes, (lowest, 6), ftol=1e-3, max_nfev=40
        )

    best = min(map(search, _starts()), key=lambda found: found.cost).x
    cell = _departed(start, best, sheet.resistance_mohm is None)
    scatter = float(np.sqrt(np.mean(np.log(lasting_minutes([cell], discharges) / minutes) ** 2)))
    if not _ROUGH_TABLES < scatter < _WRONG_TABLES:
        return cell
    # Chasing misses that no cell can remove would buy a little with absurd resistances.
    # The plant stops at the cut-off, so the discharges to it come before the others.
    cutoff_v = stated_limits(base, sheet).get("cutoff_voltage_v", base.cutoff_voltage_v)
    at_cutoff = nearest_end(np.array([each.end_voltage_v for each in discharges]), cutoff_v)
    rough = scatter * np.where(at_cutoff, _CUTOFF_SHARE, 1 / _CUTOFF_SHARE)
    allowed[bool(sheet.capacity_ah) :] = rough[bool(sheet.capacity_ah) :]
    best = search(best).x
    return _departed(start, best, sheet.resistance_mohm is None)


def _starts() -> FloatArray:
    """A cell that fails a discharge at once, or runs empty in it, shows no way to do better.

    So the search also starts from cells of less resistance, whose voltage falls further near empty.
    """
    starts = np.zeros((3, _UNKNOWNS))
    starts[1:, 0] = -1, -1.7
    starts[2, len(_SPREADS) - 1] = 1.5
    starts[1:, len(_SPREADS) + 1 :][:, :6] = 0.7
    return starts


def _departed(start: Cell, unknowns: FloatArray, ohmic_is_free: bool) -> Cell:
    sizes, full, slopes, slows = np.split(
        unknowns, np.cumsum([len(_SPREADS), 1, len(_SLOPE_SPREADS)])
    )
    shared, ohmic, fast, slow, capacity, knee, lag = np.exp(sizes * _SPREADS).tolist()
    cell = with_resistances(
        start, shared * ohmic if ohmic_is_free else 1.0, shared * fast, shared * slow
    )

    # Both curves wander from the base's as they go down from full.
    soc = np.union1d(_KNOTS.round(6), np.round(start.ocv_v.soc, 6))
    wander = _summed_from_full(_SMOOTHING @ slopes * _SLOPE_SPREADS)
    steeper = (_LEAST_SLOPE**4 + (1 - _LEAST_SLOPE**4) * np.exp(4 * wander)) ** 0.25
    rises_v = np.diff(start.ocv_v.at(soc)) * np.interp(soc[:-1], _KNOTS, steeper)
    full_v = start.ocv_v.at(1) * (1 + _FULL_OCV_RANGE * np.tanh(full[0] / 2))
    ocv_v = np.maximum(full_v - _summed_from_full(rises_v), full_v / 4)
    slow_ohm = cell.slow.discharge_ohm.at(_KNOTS) * np.exp(
        _summed_from_full(_SMOOTHING @ slows * _SLOW_SPREADS)
    )
    slow_ohm = np.maximum.accumulate(slow_ohm[::-1])[::-1]  # Spent acid diffuses no faster.
    branch = {
        "time_constant_s": min(lag * start.slow.time_constant_s, _LONGEST_LAG_S),
        "discharge_ohm": _curve(_KNOTS, slow_ohm),
    }
    changes = {
        "capacity_ah": capacity * start.capacity_ah,
        "activation_knee_a": knee * start.activation_knee_a,
        "ocv_v": _curve(soc, ocv_v),
        "slow": cell.slow.model_copy(update=branch),
    }
    return cell.model_copy(update=changes)


def _summed_from_full(steps: FloatArray) -> FloatArray:
    return np.append(np.cumsum(steps[::-1])[::-1], 0.0)


def _curve(soc: FloatArray, values: FloatArray) -> SocCurve:
    return SocCurve.model_construct(soc=tuple(soc.tolist()), value=tuple(values.tolist()))


def share_by_temperature(cell: Cell, rated: Discharge, temperature_c: FloatArray) -> FloatArray:
    """What the rated discharge gives at each temperature, over what it gives at its own."""
    others = [rated._replace(ambient_c=warmth_c) for warmth_c in temperature_c]
    minutes = lasting_minutes([cell], [rated, *others])[0]
    return np.asarray(minutes[1:] / minutes[0])


def with_temperatures(cell: Cell, sheet: Datasheet, rated: Discharge) -> Cell:
    """A cold cell's resistance already costs it capacity, so the factor makes up only the rest."""
    if (table := sheet.capacity_by_temperature) is None:
        return cell
    percents = {sheet.temperature_c: 100.0} | dict(
        zip(table.temperature_c, table.percent, strict=True)
    )
    temperature_c, percent = np.array(sorted(percents.items())).T
    wanted = percent / percents[sheet.temperature_c]
    factors = cell.capacity_by_temperature.at(temperature_c)
    for _ in range(3):
        factors = np.minimum(factors * wanted / share_by_temperature(cell, rated, temperature_c), 2)
        curve = TemperatureCurve(temperature_c=tuple(temperature_c), value=tuple(factors))
        cell = cell.model_copy(update={"capacity_by_temperature": curve})
    return cell
