"""Tests that tell a faulty cell or sensor from its healthy peers. Arrays are (cluster, cell)."""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from storage_sim.arrays import FloatArray

Mask = NDArray[np.bool_]

# The standard deviation of a normal distribution, in median absolute deviations.
_STD_PER_MAD = 1.4826


class Alarm(NamedTuple):
    time_s: float
    kind: str  # weak-cell, voltage-outlier, stuck-sensor, current-sensor or trip
    cluster: int
    cell: int | None


def outliers(values: FloatArray, least: float, sigmas: float) -> FloatArray:
    """The distance from the string's median where it is beyond doubt, and zero elsewhere."""
    apart = values - np.median(values, axis=1, keepdims=True)
    size = np.abs(apart)
    if not np.any(size > least):
        return np.zeros_like(apart)
    # A short string can be close by chance, so the spread is at least that of the usual string.
    spread = _STD_PER_MAD * np.median(size, axis=1, keepdims=True)
    spread = np.maximum(spread, np.median(spread))
    return np.where((size > least) & (size > sigmas * spread), apart, 0)
