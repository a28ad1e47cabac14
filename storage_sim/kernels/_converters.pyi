import numpy as np
from numpy.typing import NDArray

from storage_sim.arrays import FloatArray

class ConverterKernel:
    def __init__(
        self,
        dcdc: dict[str, float],
        pcs: dict[str, float],
        dcdc_rating_mw: float,
        pcs_rating_mva: float,
        unit_start: NDArray[np.intp],
        lagged_mw: FloatArray,
        bus_mw: FloatArray,
        most_mw: FloatArray,
        least_mw: FloatArray,
        battery_mw_sum: FloatArray,
    ) -> None: ...
    def set_limits(self, discharge_w: FloatArray, charge_w: FloatArray) -> None: ...
    def convert(
        self,
        unit: int,
        set_points_mw: list[float],
        reactive_mvar: float,
        lag_end: float,
        lag_mean: float,
    ) -> tuple[float, float, float]: ...
    def grid_limits(self, battery_w: FloatArray, sign: float, limit_mw: FloatArray) -> None: ...
