"""A recorded regulation signal."""

from bisect import bisect_right

import numpy as np

from storage_sim.arrays import FloatArray


class AgcSignal:
    """Holds each sample until the next, and starts again after the last."""

    def __init__(self, time_s: FloatArray, power_mw: FloatArray) -> None:
        intervals_s = np.diff(time_s)
        intervals_s = np.append(intervals_s, np.median(intervals_s))
        energies_mws = np.concatenate([[0.0], np.cumsum(power_mw * intervals_s)])
        # Views index to plain floats as fast as lists do, in a quarter of the memory.
        self._time_s = (time_s - time_s[0]).data
        self._power_mw = np.array(power_mw).data
        self._energies_mws = energies_mws.data
        self.length_s = float(time_s[-1] - time_s[0] + intervals_s[-1])

    def mean_mw(self, time_s: float, step_s: float) -> float:
        """The mean over a step, so that a long step asks for the signal's own energy."""
        start_s = time_s % self.length_s
        index = bisect_right(self._time_s, start_s)
        if index < len(self._time_s) and start_s + step_s <= self._time_s[index]:
            return self._power_mw[index - 1]
        return (self._energy_mws(start_s + step_s) - self._energy_mws(start_s)) / step_s

    def _energy_mws(self, time_s: float) -> float:
        laps, time_s = divmod(time_s, self.length_s)
        index = bisect_right(self._time_s, time_s) - 1
        held_mws = self._power_mw[index] * (time_s - self._time_s[index])
        return float(laps * self._energies_mws[-1] + self._energies_mws[index] + held_mws)
