"""Differences from a reference, paired by seed."""

import math
from collections.abc import Mapping, Sequence
from statistics import fmean, stdev
from typing import Any, TypeGuard

from scipy.special import stdtrit

Row = Mapping[str, Any]

# Columns that say which case a row is, or how it was computed.
_NOT_RESULTS = ("variant", "seed", "format_version", "timing")


def interval_95(differences: Sequence[float]) -> tuple[float | None, float | None]:
    """Student's interval for their mean. One value has none."""
    count = len(differences)
    if count < 2:
        return None, None
    half = float(stdtrit(count - 1, 0.975)) * stdev(differences) / math.sqrt(count)
    return fmean(differences) - half, fmean(differences) + half


def paired_differences(
    rows: Sequence[Row], variants: Sequence[Row], reference: int, seeds: int
) -> list[dict[str, Any]]:
    """`rows` hold each variant's seeds in turn. A seed that either side lacks is left out."""
    numeric = (name for row in rows for name, value in row.items() if _is_number(value))
    figures = [
        name
        for name in dict.fromkeys(numeric)
        if name not in variants[0] and name.partition(".")[0] not in _NOT_RESULTS
    ]
    theirs, table = rows[reference * seeds :][:seeds], []
    for number, variant in enumerate(variants):
        ours = rows[number * seeds : (number + 1) * seeds]
        for figure in figures:
            pairs = [(a.get(figure), b.get(figure)) for a, b in zip(ours, theirs, strict=True)]
            values = [own for own, _ in pairs if _is_number(own)]
            gaps = [own - other for own, other in pairs if _is_number(own) and _is_number(other)]
            if not values:
                continue
            low, high = interval_95(gaps)
            table.append(
                {
                    **variant,
                    "variant": number,
                    "figure": figure,
                    "mean": fmean(values),
                    "pairs": len(gaps),
                    "difference": fmean(gaps) if gaps else None,
                    "difference_low": low,
                    "difference_high": high,
                }
            )
    return table


def _is_number(value: Any) -> TypeGuard[float]:
    return isinstance(value, int | float) and not isinstance(value, bool)
