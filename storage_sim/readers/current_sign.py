"""Which way a logged current flows."""

import re

import numpy as np
import pyarrow.compute as pc

from storage_sim.arrays import FloatArray
from storage_sim.errors import InputError
from storage_sim.readers.layout import Kind
from storage_sim.readers.table import Table

_STATE_NAME = re.compile(r"state|status|md|mode|command|(step )?(type|name|mode)|.*状态|.*类型")
_DISCHARGE = re.compile(r"^d$|^d[ _]|disch|dis$|dchg|dch\b|dsg|entlad|d[eé]charge|放电")
_CHARGE = re.compile(r"^c$|^c[ _]|charg|chg|cha\b|laden|充电")


def read_directions(table: Table) -> FloatArray:
    """+1 on rows that the log labels as discharge, -1 as charge, and otherwise NaN."""
    for index, header in table.headers(Kind.TEXT).items():
        if _STATE_NAME.fullmatch(header.words):
            labels = pc.dictionary_encode(table.text(index))
            signs = np.array([_direction(label) for label in labels.dictionary.to_pylist()])
            if not np.isnan(signs).all():
                return np.asarray(signs[labels.indices.to_numpy()])
    return np.full(len(table), np.nan)


def _direction(label: str) -> float:
    label = label.lower()
    return 1.0 if _DISCHARGE.search(label) else -1.0 if _CHARGE.search(label) else np.nan


def discharge_positive(
    current_a: FloatArray,
    voltage_v: FloatArray,
    directions: FloatArray,
    given: str | None,
    source: str,
    notes: list[str],
) -> FloatArray:
    peak_a = np.quantile(np.abs(current_a[current_a != 0]), 0.98) if current_a.any() else 0.0
    loaded = np.abs(current_a) > 0.02 * peak_a
    if not loaded.any():
        return current_a
    one_signed = len(np.unique(np.sign(current_a[loaded]))) == 1
    labelled = directions[loaded & ~np.isnan(directions)]
    if one_signed and len(np.unique(labelled)) == 2 and _lasts(directions, loaded):
        notes.append("The current has no sign: took its direction from the log's state column.")
        return np.abs(current_a) * _carried_forward(directions)
    if given is not None:
        return current_a if given == "discharge-positive" else 0.0 - current_a
    seen = ~np.isnan(voltage_v)
    amperes, volts = current_a[seen], voltage_v[seen]
    drifts = _drift_votes(amperes, volts, peak_a)
    if one_signed and _is_split(drifts) and _is_split(_step_votes(amperes, volts, peak_a)):
        raise InputError(
            f"{source}: the current never changes sign, yet the voltage shows both charge and "
            "discharge. Export it with a signed current or a state column (C, D), or give "
            "--current-sign if it does flow one way."
        )
    for votes, reason in (
        (_step_votes(amperes, volts, peak_a), "the voltage's answer to steps of current"),
        (np.nan_to_num(directions) * current_a, "the log's state column"),
        (drifts, "the voltage's drift under load"),
    ):
        if abs(votes.sum()) > 0.5 * np.abs(votes).sum():
            flow = "discharge" if votes.sum() > 0 else "charge"
            notes.append(f"Positive current in the file is {flow}, by {reason} (--current-sign).")
            return current_a if votes.sum() > 0 else 0.0 - current_a
    raise InputError(
        f"{source}: the voltage does not show whether positive current is charge or discharge. "
        "Give --current-sign discharge-positive or charge-positive."
    )


def _lasts(directions: FloatArray, loaded: np.ndarray) -> bool:
    """A label that leads or lags the current by a row does not make a signed current unsigned."""
    both = loaded[:-1] & loaded[1:] & (directions[:-1] == directions[1:])
    return len(np.unique(directions[1:][both])) == 2 or int(loaded.sum()) < 10


def _carried_forward(directions: FloatArray) -> FloatArray:
    """Maccor labels the closing row of a step O, though its current still flows."""
    known = ~np.isnan(directions)
    last = np.maximum.accumulate(np.where(known, np.arange(len(known)), np.argmax(known)))
    return np.asarray(directions[last])


def _is_split(votes: FloatArray) -> bool:
    return bool(abs(votes.sum()) < 0.7 * np.abs(votes).sum())


def _noise_v(voltage_v: FloatArray) -> float:
    wiggle_v = np.median(np.abs(np.diff(voltage_v, 2))) if len(voltage_v) > 10 else 0.0
    return float(max(3 * wiggle_v, 1e-4 * np.median(np.abs(voltage_v))))


def _step_votes(current_a: FloatArray, voltage_v: FloatArray, peak_a: float) -> FloatArray:
    """Positive where voltage falls as current rises. Two rows are spanned, as voltage may lag."""
    if len(current_a) < 3:
        return np.zeros(0)
    step_a, step_v = current_a[2:] - current_a[:-2], voltage_v[2:] - voltage_v[:-2]
    clear = (np.abs(step_a) > 0.2 * peak_a) & (np.abs(step_v) > _noise_v(voltage_v) / 3)
    if not clear.any():
        return np.zeros(0)
    # Capped, so that one wild voltage cannot outvote the rest.
    cap_v = np.quantile(np.abs(step_v[clear]), 0.5)
    return np.asarray(-step_a[clear] * np.clip(step_v[clear], -cap_v, cap_v))


def _drift_votes(current_a: FloatArray, voltage_v: FloatArray, peak_a: float) -> FloatArray:
    """For each stretch of current in one direction, positive if a positive one lowers voltage."""
    if len(current_a) < 2:
        return np.zeros(0)
    sign = np.sign(current_a) * (np.abs(current_a) > 0.02 * peak_a)
    starts = np.flatnonzero(np.diff(sign, prepend=np.nan))
    ends = np.append(starts[1:], len(sign)) - 1
    drift_v = voltage_v[ends] - voltage_v[starts]
    return np.asarray(-sign[starts] * drift_v * (np.abs(drift_v) > _noise_v(voltage_v)))
