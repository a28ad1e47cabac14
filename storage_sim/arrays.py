"""Type names, seeded random streams and small array functions shared by all layers."""

import zlib
from typing import Any

import numpy as np
from numpy.typing import NDArray

FloatArray = NDArray[np.float64]
Mask = NDArray[np.bool_]
Columns = dict[str, FloatArray]

# What `dump_state` returns and `load_state` takes: nested dicts of JSON values and NumPy arrays.
State = dict[str, Any]


def runs(chosen: Mask) -> NDArray[np.intp]:
    """A row for each unbroken run of True: its first index, and the one after its last."""
    return np.flatnonzero(np.diff(chosen, prepend=False, append=False)).reshape(-1, 2)


def random_stream(seed: int, name: str, *indices: int) -> np.random.Generator:
    """One stream for each purpose, so that changing one part leaves the others' draws."""
    return np.random.default_rng([seed, zlib.crc32(name.encode()), *indices])


def finite_or_none(value: float) -> float | None:
    """JSON has no NaN or infinity."""
    return value if np.isfinite(value) else None
