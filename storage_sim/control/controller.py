"""The EMS's top level: from frequency and the BMS's estimates to cluster set-points."""

from array import array

import numpy as np

from storage_sim.arrays import Columns, FloatArray, State
from storage_sim.control.dispatch import Dispatcher
from storage_sim.control.estimates import Estimates, Extremes
from storage_sim.control.services.requests import REQUEST_COLUMNS, Request
from storage_sim.control.services.service import Service

_COLUMNS = (*REQUEST_COLUMNS, "power_dispatched_mw")
_SCHEDULE, _TOTAL = (Request._fields.index(name) for name in ("schedule_mw", "total_mw"))
# In a block all that is requested is dispatched.
_BLOCK_COLUMNS = np.array([*range(len(REQUEST_COLUMNS)), _TOTAL])
# Estimates are held for no longer than it takes to move this share of the plant's energy.
_HELD_SOC = 0.002


class Controller:
    """The EMS. The service answers the frequency at every coupling step. The EMS's view of the
    clusters, and so their shares, may be held through a block of steps."""

    def __init__(
        self, service: Service, dispatcher: Dispatcher, *, step_s: float, steps_per_row: int
    ) -> None:
        self.service = service
        self.dispatcher = dispatcher
        self.recording = False
        self.requested_mw = 0.0
        self._step_s = step_s
        self._steps_per_row = steps_per_row
        self._steps = 0
        self._known: Estimates | None = None
        # The requests of the coming steps, where `look_ahead` has made them already.
        self._ahead = np.empty((0, len(Request._fields)))
        self._powers_mw = array("d")

    def _observe(self, estimates: Estimates) -> None:
        if estimates is not self._known:
            self._known = estimates
            self.reserve = self.dispatcher.observe(estimates, self._steps * self._step_s)

    def step(self, frequency_hz: float, agc_mw: float, estimates: Estimates) -> FloatArray:
        """The set-points for the coming coupling step, as (1, cluster)."""
        self._observe(estimates)
        if len(self._ahead):
            request, self._ahead = self._ahead[0].tolist(), self._ahead[1:]
        else:
            time_s = self._steps * self._step_s
            request = self.service.response.request(time_s, frequency_hz, agc_mw, self.reserve)
        self._steps += 1
        due_mw, schedule_mw, total_mw, withdrawn = request
        set_points_mw, service_mw, refresh_mw = self.dispatcher.split(total_mw)
        self.requested_mw = total_mw + refresh_mw
        if self.recording:
            given_mw, schedule_mw = service_mw + refresh_mw, schedule_mw + refresh_mw
            self._powers_mw.extend((due_mw, schedule_mw, self.requested_mw, withdrawn, given_mw))
        return set_points_mw

    def look_ahead(self, frequency_hz: FloatArray, estimates: Estimates) -> int:
        """For how many of these steps the present estimates may be held."""
        self._observe(estimates)
        sum_mw = _HELD_SOC * self.dispatcher.rated_mwh * 3600 / self._step_s
        requests, known = np.empty((len(frequency_hz), len(Request._fields))), len(self._ahead)
        requests[:known] = self._ahead
        bounds_mw = *self.dispatcher.calm_range_mw(), sum_mw
        calm = self.service.response.request_while_calm(
            self._steps, frequency_hz, self.reserve, requests, known, *bounds_mw
        )
        self._ahead = requests[: max(calm + 1, known)]
        return calm

    def share_ahead(self, steps: int) -> FloatArray:
        """Set-points as (step, cluster), for steps that `look_ahead` allowed."""
        self._block = self._ahead[:steps]
        self._block_mw, self._refresh_mw = self.dispatcher.split_calm(self._block[:, _TOTAL].copy())
        return self._block_mw

    def block_stands(self, extremes: Extremes) -> bool:
        return self.dispatcher.keeps_limits(self._block_mw, extremes)

    def confirm_block(self) -> None:
        block = self._block
        self.dispatcher.note_requests(block[:, _TOTAL])
        self._ahead = self._ahead[len(block) :]
        self._steps += len(block)
        if self.recording:
            if self._refresh_mw:
                block[:, [_SCHEDULE, _TOTAL]] += self._refresh_mw
            self._powers_mw.frombytes(block.take(_BLOCK_COLUMNS, 1).tobytes())

    def skip(self) -> None:
        """Let a coupling step pass with nothing asked."""
        self._steps += 1

    def take_rows(self) -> Columns:
        """Means over each cell step since the last call."""
        powers_mw, self._powers_mw = np.frombuffer(self._powers_mw), array("d")
        means_mw = powers_mw.reshape(-1, self._steps_per_row, len(_COLUMNS)).mean(axis=1)
        return dict(zip(_COLUMNS, means_mw.T, strict=True))

    def dump_state(self) -> State:
        return {
            "steps": self._steps,
            "service": self.service.dump_state(),
            "dispatcher": self.dispatcher.dump_state(),
        }

    def load_state(self, state: State) -> None:
        self._steps = state["steps"]
        self.service.load_state(state["service"])
        self.dispatcher.load_state(state["dispatcher"])
