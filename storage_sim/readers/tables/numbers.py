"""Numbers as people write them: decimal commas, thousands separators, signs and units."""

import re
from collections.abc import Iterable

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from storage_sim.arrays import FloatArray, Mask

_PLAIN = r"^[-+]?(\d+\.?\d*|\.\d+)([eE][-+]?\d+)?$"
_CURRENCY = " ?[€$£¥] ?"
_SUFFIX = re.compile(r"[-+−]?[\d.,]*\d ?(°?[A-Za-zµ%]{1,3})")
# Instruments write 9.9e37 and the like for "out of range".
_OVERFLOW = 1e30
_NO_READING = (
    999, 999.9, 9999, 9999.9, 99999, 999999,
    # The ends of a 16-bit register, as a BMS scales them.
    *(end / scale for end in (32767, 32768, 65535) for scale in (1, 10, 100, 1000)),
)  # fmt: skip


def decimal_marks(cells: Iterable[str]) -> set[str]:
    """The decimal marks that these cells prove. `1,234` proves none."""
    marks = set()
    for cell in (re.sub(_CURRENCY, "", cell) for cell in cells):
        number = re.fullmatch(r"[-+−]?([\d.,' ]*)([.,])(\d+)([eE][-+]?\d+)?( ?\D{1,4})?", cell)
        if not number or number[2] in number[1]:
            continue
        could_be_group = re.fullmatch(r"[1-9]\d{0,2}", number[1]) and len(number[3]) == 3
        if number[4] or not could_be_group:
            marks.add(number[2])
    return marks


def unit_suffixes(cells: Iterable[str]) -> set[str]:
    return {match[1] for cell in cells if (match := _SUFFIX.fullmatch(cell))}


def parse_numbers(cells: pa.Array, decimal: str, suffix: str = "") -> FloatArray:
    """NaN where a cell is empty or not a number."""
    if suffix:
        cells = pc.utf8_rtrim_whitespace(pc.replace_substring(cells, suffix, ""))
    group = "," if decimal == "." else "."
    if decimal == "," and not pc.any(pc.match_substring(cells, ".")).as_py():
        cells, decimal, group = pc.replace_substring(cells, ",", "."), ".", ","
    try:
        values = _cast(cells if decimal == "." else _tidy(cells, decimal, group))
    except pa.ArrowInvalid:
        values = _cast(_only_plain(cells)) if decimal == "." else np.full(len(cells), np.nan)
        # Most cells that fail are empty, and tidying is slow.
        rest = np.flatnonzero(np.isnan(values) & (pc.binary_length(cells).to_numpy() > 0))
        if len(rest):
            values[rest] = _cast(_only_plain(_tidy(cells.take(rest), decimal, group)))
    values[~(np.abs(values) < _OVERFLOW)] = np.nan
    return values


def error_codes(values: FloatArray) -> Mask:
    """Where a logger wrote a code such as -9999, far beyond all its readings, for "no reading"."""
    size = np.abs(values)
    coded = np.isin(size, _NO_READING)
    readings = values[~coded & (size > 0)]
    if not len(readings):
        return np.zeros(len(values), dtype=bool)
    largest = np.abs(readings).max()
    if readings.min() > largest / 2:  # A voltage keeps to a narrow band, so less is far beyond it.
        return np.asarray(coded & ((values < 0) | (values > 1.2 * largest)))
    return np.asarray(coded & (size > 3 * largest))


def _cast(cells: pa.Array) -> FloatArray:
    return np.array(pc.cast(cells, pa.float64()).to_numpy(zero_copy_only=False))


def _only_plain(cells: pa.Array) -> pa.Array:
    return pc.if_else(pc.match_substring_regex(cells, _PLAIN), cells, None)


def _tidy(cells: pa.Array, decimal: str, group: str) -> pa.Array:
    cells = pc.replace_substring_regex(pc.utf8_normalize(cells, "NFKC"), r"""^['="]+|"$""", "")
    cells = pc.replace_substring_regex(cells, _CURRENCY, "")
    cells = pc.replace_substring_regex(cells, r"^[−–-] ?", "-")
    cells = pc.replace_substring_regex(cells, r"^\((.*)\)$|^(.*\d)-$", r"-\1\2")
    marks = f"[{group} '’\xa0\u202f]"
    grouped = rf"^[-+]?[1-9]\d{{0,2}}({marks}\d{{3}})+([{decimal}]\d*)?$"
    cells = pc.if_else(
        pc.match_substring_regex(cells, grouped),
        pc.replace_substring_regex(cells, marks, ""),
        cells,
    )
    # What is left of either mark cannot be a thousands separator.
    return pc.replace_substring(cells, ",", ".")
