"""A log's own Ah counter, and the intervals in which it is better than the sampled current."""

import re
from dataclasses import dataclass

import numpy as np

from storage_sim.arrays import FloatArray
from storage_sim.readers.logs.charge import MUCH_LONGER
from storage_sim.readers.tables.entries import Kind
from storage_sim.readers.tables.headers import CHARGE_UNITS
from storage_sim.readers.tables.table import Table

_COUNTER = re.compile(r"\b(cap|capacity|q|m?ah|m?amp hr|kapazitat|ladung)\b|容量|^(dis)?charge$")
_DISCHARGED = re.compile(r"disch|dchg|\bdch\b|\bdis\b|放电")
_CHARGED = re.compile(r"charg|chg|\bcha?\b|充电")


@dataclass(frozen=True)
class Counter:
    """One column of net charge, or two that count discharge and charge apart."""

    columns: tuple[int, ...]
    unit_stated: bool


def find_counter(table: Table, given: str | None) -> Counter | None:
    if given is not None:
        if given.lower() == "none":
            return None
        index = table.find(given, "--charge-column")
        return Counter((index,), table.header(index).unit in CHARGE_UNITS)
    found = {
        index: header
        for index, header in table.headers(Kind.NUMBER).items()
        if header.unit in CHARGE_UNITS
        or (not header.unit and not header.remark and _COUNTER.search(header.words))
    }
    discharged = [i for i in found if _DISCHARGED.search(found[i].words)]
    charged = [i for i in found if i not in discharged and _CHARGED.search(found[i].words)]
    net = [i for i in found if i not in discharged + charged]
    columns = (discharged[0], charged[0]) if discharged and charged else tuple(net or found)[:1]
    return Counter(columns, bool(found[columns[0]].unit)) if columns else None


def read_counter(table: Table, counter: Counter) -> list[FloatArray]:
    table.guesses["charge_column"] = table.listing(list(counter.columns))
    return [
        table.numbers(index, if_in_doubt=".") * CHARGE_UNITS.get(table.header(index).unit, 1.0)
        for index in counter.columns
    ]


def counted_charge_as(counts_ah: FloatArray) -> FloatArray:
    """What the counter's columns add in each interval, in its own sign; NaN where it is reset."""
    change = np.diff(counts_ah, axis=0)
    reset = np.abs(counts_ah[1:]) < 0.5 * np.abs(counts_ah[:-1])
    if counts_ah.shape[1] == 1:
        return np.asarray(np.where(reset, np.nan, change)[:, 0] * 3600)
    change = np.diff(np.abs(counts_ah), axis=0)
    change[change < 0] = np.nan
    return np.asarray((change[:, 0] - change[:, 1]) * 3600)


def counter_ratio(sampled_as: FloatArray, counted_as: FloatArray, span_s: FloatArray) -> float:
    """Counted over sampled charge on ordinary intervals under load; NaN if it varies."""
    mean_a = np.abs(sampled_as) / np.maximum(span_s, 1e-9)
    usable = ~np.isnan(counted_as) & (mean_a > 0.05 * np.quantile(mean_a, 0.999))
    if np.count_nonzero(usable) < 5:
        return np.nan
    usable &= span_s <= MUCH_LONGER * np.quantile(span_s[usable], 0.9)
    sign = np.sign(sampled_as[usable])
    blocks = np.array_split(np.flatnonzero(usable), 5)
    ratios = [
        np.sum(counted_as[rows] * np.sign(sampled_as[rows])) / np.abs(sampled_as[rows]).sum()
        for rows in blocks
        if len(rows)
    ]
    overall = float(np.sum(counted_as[usable] * sign) / np.abs(sampled_as[usable]).sum())
    return overall if np.ptp(ratios) < 0.3 * abs(overall) else np.nan


def where_it_counts(
    counted_as: FloatArray, sampled_as: FloatArray, current_a: FloatArray
) -> FloatArray:
    """NaN in a direction that the counter gets wrong: many count one only, or both upwards."""
    for direction in (1, -1):
        flows = direction * current_a > 0.02 * np.abs(current_a).max()
        steady = flows[:-1] & flows[1:] & ~np.isnan(counted_as)
        if direction * counted_as[steady].sum() < 0.5 * direction * sampled_as[steady].sum():
            counted_as = np.where(flows[:-1] | flows[1:], np.nan, counted_as)
    return counted_as


def unlogged_intervals(
    sampled_as: FloatArray, counted_as: FloatArray, span_s: FloatArray, peak_a: float
) -> np.ndarray:
    """Where the counter shows charge that the samples missed, beyond its own resolution."""
    changes = np.abs(counted_as[~np.isnan(counted_as) & (counted_as != 0)])
    swing_as = np.ptp(np.append(0, np.cumsum(np.nan_to_num(counted_as))))
    tolerance_as = max(
        2e-3 * swing_as, 2 * changes.min(initial=np.inf) * _is_coarse(counted_as, sampled_as)
    )
    possible = np.abs(counted_as) <= 2 * peak_a * span_s
    return np.asarray(possible & (np.abs(counted_as - sampled_as) > tolerance_as))


def _is_coarse(counted_as: FloatArray, sampled_as: FloatArray) -> bool:
    """Whether the counter often stands still while current flows."""
    flowing = np.abs(sampled_as) >= np.quantile(np.abs(sampled_as[sampled_as != 0]), 0.5)
    return bool(np.mean(counted_as[flowing] == 0) > 0.05)
