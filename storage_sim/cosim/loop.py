"""The exchange of power and frequency between a run's grid and its storage, tick by tick.

A tick is as long as the physics allows, since mosaik's scheduler costs more than a coupling step.
"""

from abc import ABC, abstractmethod
from collections.abc import Callable
from itertools import pairwise
from threading import Event
from typing import Any

from storage_sim.arrays import FloatArray
from storage_sim.control.estimates import Estimates
from storage_sim.errors import RunError
from storage_sim.scoring.grid_log import LoggedGrid
from storage_sim.system.station import Station


class Loop(ABC):
    """In each tick one side acts on what it has measured, and the other reacts to its power.

    `ends` has the cell step at which the loop starts, and that at which each batch ends. There
    `record` is called.
    """

    def __init__(
        self, grid: LoggedGrid, station: Station, ends: list[int], record: Callable[[], None]
    ) -> None:
        self._grid, self._station, self._record = grid, station, record
        # The cell steps that are left of each batch; the last is the present one.
        self._batches = [end - start for start, end in pairwise(ends)][::-1]
        self.stop = Event()

    @abstractmethod
    def ticks_left(self) -> int: ...

    @abstractmethod
    def measure(self) -> Any:
        """What the coming tick starts from."""

    @abstractmethod
    def act(self, measured: Any) -> FloatArray: ...

    @abstractmethod
    def react(self, power: FloatArray) -> None: ...

    def _end_batch(self) -> None:
        self._batches.pop()
        self._record()
        if self.stop.is_set():
            raise RunError("The run was stopped.")

    def run_directly(self) -> None:
        """What a mosaik world does, for trials that are too many and short for one each."""
        for _ in range(self.ticks_left()):
            self.react(self.act(self.measure()))


class ReplayTicks(Loop):
    """The grid gives a whole batch of frequencies, which the station's power does not move."""

    def ticks_left(self) -> int:
        return len(self._batches)

    def measure(self) -> FloatArray | None:
        if not self._batches:
            return None
        return self._grid.replay(self._batches[-1] * self._station.steps_per_row)

    def act(self, measured: FloatArray) -> FloatArray:
        return self._station.follow(measured)

    def react(self, power: FloatArray) -> None:
        self._grid.follow(power)
        self._end_batch()


class ClosedLoopTicks(Loop):
    """A tick is a cell step. Within it grid and converters exchange power at every coupling step;
    then the cells take the mean DC power, and their BMS answers with its estimates."""

    def ticks_left(self) -> int:
        return sum(self._batches)

    def measure(self) -> Estimates:
        return self._station.storage.estimates

    def act(self, measured: Estimates) -> FloatArray:
        log, grid = self._grid, self._grid.grid
        controller, storage = self._station.controller, self._station.storage
        for _ in range(self._station.steps_per_row):
            set_points_mw = controller.step(grid.frequency_hz, grid.agc_mw, measured)
            log.step(storage.convert(set_points_mw).tolist())
        return storage.dc_power_w

    def react(self, power: FloatArray) -> None:
        self._station.storage.step_cells(power)
        self._batches[-1] -= 1
        if not self._batches[-1]:
            self._end_batch()
