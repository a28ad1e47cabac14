"""The sign convention of a logged current."""

import re

import numpy as np
import pyarrow.compute as pc

from storage_sim.arrays import FloatArray
from storage_sim.errors import InputError
from storage_sim.readers.tables.entries import Kind
from storage_sim.readers.tables.table import Table

_STATE_NAME = re.compile(r"state|status|md|mode|command|(step )?(type|name|mode)|.*状态|.*类型")
_DISCHARGE = re.compile(r"^d$|^d[ _]|disch|dis$|dchg|dch\b|dchrg|dsg|entlad|d[eé]charge|放电")
_CHARGE = re.compile(r"^c$|^c[ _]|charg|chr?g|cha\b|laden|充电")
_FEW_STEPS = 10  # votes, of which a step casts two


def read_directions(table: Table, counts_ah: list[FloatArray]) -> FloatArray:
    """+1 on rows that the log marks as discharge, -1 as charge, and otherwise NaN.

    The marks are a state column, or else which of two counters (discharge, charge) goes up.
    """
    for index, header in table.headers(Kind.TEXT).items():
        if _STATE_NAME.fullmatch(header.words):
            labels = pc.dictionary_encode(table.text(index))
            signs = np.array([_direction(label) for label in labels.dictionary.to_pylist()])
            if not np.isnan(signs).all():
                return np.asarray(signs[labels.indices.to_numpy()])
    if len(counts_ah) == 2:
        out, into = (np.diff(np.abs(counts), prepend=np.nan) > 0 for counts in counts_ah)
        return np.where(out == into, np.nan, np.where(out, 1.0, -1.0))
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
    *,
    maybe_countdown: bool = False,
) -> FloatArray:
    """`maybe_countdown` says that the times are plain numbers which fall."""
    if not current_a.any():
        return current_a
    # The third largest, so that one wild sample does not set the scale.
    sizes_a = np.sort(np.abs(current_a[current_a != 0]))
    peak_a = float(sizes_a[-3 if len(sizes_a) > 20 else -1])
    one_signed = len(np.unique(np.sign(current_a[np.abs(current_a) > 0.02 * peak_a]))) == 1
    if one_signed and _ignores(directions, current_a):
        notes.append("The current has no sign: took it from the log's states or Ah counters.")
        return np.abs(current_a) * _carried_forward(directions)
    if given is not None:
        return current_a if given == "discharge-positive" else 0.0 - current_a
    seen = ~np.isnan(voltage_v)
    marks = np.nan_to_num(directions) * current_a
    if maybe_countdown:
        _refuse_backwards(current_a[seen], voltage_v[seen], peak_a, source)
    sign, reason = _infer(current_a[seen], voltage_v[seen], marks, peak_a, one_signed, source)
    flow = "discharge" if sign > 0 else "charge"
    notes.append(f"Positive current in the file is {flow}, by {reason} (--current-sign).")
    return current_a if sign > 0 else 0.0 - current_a


def _refuse_backwards(
    current_a: FloatArray, voltage_v: FloatArray, peak_a: float, source: str
) -> None:
    """Resistance looks the same with time reversed, but then a discharge raises the voltage."""
    steps, drifts = (votes(current_a, voltage_v, peak_a) for votes in (_step_votes, _drift_votes))
    if _verdict(steps) * _verdict(drifts) < 0:
        raise InputError(
            f"{source} has no time column: the one so named falls, and the voltage shows that the "
            "rows do not run backwards. Give --time-column, or --step-s if they are evenly spaced."
        )


def _infer(
    current_a: FloatArray,
    voltage_v: FloatArray,
    marks: FloatArray,
    peak_a: float,
    one_signed: bool,
    source: str,
) -> tuple[int, str]:
    """+1 if positive current is discharge, else -1, with the first evidence that is clear."""
    steps = _step_votes(current_a, voltage_v, peak_a)
    drifts = _drift_votes(current_a, voltage_v, peak_a)
    if one_signed and _is_split(drifts) and (_is_split(np.sign(steps)) or not len(steps)):
        raise InputError(
            f"{source}: the current never changes sign, yet the voltage shows both charge and "
            "discharge. Export it with a signed current or a state column (C, D), or give "
            "--current-sign if it does flow one way."
        )
    # The start of a constant-voltage charge, coarsely sampled, looks like a step the wrong way.
    in_conflict = _verdict(steps) * _verdict(drifts) < 0
    is_lasting = in_conflict and _outweighs(drifts, steps, peak_a)
    if is_lasting and len(steps) <= _FEW_STEPS:
        return _verdict(drifts), "the voltage's long drift under load, against a few steps"
    in_conflict &= is_lasting or len(steps) < 4
    evidence = {
        "the voltage's answer to steps of current": 0 if in_conflict else _verdict(steps),
        "the log's states or Ah counters": _verdict(marks),
        "the voltage's drift under load": 0 if in_conflict else _verdict(drifts),
        "the voltage's answer to ripple": 0
        if is_lasting
        else _verdict(_ripple_votes(current_a, voltage_v)),
    }
    for reason, sign in evidence.items():
        if sign:
            return sign, reason
    raise InputError(
        f"{source}: the voltage does not show whether positive current is charge or discharge. "
        "Give --current-sign discharge-positive or charge-positive."
    )


def _outweighs(drifts: FloatArray, steps: FloatArray, peak_a: float) -> bool:
    """Whether many stretches drift one way, and further than the voltage answers a step."""
    is_unanimous = abs(drifts.sum()) > 0.9 * np.abs(drifts).sum() and np.count_nonzero(drifts) >= 5
    return bool(is_unanimous and abs(drifts.sum()) > 3 * np.median(np.abs(steps)) / peak_a)


def _verdict(votes: FloatArray) -> int:
    return int(np.sign(votes.sum())) if abs(votes.sum()) > 0.5 * np.abs(votes).sum() else 0


def _ignores(directions: FloatArray, current_a: FloatArray) -> bool:
    """Whether the current has one sign both on the rows marked charge and on those of discharge."""
    out, into = current_a[directions > 0], current_a[directions < 0]
    if min(len(out), len(into)) < (1 if len(current_a) < 20 else 3):
        return False
    return bool(np.median(out) * np.median(into) > 0)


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
    # A current that tapers at constant voltage is an effect, not a cause.
    size_a = np.abs(np.append(current_a, current_a[-1]))
    shrinks = (size_a[2:-1] < size_a[:-3]) & (current_a[2:] * current_a[:-2] > 0)
    clear &= ~(shrinks & (size_a[2:-1] > 0.02 * peak_a) & (size_a[3:] < 0.97 * size_a[2:-1]))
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
    # Stretches are cut into pieces, in case an unsigned current turns round within one.
    piece = np.arange(len(sign)) // max(len(sign) // 10, 20)
    starts = np.flatnonzero(np.diff(sign + 3 * piece, prepend=np.nan))
    ends = np.append(starts[1:], len(sign)) - 1
    drift_v = voltage_v[ends] - voltage_v[starts]
    steady = np.abs(current_a[ends] - current_a[starts]) < 0.05 * peak_a
    clear = steady & (np.abs(drift_v) > _noise_v(voltage_v))
    return np.asarray(-sign[starts] * drift_v * clear)


def _ripple_votes(current_a: FloatArray, voltage_v: FloatArray) -> FloatArray:
    """Second differences drop the slow drift. Each has one vote, so that noise cancels."""
    votes = -np.sign(np.diff(current_a, 2) * np.diff(voltage_v, 2))
    return np.asarray(votes if np.count_nonzero(votes) > 100 else votes[:0])
