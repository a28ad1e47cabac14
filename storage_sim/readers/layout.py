"""Where the table is in a text: its separator, its column names and its first row."""

import csv
import re
import unicodedata
from collections import Counter
from dataclasses import dataclass
from enum import Enum
from functools import lru_cache

from storage_sim.errors import InputError
from storage_sim.readers.headers import is_unit

MAX_COLUMNS = 2_000
MAX_PREAMBLE_LINES = 1_000
MISSING = ("", "nan", "na", "n/a", "#n/a", "null", "none", "-", "--", "---", "?", "inva", "\\n")

_SEPARATORS = ("\t", ";", ",", "|", " ")
_NUMBER = re.compile(
    r"['=]?[-+−–(]?(\d{1,3}([ ,.'’]\d{3})+([.,]\d+)?|\d+[.,]?\d*|[.,]\d+)([eE][-+]?\d+)?[-)]?"
    r"(?: ?(?P<unit>°?[A-Za-zµ%]{1,3}))?"
)
_DATE = (
    r"(\d{1,4}[-/.年] ?\d{1,2}[-/.月] ?\d{1,4}[.日]?|\d{8}|"
    r"([^\W\d]{2,9}\.?,? )?(\d{1,2}\w{0,2}\.?[- /]?[^\W\d]{3,9}\.?|[^\W\d]{3,9}\.? +\d{1,2}\w{0,2})"
    r"(,?[- /]?\d{2,4})?)"
)
_CLOCK = (
    r"(\d+ ?(d|days?|[-.]),? ?)?\d+[AB]?:\d\d?(:\d\d?([.,:]\d+)?|\.\d+)?"
    r"(\s?[AaPp]\.?[Mm]\.?)?( ?[A-Z]{1,4})?( ?[-+]\d\d?(:?\d\d)?)?( \d{4})?"
)
_STAMP = re.compile(
    rf"'?({_DATE}((,? +|[T_:-]| at )({_CLOCK}|\d\d?[-.]?\d\d[-.]?\d\d(\.\d+)?Z?))?"
    rf"|{_CLOCK}( {_DATE})?)( - .*)?"
)


class NoRowsError(InputError):
    """A file holds no samples, as a recorder leaves for a day on which it was off."""


class Kind(Enum):
    EMPTY = 0
    NUMBER = 1
    STAMP = 2
    TEXT = 3


@dataclass(frozen=True)
class Layout:
    separator: str  # " " stands for any run of blanks
    names: list[str]  # one for each column; "" where it has none
    first_row: int  # the index of the first line below the header
    width: int  # cells in a usual row, with any empty ones at its end
    indent: int = 0  # empty cells before those of each sample, where summary rows have none


@lru_cache(maxsize=4096)
def kind_of(cell: str) -> Kind:
    if cell.lower() in MISSING:
        return Kind.EMPTY
    if len(cell) > 64:
        return Kind.TEXT
    cell = unicodedata.normalize("NFKC", cell).replace("μ", "µ")
    if (number := _NUMBER.fullmatch(cell)) and (not number["unit"] or is_unit(number["unit"])):
        return Kind.NUMBER
    return Kind.STAMP if _STAMP.fullmatch(cell) else Kind.TEXT


def split_line(line: str, separator: str) -> list[str]:
    if separator == " ":
        line = line.replace("\t", " ").strip()
    try:
        cells = next(csv.reader([line], delimiter=separator, skipinitialspace=True), [])
    except csv.Error:
        return []
    return [cell.strip() for cell in cells]


def find_layout(lines: list[str], later: list[list[str]], source: str) -> Layout:
    """`lines` are the first of the file, and the last of them are taken as typical rows.

    Blocks of `later` lines stand in where a recorder had no values just then.
    """
    blocks = [[line for line in block if re.search(r"\d", line)][-60:] for block in (lines, *later)]
    typical = next(filter(_holds_values, blocks), blocks[0])
    separator = max(_SEPARATORS, key=lambda mark: _digits_read(typical, mark))
    samples = _usual_rows(typical, separator, source)
    width, kinds = len(samples[0]), _usual_kinds(samples)
    above, body = _split_at_body(lines, separator, kinds)
    if sum(len(row) == width and _count_values(row) == len(kinds) for row in above) > 20:
        raise InputError(
            f"{source}, line {body + 1} starts rows with other columns than those above. "
            "Save each table as its own file."
        )
    header = _find_header(above, kinds)
    if header is None:
        while body and _compare(above[body - 1], kinds)[0]:  # The first rows may be damaged.
            body -= 1
        return Layout(separator, [""] * width, body, width)
    names, first_row = above[header], header + 1
    if separator == " ":
        names = _spaced_names(lines[header], kinds, width)
    if len(names) == width - 1 and _has_row_names(names, samples):
        names = ["", *names]
    elif separator == "," and len(names) <= max(kinds) and "." not in "".join(typical[-5:]):
        raise InputError(
            f"{source}, line {body + 1}: the rows have more cells than the header has names. If "
            "commas are both the separator and the decimal mark, save it with semicolons."
        )
    names = (names + [""] * (width - len(names)))[:MAX_COLUMNS]
    if first_row < len(above) and _is_unit_row(above[first_row]):
        for index, unit in enumerate(above[first_row][: len(names)]):
            names[index] += f" [{unit.strip('[]()')}]" if unit.strip("[]()-") else ""
        first_row += 1
    indent = next(i for i in range(width) if names[i] or i in kinds or samples[-1][i])
    return Layout(separator, names, first_row, width, indent)


