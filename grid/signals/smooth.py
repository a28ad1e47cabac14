"""Spline interpolation of a frequency record, for a continuous rate of change (RoCoF)."""

import math
from itertools import pairwise

import numpy as np
from numpy.typing import NDArray
from scipy.interpolate import CubicSpline
from scipy.ndimage import maximum_filter1d, minimum_filter1d

from storage_sim.arrays import FloatArray
from storage_sim.grid.clamp import clamp
from storage_sim.readers.spool import Samples

# A fit reaches beyond its hour, so that it joins the next.
_HOUR_S, _MARGIN_S = 3600.0, 600.0
# The curve stays within the range of this many samples around it, so it invents no nadir.
_NEIGHBOURS = 61
# A step that is this far from the usual one is a gap or a clock's fault, and is crossed straight.
_IRREGULAR = 1.75
# A corner bends this many times as much as the samples before it do.
_SHARP, _CALM_SAMPLES = 6.0, 5


class Smooth:
    """A cubic spline through every sample, fitted an hour at a time. The last value is held."""

    def __init__(self, samples: Samples) -> None:
        self._samples, self._hour = samples, -1
        self._valid_s = (math.inf, math.inf)

    def at(self, time_s: float) -> float:
        if not self._valid_s[0] <= time_s < self._valid_s[1]:
            self._seek(time_s)
        start_s, a, b, c, d, least, most = self._piece
        since_s = time_s - start_s
        return clamp(((a * since_s + b) * since_s + c) * since_s + d, least, most)

    def _seek(self, time_s: float) -> None:
        hour = int(time_s // _HOUR_S)
        start_s, end_s = hour * _HOUR_S, (hour + 1) * _HOUR_S
        if hour != self._hour:
            self._time_s, values = self._samples.between(start_s - _MARGIN_S, end_s + _MARGIN_S)
            limits = minimum_filter1d(values, _NEIGHBOURS), maximum_filter1d(values, _NEIGHBOURS)
            self._pieces = np.column_stack([self._time_s, _cubics(self._time_s, values), *limits])
            self._hour = hour
        after = int(self._time_s.searchsorted(time_s, side="right"))
        self._piece: list[float] = self._pieces[after - 1].tolist()
        if after < len(self._time_s):
            end_s = min(end_s, self._time_s.item(after))
        self._valid_s = max(start_s, self._piece[0]), end_s


def _cubics(time_s: FloatArray, values: FloatArray) -> FloatArray:
    """For each sample, the coefficients of the curve from it to the next."""
    steps_s, cubics = np.diff(time_s), np.zeros((len(values), 4))
    cubics[:-1, 2], cubics[:, 3] = np.diff(values) / steps_s, values
    if len(values) < 3:
        return cubics
    ratios = steps_s / np.median(steps_s)
    gaps = np.flatnonzero((ratios > _IRREGULAR) | (ratios < 1 / _IRREGULAR))
    joints = np.unique(np.r_[0, gaps, gaps + 1, _corners(cubics[:-1, 2]), len(steps_s)])
    for first, last in pairwise(joints.tolist()):
        if last - first > 1:
            rows = slice(first, last + 1)
            cubics[first:last] = CubicSpline(time_s[rows], values[rows], bc_type="natural").c.T
    return cubics


def _corners(slopes: FloatArray) -> NDArray[np.intp]:
    """The samples on or just before which a trip begins: a sharp bend that then eases off.

    A spline would round such a corner, and overshoot the slope after it by a tenth.
    """
    bends = np.diff(slopes, prepend=slopes[:1], append=slopes[-1:])
    sizes = np.abs(bends)
    recent = maximum_filter1d(sizes, _CALM_SAMPLES, origin=_CALM_SAMPLES // 2)
    usual = np.maximum(np.roll(recent, 2), np.median(sizes))
    is_sharp = (sizes > _SHARP * usual) & (sizes > 2 * np.roll(sizes, 1))
    return np.flatnonzero(is_sharp & (bends * np.roll(bends, -1) <= 0))
