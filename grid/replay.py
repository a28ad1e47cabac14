"""A frequency that the storage does not move: a measured record, or a synthetic one."""

from collections.abc import Sequence
from typing import TYPE_CHECKING, Any

import numpy as np

from storage_sim.arrays import FloatArray, State
from storage_sim.grid.notes import Notes
from storage_sim.grid.resuming import Resumable
from storage_sim.grid.settings import DEFAULT_NOMINAL_HZ, GridSettings
from storage_sim.grid.signals.sampling import Signal, Streamed, drift_and_jitter

if TYPE_CHECKING:
    from storage_sim.grid.networks.network import Network
    from storage_sim.readers.series.frequency import FrequencyRecord


class Replay(Resumable):
    """An open-loop grid. With a network, its flows are solved too, and its slack takes the
    balance."""

    agc_mw = 0.0
    least_inertia_mw_s_per_hz: float | None = None

    def __init__(
        self,
        settings: GridSettings,
        network: "Network | None",
        record: "FrequencyRecord | None",
        *,
        seed: int,
        step_s: float,
        notes: Notes,
    ) -> None:
        self.notes, self._notes = notes.lines, notes
        self._network, self.step_s = network, step_s
        # How long the record is, and its usual interval.
        self.length_s: float | None = None
        self.sample_s: float | None = None
        self._signal: Signal
        if record is not None:
            self.nominal_hz = record.nominal_hz
            self._signal = Streamed(record.samples)
            self.length_s = self._signal.length_s
            self.sample_s = record.step_s
        else:
            self.nominal_hz = settings.nominal_hz or DEFAULT_NOMINAL_HZ
            self._signal = _synthesise(settings, self.nominal_hz, seed)
            notes.add("The frequency is synthetic. Set grid.frequency_file to replay a record.")
        self._steps_done = 0
        self.frequency_hz = self._signal.at(0.0)
        if network is not None:
            idle = [0.0] * len(network.flows.model.storage_rows)
            network.flows.start(network.injections(idle, idle))
            network.flows.note_solver()

    def advance(self, p_mw: Sequence[float], q_mvar: Sequence[float]) -> None:
        self._steps_done += 1
        time_s = self._steps_done * self.step_s
        self.frequency_hz = self._signal.at(time_s)
        # One step beyond is the rounding of the run's length, not worth a note.
        if self.length_s is not None and 1 < (time_s - self.length_s) / self.step_s <= 2:
            self._notes.add(
                f"The frequency record ends at {self.length_s:g} s; its last value is held."
            )
        if self._network is not None:
            _move(self._network, time_s, p_mw, q_mvar)

    def go_round(self) -> None:
        """From now on the record starts again at its end."""
        self._signal.go_round()

    def take_frequency(self, steps: int) -> FloatArray:
        """The frequency at the start of each of the coming steps. `take_power` completes them."""
        times_s = (self._steps_done + np.arange(1, steps + 1, dtype=float)) * self.step_s
        values_hz = np.append(self.frequency_hz, self._signal.at_times(times_s))
        self._steps_done += steps
        self.frequency_hz = values_hz.item(-1)
        return values_hz[:-1]

    def take_power(self, p_mw: FloatArray, steps_per_row: int) -> list[dict[str, float]]:
        """Takes (step, unit). Returns the readings at the start of each row, if there are any."""
        if self._network is None:
            return []
        readings, no_mvar = [], [0.0] * p_mw.shape[1]
        for index, each_mw in enumerate(p_mw.tolist()):
            if index % steps_per_row == 0:
                readings.append(self.readings())
            time_s = (self._steps_done - len(p_mw) + index + 1) * self.step_s
            _move(self._network, time_s, each_mw, no_mvar)
        return readings

    def readings(self) -> dict[str, float]:
        return {} if self._network is None else self._network.readings()

    def statistics(self) -> dict[str, Any]:
        return {} if self._network is None else self._network.statistics()

    def dump_state(self) -> State:
        return {
            **self.origin(),
            "steps": self._steps_done,
            "notes": list(self.notes),
            "signal": self._signal.dump_state(),
            "network": None if self._network is None else self._network.dump_state(),
        }

    def load_state(self, state: State) -> None:
        self.match_origin(state)
        self._steps_done = state["steps"]
        self.notes[:] = state["notes"]
        self._signal.load_state(state["signal"])
        now_s = np.array([self._steps_done * self.step_s])
        self.frequency_hz = self._signal.at_times(now_s).item()
        if self._network is not None:
            self._network.load_state(state["network"])


def _move(
    network: "Network", time_s: float, p_mw: Sequence[float], q_mvar: Sequence[float]
) -> None:
    network.disturbances.move_to(time_s)
    network.events.update(time_s)
    if time_s > network.next_flow_s:
        network.solve(time_s, network.injections(p_mw, q_mvar))


def _synthesise(settings: GridSettings, nominal_hz: float, seed: int) -> Signal:
    synthetic = settings.synthetic
    return drift_and_jitter(
        seed,
        "frequency",
        mean=nominal_hz,
        std=synthetic.std_mhz / 1000,
        slow_time_s=synthetic.slow_time_s,
        fast_time_s=synthetic.fast_time_s,
        fast_share=synthetic.fast_share,
        smoothing_time_s=synthetic.smoothing_time_s,
    )
