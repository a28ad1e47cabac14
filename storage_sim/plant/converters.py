"""The DC/DC converters and PCS between the clusters and the grid."""

import math

import numpy as np

from storage_sim.arrays import FloatArray, State
from storage_sim.kernels._converters import ConverterKernel
from storage_sim.plant.settings import ConverterSettings, PlantSettings


def _loss_curve(settings: ConverterSettings, stage: str) -> dict[str, float]:
    rating_mw = getattr(settings, f"{stage}_rating_mw")
    return {
        "idle_mw": getattr(settings, f"{stage}_idle_loss") * rating_mw,
        "wake_mw": settings.wake_load * rating_mw,
        "linear": getattr(settings, f"{stage}_linear_loss"),
        "quadratic_per_mw": getattr(settings, f"{stage}_quadratic_loss") / rating_mw,
    }


class Converters:
    """Follows set-points every coupling step, and adds up what the cells must supply."""

    def __init__(self, settings: PlantSettings, step_s: float) -> None:
        converter = settings.converter
        self._lagged_mw, bus_mw, most_mw, least_mw, self._battery_mw_sum = np.zeros(
            (5, settings.cluster_count)
        )
        self._unit_start = np.cumsum([0, *settings.unit_sizes], dtype=np.intp)
        self._pcs_rating_mw = converter.pcs_rating_mw
        self._kernel = ConverterKernel(
            _loss_curve(converter, "dcdc"),
            _loss_curve(converter, "pcs"),
            converter.dcdc_rating_mw,
            converter.pcs_rating_mw,
            self._unit_start,
            self._lagged_mw,
            bus_mw,
            most_mw,
            least_mw,
            self._battery_mw_sum,
        )
        self._rated_w = 1e6 * converter.dcdc_rating_mw
        self._rated_loss = (
            converter.dcdc_idle_loss + converter.dcdc_linear_loss + converter.dcdc_quadratic_loss
        )
        spans = step_s / converter.response_time_s if converter.response_time_s else math.inf
        self._lag_end = -math.expm1(-spans)
        self._lag_mean = 1 - self._lag_end / spans

    def protect(self, discharge_limit_w: FloatArray, charge_limit_w: FloatArray) -> None:
        """Hold the clusters within these DC powers, whatever the set-points ask."""
        self._kernel.set_limits(discharge_limit_w, charge_limit_w)

    def convert(
        self, unit: int, set_points_mw: list[float], reactive_mvar: float
    ) -> tuple[float, float, float]:
        """One unit's mean active power, reactive power and loss over a coupling step."""
        return self._kernel.convert(
            unit, set_points_mw, reactive_mvar, self._lag_end, self._lag_mean
        )

    def take_battery_power_w(self, steps: int) -> FloatArray:
        """Each cluster's mean DC power over the steps since the last call."""
        power_w = self._battery_mw_sum * (1e6 / steps)
        self._battery_mw_sum.fill(0)
        return power_w

    def grid_limits_mw(self, battery_w: FloatArray, *, discharge: bool) -> FloatArray:
        """DC power limits as seen from the grid. It uses the datasheet's losses alone."""
        limit_mw = np.empty(len(battery_w))
        self._kernel.grid_limits(battery_w, 1.0 if discharge else -1.0, limit_mw)
        return limit_mw

    def plant_limit_mw(self, cluster_limits_mw: FloatArray) -> FloatArray:
        """The sum of the clusters' limits, on the last axis, within each PCS's rating."""
        by_unit_mw = np.add.reduceat(cluster_limits_mw, self._unit_start[:-1], axis=-1)
        return np.asarray(np.minimum(by_unit_mw, self._pcs_rating_mw).sum(axis=-1))

    def rated_battery_w(self, *, discharge: bool) -> float:
        """The DC power at which a DC/DC converter reaches its rating."""
        return self._rated_w * (1 + (self._rated_loss if discharge else -self._rated_loss))

    def dump_state(self) -> State:
        return {"lagged_mw": self._lagged_mw.copy(), "battery_mw_sum": self._battery_mw_sum.copy()}

    def load_state(self, state: State) -> None:
        self._lagged_mw[:] = state["lagged_mw"]
        self._battery_mw_sum[:] = state["battery_mw_sum"]
