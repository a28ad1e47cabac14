"""One step's sensor readings: all that passes from the plant to the BMS."""

from dataclasses import dataclass
from typing import Any

from numpy.typing import NDArray

from storage_sim.arrays import FloatArray


@dataclass(frozen=True)
class Readings:
    """A sample of every sensor. Per-cell arrays are `Layout.rows`; NaN is a missing voltage."""

    step_s: float
    mean_current_a: FloatArray  # by cluster, since the last sample
    current_a: FloatArray  # by cluster, when the voltages were read
    voltage_v: NDArray[Any]
    temperature_c: NDArray[Any]
