"""A recorded regulation signal."""

from bisect import bisect_right

import numpy as np

from storage_sim.arrays import FloatArray
from storage_sim.control.services.settings import ServiceSettings
from storage_sim.errors import InputError
from storage_sim.readers.folders import as_paths
from storage_sim.readers.series.options import SeriesOptions

# Recorded signals overshoot ±1 a little. One in MW or per cent is far beyond this.
_LARGEST_SHARE = 1.1


class AgcSignal:
    """An AGC set-point against time: linear between samples, and repeated after the last."""

    def __init__(self, time_s: FloatArray, power_mw: FloatArray) -> None:
        intervals_s = np.diff(time_s)
        energies_mws = np.cumsum((power_mw[1:] + power_mw[:-1]) / 2 * intervals_s)
        # Views index to plain floats as fast as lists do, in a quarter of the memory.
        self._time_s = (time_s - time_s[0]).data
        self._power_mw = np.array(power_mw).data
        self._slopes_mw_per_s = (np.diff(power_mw) / intervals_s).data
        self._energies_mws = np.concatenate([[0.0], energies_mws]).data
        self.length_s = float(time_s[-1] - time_s[0])

    def mean_mw(self, time_s: float, step_s: float) -> float:
        """The mean over a step, so that a long step asks for the signal's own energy."""
        start_s = time_s % self.length_s
        return (self._energy_mws(start_s + step_s) - self._energy_mws(start_s)) / step_s

    def _energy_mws(self, time_s: float) -> float:
        laps, time_s = divmod(time_s, self.length_s)
        index = bisect_right(self._time_s, time_s) - 1
        past_s = time_s - self._time_s[index]
        mean_mw = self._power_mw[index] + self._slopes_mw_per_s[index] * past_s / 2
        return float(laps * self._energies_mws[-1] + self._energies_mws[index] + mean_mw * past_s)


def read_signal(
    settings: ServiceSettings, power_mw: float, duration_s: float | None, notes: list[str]
) -> AgcSignal | None:
    """The table's recorded signal in MW, if it follows one. Remarks are added to `notes`."""
    paths = as_paths(settings.signal_file)
    if settings.name != "agc" or not paths:
        return None
    # The readers are slow to import, and only this service needs them.
    from storage_sim.readers.series.profiles import read_series
    from storage_sim.readers.series.units import MW, PER_UNIT

    # "share" is the default, so it must not overrule a unit in the file.
    unit = None if settings.signal_unit == "share" else settings.signal_unit
    options = SeriesOptions.of(settings, "signal_").model_copy(update={"unit": unit})
    series = read_series(
        paths, options, keys="service.signal_", units=(PER_UNIT, MW), duration_s=duration_s
    )
    notes += series.notes
    source, peak = ", ".join(map(str, paths)), float(np.abs(series.values).max())
    if series.unit == MW:
        if peak > power_mw:
            notes.append(f"The signal reaches {peak:.4g} MW, and is cut to service.power_mw.")
        return AgcSignal(series.time_s, series.values)
    if peak > _LARGEST_SHARE:
        raise InputError(
            f"{source}: the signal reaches a size of {peak:.4g}, but should run from -1 to 1. "
            'If it is in MW, set service.signal_unit = "mw".'
        )
    return AgcSignal(series.time_s, series.values * power_mw)
