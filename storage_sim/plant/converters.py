"""The DC/DC converters and PCS between the clusters and the grid."""

import math

import numpy as np

from storage_sim.arrays import FloatArray, State
from storage_sim.kernels._converters import ConverterKernel
from storage_sim.plant.settings import ConverterSettings, PlantSettings
from storage_sim.plant.strings import Strings, one_each


def _loss_curve(settings: ConverterSettings, stage: str) -> dict[str, float]:
    rating_mw = getattr(settings, f"{stage}_rating_mw")
    return {
        "idle_mw": getattr(settings, f"{stage}_idle_loss") * rating_mw,
        "per_wake_mw": 1 / (settings.wake_load * rating_mw),
        "linear": getattr(settings, f"{stage}_linear_loss"),
        "quadratic_per_mw": getattr(settings, f"{stage}_quadratic_loss") / rating_mw,
    }


class Converters:
    """The power conversion system. Follows set-points through a block of up to `rows` cell steps,
    and fills these arrays:

    `power_mw` and `reactive_mvar` are (coupling step, unit). The others are means over each cell
    step: `flows` has the plant's active power, reactive power and loss, and `battery_w` the DC
    power of each string.
    """

    def __init__(
        self,
        settings: PlantSettings,
        step_s: float,
        strings: Strings | None = None,
        steps_per_row: int = 1,
        rows: int = 1,
    ) -> None:
        converter, strings = settings.converter, strings or one_each(settings)
        self.lagged_mw = np.zeros(settings.cluster_count)
        self.reactive_set_mvar = np.zeros(settings.units)
        self.power_mw, self.reactive_mvar = np.zeros((2, rows * steps_per_row, settings.units))
        self.flows, self.battery_w = np.zeros((rows, 3)), np.zeros((rows, len(strings)))
        spans = step_s / converter.response_time_s if converter.response_time_s else math.inf
        model = converter.model_dump() | {
            "dcdc": _loss_curve(converter, "dcdc"),
            "pcs": _loss_curve(converter, "pcs"),
            # The shares of a set-point's change that are made by the step's end, and on average.
            "lag_end": -math.expm1(-spans),
            "lag_mean": 1 + math.expm1(-spans) / spans,
            "steps_per_row": steps_per_row,
        }
        unit_start = np.cumsum([0, *settings.unit_sizes], dtype=np.intp)
        self._kernel = ConverterKernel(model, unit_start, strings.of_cluster, self)
        self._rated_w = 1e6 * converter.dcdc_rating_mw
        self._rated_loss = (
            converter.dcdc_idle_loss + converter.dcdc_linear_loss + converter.dcdc_quadratic_loss
        )

    def protect(self, discharge_limit_w: FloatArray, charge_limit_w: FloatArray) -> None:
        """Hold the clusters within these DC powers, whatever the set-points ask. Both are (row,
        string), and are read in place from now on."""
        self._kernel.protect(discharge_limit_w, charge_limit_w)

    def convert(
        self, set_points_mw: FloatArray, first_step: int = 0, *, protected: bool = True
    ) -> None:
        """Takes (coupling step, cluster), for the block's steps from `first_step` on."""
        self._kernel.convert(set_points_mw, first_step, protected)

    def kept_limits(self, rows: int) -> bool:
        """Whether a block that was not `protected` surely needed no protection."""
        return self._kernel.kept_limits(rows)

    def grid_limits_mw(self, battery_w: FloatArray, *, discharge: bool) -> FloatArray:
        """Each string's DC power limit as its clusters show it to the grid. It uses the
        datasheet's losses alone."""
        return self._kernel.grid_limits(battery_w, 1.0 if discharge else -1.0)

    def plant_limits_mw(self, battery_w: FloatArray, *, discharge: bool) -> FloatArray:
        """The same for the whole plant, within each PCS's rating, from (row, string)."""
        return self._kernel.plant_limits(battery_w, 1.0 if discharge else -1.0)

    def rated_battery_w(self, *, discharge: bool) -> float:
        """The DC power at which a DC/DC converter reaches its rating."""
        return self._rated_w * (1 + (self._rated_loss if discharge else -self._rated_loss))

    def dump_state(self) -> State:
        return {"lagged_mw": self.lagged_mw.copy()}

    def load_state(self, state: State) -> None:
        self.lagged_mw[:] = state["lagged_mw"]
