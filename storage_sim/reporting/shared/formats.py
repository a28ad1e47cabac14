"""Numbers and durations as people write them."""

import math
from collections.abc import Collection, Sequence
from typing import NamedTuple, Self

MISSING = "–"
# A unit, its seconds, and the shortest duration that is given in it.
_TIME_UNITS = (("days", 86_400.0, 259_200.0), ("h", 3600.0, 10_800.0), ("min", 60.0, 300.0))


def number(value: float | None, digits: int = 3) -> str:
    """`digits` significant digits, but every digit before the point; a dash for no value."""
    if value is None or not math.isfinite(value):
        return MISSING
    if value == 0:
        return "0"
    if abs(value) < 1e-4:
        return f"{value:.1e}".replace("-", "−")
    text = fixed(value, decimals_for(value, digits))
    return text.rstrip("0").rstrip(".") if "." in text else text


def digits_apart(value: float | None, limits: Collection[float], least: int, equal: int) -> int:
    """The fewest digits, from `least`, that do not round a miss onto its limit; else `equal`."""
    apart = (d for d in range(least, 9) if all(number(value, d) != number(x, d) for x in limits))
    return next(apart, equal)


def decimals_for(value: float, digits: int = 3) -> int:
    """The decimals that give `value`, and a column that it heads, `digits` significant digits."""
    return max(0, digits - 1 - math.floor(math.log10(abs(value)))) if value else 0


def fixed(value: float | None, decimals: int) -> str:
    if value is None or not math.isfinite(value):
        return MISSING
    return f"{value:z,.{decimals}f}".replace("-", "−")


def quantity(value: float | None, unit: str, digits: int = 3) -> str:
    """A number and its unit, which no line break parts."""
    text = number(value, digits)
    return text if text == MISSING or not unit else f"{text}\N{NO-BREAK SPACE}{unit}"


def megas(value: float, unit: str) -> str:
    """A value in MW or MWh, for `unit` "W" or "Wh". A small or large one gets another prefix."""
    if abs(value) >= 10_000:
        return quantity(value / 1e3, f"G{unit}")
    if abs(value) < 0.1:
        return quantity(round(1e3 * value, 3), f"k{unit}")
    return quantity(value, f"M{unit}")


class Money(NamedTuple):
    """A unit for a page's sums, which are estimates and must not be given to the last coin."""

    unit: str
    size: float

    @classmethod
    def suiting(cls, amount: float) -> Self:
        return cls("million", 1e6) if abs(amount) >= 1e6 else cls("thousand", 1e3)

    def text(self, amount: float) -> str:
        return fixed(amount / self.size, 2)


def time_unit(span_s: float) -> tuple[str, float]:
    """The unit that suits a span of time, and its length in seconds."""
    return next(((name, s) for name, s, least_s in _TIME_UNITS if span_s >= least_s), ("s", 1.0))


def duration(seconds: float | None) -> str:
    if seconds is None:
        return MISSING
    name, unit_s = time_unit(seconds)
    return quantity(seconds / unit_s, name)


def horizon(years: float) -> str:
    return quantity(years, "year" if years == 1 else "years")


def counted(count: int, noun: str) -> str:
    return f"{count:,} {noun}{'' if count == 1 else 's'}"


def capitalised(words: str) -> str:
    """Unlike `str.capitalize`, it leaves "RMS" as it is."""
    return words[:1].upper() + words[1:]


def listed(words: Sequence[str]) -> str:
    """As in "a, b and c"."""
    return " and ".join(filter(None, [", ".join(words[:-1]), *words[-1:]]))
