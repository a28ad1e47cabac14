"""The storage with its EMS: frequency in, power out."""

import numpy as np

from storage_sim.arrays import FloatArray
from storage_sim.control.controller import Controller
from storage_sim.system.storage import Storage


class Station:
    def __init__(self, controller: Controller, storage: Storage, steps_per_row: int) -> None:
        self.controller, self.storage, self.steps_per_row = controller, storage, steps_per_row

    def step(self, frequency_hz: float) -> FloatArray:
        """Each unit's mean power over one coupling step, in an array that is reused."""
        storage = self.storage
        return storage.step(self.controller.step(frequency_hz, 0.0, storage.estimates))

    def follow(self, frequency_hz: FloatArray) -> FloatArray:
        """Whole cell steps of a frequency that the power does not move. Returns (step, unit).

        It goes in blocks where no cluster comes near a limit, and step by step elsewhere.
        """
        controller, storage, per_row = self.controller, self.storage, self.steps_per_row
        power_mw, done = np.empty((len(frequency_hz), storage.settings.units)), 0
        while done < len(frequency_hz):
            ahead_hz, steps = frequency_hz[done : done + per_row * storage.rows_ahead()], per_row
            if len(ahead_hz) > per_row:
                calm = controller.look_ahead(ahead_hz, storage.estimates)
                steps = max(calm // per_row, 1) * per_row
            block_mw = None
            if steps > per_row:
                block_mw = storage.try_block(controller.share_ahead(steps), controller.block_stands)
            if block_mw is None:
                for step in range(done, done + steps):
                    power_mw[step] = self.step(frequency_hz.item(step))
            else:
                controller.confirm_block()
                power_mw[done : done + steps] = block_mw
            done += steps
        return power_mw
