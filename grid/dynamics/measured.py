"""The power imbalance behind a measured frequency, found by inverting the swing equation."""

import math
from bisect import bisect_right
from collections.abc import Callable
from typing import TYPE_CHECKING

from storage_sim.arrays import State
from storage_sim.grid.dynamics.swing import Swing
from storage_sim.grid.notes import Notes
from storage_sim.grid.signals.smooth import Smooth

if TYPE_CHECKING:
    from storage_sim.readers.series.frequency import FrequencyRecord

# Secondary control steers to the record's mean over about this time, not to nominal. A meter's
# offset or an operator's clock correction would otherwise wind it up until no governor has room.
_REFERENCE_S = 600.0
_COARSE_STEP_S = 1.5


def note_limits(record: "FrequencyRecord", notes: Notes) -> None:
    notes.add(
        "The imbalance is rebuilt from the measured frequency and the scenario's machines. With no "
        "storage the record comes back whatever their parameters, so that does not confirm them."
    )
    if (step_s := record.step_s) > _COARSE_STEP_S:
        notes.warn(
            f"The frequency was sampled every {step_s:.3g} s. Faster imbalances are missing, and "
            "those are what storage would leave, so it looks better than it would be."
        )


class MeasuredImbalance:
    """`shadow` is a copy of `swing` that is made to follow the record.

    The demand that it takes to do so, beyond the known load and wind, is the imbalance.
    """

    def __init__(
        self, record: "FrequencyRecord", swing: Swing, shadow: Swing, start_s: float = 0.0
    ) -> None:
        self._swing, self._shadow = swing, shadow
        # Straight lines would turn the governors' steady rise into a saw-tooth of imbalance.
        self._frequency, self._nominal_hz = Smooth(record.samples), record.nominal_hz
        self._hole_edges_s = [edge_s for hole_s in record.holes_s for edge_s in hole_s]
        self._reference_gain = -math.expm1(-swing.step_s / _REFERENCE_S)
        for each in (swing, shadow):
            each.steps = round(start_s / swing.step_s)
            each.commit()
            each.fleet.speed_pu = self._speed_at(each.steps * swing.step_s)
        self.imbalance_mw = self._reference_pu = self._squares_pu2 = 0.0

    def _speed_at(self, time_s: float) -> float:
        return self._frequency.at(time_s) / self._nominal_hz - 1

    @property
    def speed_pu(self) -> float:
        """The measured speed deviation."""
        return self._shadow.fleet.speed_pu

    @property
    def departure_pu(self) -> float:
        """The RMS of the closed loop's speed less the measured one, since time 0."""
        return math.sqrt(self._squares_pu2 / max(self._swing.steps, 1))

    def step(self, demand_mw: float, load_mw: float, wind_mw: float, other_mw: float = 0.0) -> None:
        """Step the closed loop on `demand_mw` and the imbalance.

        The rest is the known load, wind and other demand, as they were with no storage or event.
        """
        swing, shadow = self._swing, self._shadow
        before_pu, start_s = shadow.fleet.speed_pu, shadow.steps * shadow.step_s
        end_s, edges_s = start_s + shadow.step_s, self._hole_edges_s
        passed = bisect_right(edges_s, start_s)
        in_hole = passed % 2
        if not in_hole and passed < len(edges_s):
            # The step that meets a hole ends on the last sample, which may be a collapse's nadir.
            end_s = min(end_s, edges_s[passed])
        speed_pu = self._speed_at(end_s)
        self._reference_pu += (speed_pu - self._reference_pu) * self._reference_gain
        swing.fleet.reference_pu = shadow.fleet.reference_pu = self._reference_pu
        known_mw = shadow.prepare(load_mw, wind_mw) + other_mw
        needed_mw, bias_pu = shadow.follow(speed_pu)
        if in_hole:
            # Nothing is known in a hole, so the loop comes to rest as the filled record does.
            fading = abs(speed_pu) < abs(before_pu)
            swing.follow(swing.fleet.speed_pu * speed_pu / before_pu if fading else speed_pu)
            self.imbalance_mw = 0.0
        else:
            self.imbalance_mw = needed_mw - known_mw
            swing.step(demand_mw + self.imbalance_mw, bias_pu)
        self._squares_pu2 += (swing.fleet.speed_pu - speed_pu) ** 2

    def dump_state(self) -> State:
        values = [self.imbalance_mw, self._reference_pu, self._squares_pu2]
        return {"shadow": self._shadow.dump_state(), "values": values}

    def load_state(self, state: State) -> None:
        self._shadow.load_state(state["shadow"])
        self.imbalance_mw, self._reference_pu, self._squares_pu2 = state["values"]


class Stretch:
    """Part of a record, with no network and no event. `planned_mw` gives load and wind."""

    def __init__(
        self,
        record: "FrequencyRecord",
        swing: Swing,
        shadow: Swing,
        start_s: float,
        planned_mw: Callable[[float], tuple[float, float]],
    ) -> None:
        self._imbalance = MeasuredImbalance(record, swing, shadow, start_s)
        self._swing, self._planned_mw, self._nominal_hz = swing, planned_mw, record.nominal_hz
        self.step_s = swing.step_s

    @property
    def frequency_hz(self) -> float:
        return self._nominal_hz * (1 + self._swing.fleet.speed_pu)

    @property
    def agc_mw(self) -> float:
        return self._swing.fleet.storage_request_mw

    def advance(self, storage_mw: float) -> None:
        load_mw, wind_mw = self._planned_mw(self._swing.steps * self.step_s)
        self._imbalance.step(self._swing.prepare(load_mw, wind_mw) - storage_mw, load_mw, wind_mw)