def _holds_values(lines: list[str]) -> bool:
    """Whether the middle line has a number and one more value; a date and a time alone are not."""
    rows = (split_line(line, mark) for line in lines[len(lines) // 2 :][:1] for mark in _SEPARATORS)
    return any(_count_values(row) >= 2 and Kind.NUMBER in map(kind_of, row) for row in rows)


def _usual_rows(lines: list[str], separator: str, source: str) -> list[list[str]]:
    """The rows of values that have the commonest number of cells."""
    rows = [split_line(line, separator) for line in lines]
    rows = [row for row in rows if _count_values(row) >= 2]
    if not rows:
        raise NoRowsError(
            f"{source} has no rows with both a time and a value. It needs a column of each, "
            f"separated by commas, semicolons, tabs or spaces, within {MAX_PREAMBLE_LINES:,} lines "
            "of its start."
        )
    width = Counter(map(len, reversed(rows))).most_common(1)[0][0]
    if width > MAX_COLUMNS:
        raise InputError(f"{source} has over {MAX_COLUMNS:,} columns. Delete those not needed.")
    return [row for row in rows if len(row) == width]


def _count_values(row: list[str]) -> int:
    return sum(kind_of(cell) in (Kind.NUMBER, Kind.STAMP) for cell in row[: MAX_COLUMNS + 1])


def _digits_read(lines: list[str], separator: str) -> int:
    """The right separator leaves the most digits inside cells that are numbers or stamps."""
    rows = (split_line(line, separator) for line in lines[-20:])
    return sum(
        sum(map(str.isdigit, cell))
        for row in rows
        if _count_values(row) >= 2
        for cell in row[:MAX_COLUMNS]
        if kind_of(cell) in (Kind.NUMBER, Kind.STAMP)
    )


def _usual_kinds(rows: list[list[str]]) -> dict[int, Kind]:
    """The kind of each column that holds numbers or stamps."""
    kinds = {}
    for index, cells in enumerate(zip(*rows, strict=True)):
        counts = Counter(kind_of(cell) for cell in cells)
        kind = max((Kind.NUMBER, Kind.STAMP), key=lambda kind: counts[kind])
        if counts[kind] and counts[kind] >= min(counts[Kind.TEXT], len(cells) / 2):
            kinds[index] = kind
    return kinds or {0: Kind.NUMBER}


def _compare(row: list[str], kinds: dict[int, Kind]) -> tuple[list[int], list[int]]:
    """The value columns in which a row holds the usual kind of cell, and another kind."""
    found = {i: kind_of(row[i]) for i in kinds if i < len(row) and kind_of(row[i]) != Kind.EMPTY}
    usual = [i for i, kind in found.items() if kind == kinds[i]]
    return usual, [i for i, kind in found.items() if kind != kinds[i]]


def _split_at_body(
    lines: list[str], separator: str, kinds: dict[int, Kind]
) -> tuple[list[list[str]], int]:
    """The rows above the first run of three data rows, and the index at which that run starts."""
    rows: list[list[str]] = []
    run: list[int] = []
    for index, line in enumerate(lines):
        rows.append(split_line(line, separator))
        usual, other = _compare(rows[-1], kinds)
        if len(usual) >= max(2, 4 * len(other)) and min(kinds) not in other:
            run.append(index)
        elif len(other) > len(usual) or min(kinds) in other:
            if len(run) >= 2 and index >= len(lines) - 3:
                break
            run = []
        if len(run) == 3:
            break
    body = run[0] if run else len(lines)
    return rows[:body], body


def _find_header(rows: list[list[str]], kinds: dict[int, Kind]) -> int | None:
    best, best_score = None, 0
    for index, row in enumerate(rows):
        usual, other = _compare(row, kinds)
        if best == index - 1 and _is_unit_row(row):
            continue
        is_data = min(kinds) in usual or (
            len(usual) >= len(other) > 0 and not re.fullmatch(r"(?!inf)[^#\d]+", row[other[0]])
        )
        is_title = len(other) < 2 and max(kinds) not in usual + other
        is_comment = best is not None and row[:1] != [] and row[0].startswith("#")
        if not is_data and not is_title and len(other) >= max(best_score + is_comment, 1):
            best, best_score = index, len(other)
    return best


def _is_unit_row(row: list[str]) -> bool:
    cells = [cell for cell in row if cell.strip("[]()-")]
    units = sum(is_unit(cell) or cell[0] in "[(" for cell in cells)
    return units >= max(1, len(cells) / 2) and all(kind_of(c) == Kind.TEXT for c in cells)


def _has_row_names(names: list[str], rows: list[list[str]]) -> bool:
    """R writes row numbers with no name above them. Others end rows with a spare separator."""
    if not all(row[-1] for row in rows) or re.search(r"(?i)index|rec|point|row|^no?\b", names[0]):
        return False
    cells = [row[0] for row in rows]
    return all(cell.isdecimal() and len(cell) < 9 for cell in cells) and all(
        int(cell) == int(cells[0]) + offset for offset, cell in enumerate(cells)
    )


def _spaced_names(line: str, kinds: dict[int, Kind], width: int) -> list[str]:
    """Blanks also stand before a unit, and between the date and the time under one name."""
    line = re.sub(r"\s+(?=[(\[])", "", line.lstrip("#%; "))
    names = split_line(line, " ")
    pairs = [i for i in kinds if kinds[i] == kinds.get(i + 1) == Kind.STAMP]
    if pairs and len(names) == width - 1:
        names.insert(pairs[0], "date")
    return names
