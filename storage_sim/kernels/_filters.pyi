from typing import Any

import numpy as np
from numpy.typing import NDArray

from storage_sim.arrays import FloatArray
from storage_sim.kernels.variant import Variant

def memory_fields(variant: Variant, options: dict[str, Any]) -> dict[str, slice]: ...

class FilterKernel:
    def __init__(
        self,
        variant: Variant,
        model: dict[str, Any],
        options: dict[str, Any],
        tables: NDArray[Any],
        weights: NDArray[Any],
        blocks: NDArray[Any],
        memory: NDArray[Any],
        clusters: NDArray[np.void],
    ) -> None: ...
    def start(self, cluster: int) -> None: ...
    def update(
        self,
        step_s: float,
        mean_current_a: FloatArray,
        current_a: FloatArray,
        voltage_v: NDArray[Any],
        temperature_c: NDArray[Any],
    ) -> None: ...
    def replay(self, columns: FloatArray, scratch: NDArray[Any], results: NDArray[Any]) -> None: ...
