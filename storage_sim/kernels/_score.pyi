from typing import Any

from numpy.typing import NDArray

from storage_sim.arrays import FloatArray
from storage_sim.kernels.variant import Variant

class ScoreKernel:
    totals: dict[str, float]
    def __init__(
        self,
        variant: Variant,
        truth: NDArray[Any],
        estimate: NDArray[Any],
        std: NDArray[Any],
        weights: NDArray[Any],
        histogram: FloatArray,
    ) -> None: ...
    def add(self, turn: int, turns: int) -> None: ...
