"""Redispatch: shares a total among generators in proportion to their headroom."""

import numpy as np

from storage_sim.arrays import FloatArray


def share(
    needed_mw: float,
    given_mw: FloatArray,
    least_mw: FloatArray,
    most_mw: FloatArray,
    online: FloatArray | float = 1.0,
) -> FloatArray:
    """Move each from `given_mw` by its room that way, so that none leaves its range.

    The results, times the shares that are `online`, add up to `needed_mw` if the ranges allow.
    """
    short_mw = needed_mw - float((online * given_mw).sum())
    room_mw = (most_mw if short_mw > 0 else least_mw) - given_mw
    used = min(abs(short_mw) / max(abs(float((online * room_mw).sum())), 1e-9), 1.0)
    return np.asarray(given_mw + used * room_mw)
