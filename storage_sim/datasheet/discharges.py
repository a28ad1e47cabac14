"""The discharges that a datasheet lists, and how long a cell lasts in each."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from storage_sim.arrays import FloatArray, Mask
from storage_sim.cell_model.parameters import Cell
from storage_sim.datasheet.schema import Datasheet
from storage_sim.errors import InputError

# Finer at first, while the polarisation builds up.
_SOC = np.concatenate([1 - np.geomspace(1e-4, 0.02, 12), np.linspace(0.97, 0, 98)])
_SOC_STEPS = -np.diff(_SOC, prepend=1.0)


class Discharge(NamedTuple):
    """Of one cell, from full. It has a current or a power, and the other is 0."""

    table: str
    end_voltage_v: float
    minutes: float
    current_a: float
    power_w: float
    ambient_c: float

    def charge_ah(self, nominal_voltage_v: float) -> float:
        return (self.current_a + self.power_w / nominal_voltage_v) * self.minutes / 60


def per_cell_v(voltage_v: float, name: str, sheet: Datasheet, base: Cell) -> float:
    """Makers print either a cell's voltage or the block's."""
    for cell_v in (voltage_v, voltage_v / sheet.cells_in_series):
        if 0.6 < cell_v / base.nominal_voltage_v < 1.3:
            return cell_v
    raise InputError(
        f"{name} is {voltage_v:g} V, which suits neither one cell of {base.nominal_voltage_v:g} V "
        f"nor {sheet.cells_in_series} in series. Check cells_in_series and based_on."
    )


def listed_discharges(sheet: Datasheet, base: Cell) -> list[Discharge]:
    """The rated one, if there is one, comes first."""
    found: list[Discharge] = []

    def add(table: str, end_v: float | None, minutes: float, amps: float, watts: float) -> None:
        end_v = end_v or sheet.end_voltage_v or base.cutoff_voltage_v
        end_v = per_cell_v(end_v, "end_voltage_v", sheet, base)
        if end_v >= base.ocv_v.at(0.8):
            raise InputError(
                f"end_voltage_v is {end_v:g} V a cell, at which {base.name} is nearly full. Check "
                "it, and based_on if the cell is of another chemistry."
            )
        found.append(Discharge(table, end_v, minutes, amps, watts, sheet.temperature_c))

    if sheet.capacity_ah:
        add("capacity", None, 60 * sheet.rated_hours, sheet.capacity_ah / sheet.rated_hours, 0)
    for capacities in sheet.capacity:
        for hours, ah in zip(capacities.hours, capacities.ah, strict=True):
            add("capacity", capacities.end_voltage_v, 60 * hours, ah / hours, 0)
    for currents in sheet.constant_current:
        for minutes, amps in zip(currents.minutes, currents.current_a, strict=True):
            add("constant_current", currents.end_voltage_v, minutes, amps, 0)
    for powers in sheet.constant_power:
        if powers.per_cell is None and sheet.cells_in_series > 1:
            raise InputError(
                "Makers print a block's power either in all or for each cell. Give each "
                "[[constant_power]] per_cell = true or false."
            )
        cells = 1 if powers.per_cell else sheet.cells_in_series
        for minutes, watts in zip(powers.minutes, powers.power_w, strict=True):
            add("constant_power", powers.end_voltage_v, minutes, 0, watts / cells)
    return found


def nearest_end(ends_v: FloatArray, cutoff_v: float) -> Mask:
    """Which discharges end nearest to the cut-off."""
    gaps_v = np.abs(ends_v - cutoff_v)
    return np.asarray(gaps_v < gaps_v.min() + 1e-3)


def lasting_minutes(cells: Sequence[Cell], discharges: Sequence[Discharge]) -> FloatArray:
    """Cells by discharges, by the plant's equations. The cells share their thermal values.

    The steps are in SOC, so that all discharges take the same number and run as one array.
    """
    end_v, _, set_a, set_w, ambient_c = np.array([each[1:] for each in discharges]).T
    first = cells[0]

    def each(values: Sequence[float] | Sequence[FloatArray]) -> FloatArray:
        return np.array(values).T[..., None]

    # The hysteresis starts on the charge curve, and has no rate.
    middle = _SOC + _SOC_STEPS / 2
    side = 2 * np.exp((_SOC - 1) / first.hysteresis_soc) - 1
    source_v = each([cell.ocv_v.at(_SOC) + side * cell.hysteresis_v.at(_SOC) for cell in cells])
    diaphragm_ohm = each([cell.diaphragm_ohm * cell.diaphragm_by_soc.at(_SOC) for cell in cells])
    fast_ohm = each([cell.fast.discharge_ohm.at(middle) for cell in cells])
    slow_ohm = each([cell.slow.discharge_ohm.at(middle) for cell in cells])
    contact_ohm = each([cell.contact_ohm for cell in cells])
    knee_a = each([cell.activation_knee_a for cell in cells])
    slow_s = each([cell.slow.time_constant_s for cell in cells])
    full_as = 3600 * np.array(
        [c.capacity_ah * c.capacity_by_temperature.at(ambient_c) for c in cells]
    )

    fast_v = slow_v = warming_k = time_s = np.zeros_like(full_as)
    voltage_v = source_v[0] + time_s
    running = np.ones(time_s.shape, dtype=bool)
    for step, soc_step in enumerate(_SOC_STEPS):
        current_a = set_a + set_w / np.maximum(voltage_v, end_v)
        span_s, cell_c = soc_step * full_as / current_a, ambient_c + warming_k
        polarising_a = current_a * first.polarisation_by_temperature.at(cell_c)
        knees = current_a / knee_a
        settled_v = polarising_a * fast_ohm[step] * np.arcsinh(knees) / knees
        fast_v = _lagged(fast_v, settled_v, span_s / first.fast.time_constant_s)
        slow_v = _lagged(slow_v, polarising_a * slow_ohm[step], span_s / slow_s)
        ohm = contact_ohm + diaphragm_ohm[step] * first.diaphragm_by_temperature.at(cell_c)
        drop_v = current_a * ohm + fast_v + slow_v
        lags = span_s * first.cooling_w_per_k / first.heat_capacity_j_per_k
        warming_k = _lagged(warming_k, current_a * drop_v / first.cooling_w_per_k, lags)
        before_v, voltage_v = voltage_v, source_v[step] - drop_v
        share = (before_v - end_v) / np.maximum(before_v - voltage_v, 1e-12)
        time_s = time_s + running * span_s * np.clip(share, 1e-3, 1)
        running &= voltage_v > end_v
    return time_s / 60


def _lagged(value: FloatArray, target: FloatArray, time_constants: FloatArray) -> FloatArray:
    return np.asarray(target + (value - target) * np.exp(-time_constants))
