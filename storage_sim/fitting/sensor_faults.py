"""Finds and corrects a field logger's faults: frozen readings, and the current sensor's offset."""

from dataclasses import replace
from itertools import pairwise

import numpy as np

from storage_sim.arrays import runs
from storage_sim.cell_model.records import Record
from storage_sim.fitting.anchors import extreme_voltages, full_charges

# No battery moves this share of its capacity without a change in voltage or current, unless a
# charger holds it at its top voltage, or on float below this C-rate.
_FROZEN_SOC, _FLOAT_C = 0.05, 0.03
# Coarse readings stand still too: often, or under a current that a cycler holds on most rows.
_MUCH_LONGER, _HELD_SHARE = 10, 0.9
# Two full charges differ by up to this share of the capacity, and a count errs by this share.
_FULL_SOC_SPREAD, _GAIN_ERROR = 0.08, 0.03
_LEAST_CYCLES = 2
_LONGEST_COUNTED_S = 900.0


def mended(record: Record, capacity_ah: float, find_offset: bool, notes: list[str]) -> Record:
    record = _without_frozen(record, capacity_ah, notes)
    if not (find_offset and (offset_a := _offset_a(record, capacity_ah))):
        return record
    more, less = ("gives", "takes") if offset_a > 0 else ("takes", "gives")
    notes.append(
        f"From one full charge to the next, {record.name} {more} more than it {less}. Took "
        f"{offset_a:.3g} A of discharge for the sensor's offset, and removed it from the whole log "
        "(--current-offset-a)."
    )
    return replace(
        record,
        current_a=record.current_a - offset_a,
        mean_current_a=record.mean_current_a - offset_a * ~_uncounted(record),
    )


def _uncounted(record: Record) -> np.ndarray:
    paused = (record.step_s > _LONGEST_COUNTED_S) & (record.mean_current_a == 0)
    return np.asarray(paused | (record.step_s == 0) | (record.hole is not None and record.hole))


def _without_frozen(record: Record, capacity_ah: float, notes: list[str]) -> Record:
    """A logger that has lost its sensor repeats the last reading, and that stretch is a hole."""
    steady = np.diff(record.current_a, prepend=np.nan) == 0
    same = steady & (np.diff(record.voltage_v, prepend=np.nan) == 0)
    usual_rows = np.quantile(np.diff(np.flatnonzero(~same), append=len(same)), 0.99)
    spans, drawn_ah = runs(same), np.append(0, np.cumsum(record.drawn_ah))
    spans = spans[np.ptp(spans, axis=1) > _MUCH_LONGER * usual_rows]
    frozen, top_v = np.zeros(len(same), bool), 0.98 * np.nanmax(record.voltage_v)
    for start, stop in spans[np.ptp(drawn_ah[spans], axis=1) > _FROZEN_SOC * capacity_ah]:
        charge_c = -record.current_a[start] / capacity_ah
        is_held = charge_c > 0 and (charge_c < _FLOAT_C or record.voltage_v[start] > top_v)
        frozen[start:stop] = not is_held
    if not frozen.any() or steady[~frozen].mean() > _HELD_SHARE:
        return record
    notes.append(
        f"{record.name} repeats one voltage and current for "
        f"{record.step_s[frozen].sum() / 3600:.3g} h, first at "
        f"{record.time_s[frozen.argmax()] / 3600:.1f} h. Took the logger as frozen, and counted no "
        "charge there."
    )
    edges = np.diff(frozen, prepend=False)
    return replace(
        record,
        current_a=record.current_a * ~frozen,
        mean_current_a=record.mean_current_a * ~frozen,
        voltage_v=np.where(frozen, np.nan, record.voltage_v),
        hole=edges if record.hole is None else edges | record.hole,
    )


def _offset_a(record: Record, capacity_ah: float) -> float:
    """The least that balances the charge between full charges; 0 without firm evidence."""
    voltages, uncounted = extreme_voltages([record], capacity_ah), _uncounted(record)
    between = pairwise(full_charges(record, capacity_ah, voltages))
    cycles = [slice(first + 1, last + 1) for first, last in between]
    cycles = [rows for rows in cycles if not uncounted[rows].any()]
    if len(cycles) < _LEAST_CYCLES:
        return 0.0
    drawn_ah, step_h = record.drawn_ah, record.step_s / 3600
    net_ah, given_ah, hours = (
        np.array([values[rows].sum() for rows in cycles])
        for values in (drawn_ah, drawn_ah.clip(min=0), step_h)
    )
    # Along an unbroken chain of cycles, only the first and last charge's fullness counts.
    chains = 1 + sum(one.stop != other.start for one, other in pairwise(cycles))
    doubt_ah = _FULL_SOC_SPREAD * capacity_ah * chains**0.5 + _GAIN_ERROR * given_ah.sum()
    total_ah = float(net_ah.sum())
    is_firm = abs(total_ah) > doubt_ah and np.mean(net_ah * total_ah > 0) > 0.5
    # Gassing explains any surplus of charge, and a battery of unknown chemistry may be lead.
    may_gas = total_ah < 0 and voltages.chemistry in ("lead-acid", None)
    return total_ah / float(hours.sum()) if is_firm and not may_gas else 0.0
