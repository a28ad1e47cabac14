"""Availability and power margin, from the plant's state of power."""

import numpy as np

from storage_sim.arrays import FloatArray, Mask, State
from storage_sim.control.services.periods import Periods
from storage_sim.control.services.rules import Rules

SIDES = {"discharge": 1.0, "charge": -1.0}
# A margin is a matter of the plant's size, so it need not be there at every SOC.
_MARGIN_PERIOD_S = 86_400.0


class PowerScore:
    def __init__(self, rules: Rules, step_s: float) -> None:
        # Rows that are out count as negative, so that the worst period is the lowest.
        self._outages = Periods(np.add, rules.availability_period_s, step_s)
        self._limits = {side: Periods(np.maximum, _MARGIN_PERIOD_S, step_s) for side in SIDES}

    def add(self, available: Mask, limits_mw: dict[str, FloatArray]) -> None:
        self._outages.add(np.where(available, 0.0, -1.0))
        for side, periods in self._limits.items():
            periods.add(limits_mw[side])

    @property
    def least_availability(self) -> float:
        """In any one period. A run that is shorter stands for its whole period."""
        outages = self._outages
        if outages.lowest is None:
            return 1 + outages.running / max(outages.rows, 1)
        return 1 + min(outages.lowest, outages.running) / outages.length

    def power_mw(self, side: str) -> float | None:
        """The most that was at hand on the worst whole day, or else in the whole run."""
        days = self._limits[side]
        if days.lowest is None:
            return days.running if days.rows else None
        return days.lowest

    def dump_state(self) -> State:
        limits = {side: periods.dump_state() for side, periods in self._limits.items()}
        return {"outages": self._outages.dump_state(), **limits}

    def load_state(self, state: State) -> None:
        for name, periods in {"outages": self._outages, **self._limits}.items():
            periods.load_state(state[name])
