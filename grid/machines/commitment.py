"""Unit commitment: which machines are online, and their set-points, from a generation record."""

from collections.abc import Sequence

import numpy as np

from storage_sim.arrays import FloatArray
from storage_sim.errors import InputError
from storage_sim.grid.machines.machine import Machine
from storage_sim.grid.settings import GridSettings
from storage_sim.grid.signals.records import Power, Records


class Commitment:
    """The machines of a kind run in their order, equally loaded.

    One that starts or stops fades in or out between two rows, as the record does not tell when.
    """

    def __init__(
        self, settings: GridSettings, machines: Sequence[Machine], records: Records
    ) -> None:
        self._given_mw = np.array([machine.power_mw for machine in machines])
        self._capacities_mw = np.array([machine.capacity_mw for machine in machines])
        sources = _sources(settings, machines, records)
        self._time_s = np.unique(np.concatenate([[0.0], *(p.time_s for p, _ in sources.values())]))
        self.online = np.ones((len(self._time_s), len(machines)))
        self._kinds: list[tuple[list[int], FloatArray]] = []
        wind_mw = np.full(len(self._time_s), np.inf)
        if settings.generation.reserve_for_wind and "wind" in records.columns:
            wind_mw = np.interp(self._time_s, *records.source("wind"))
        for kind, (power, in_use) in sources.items():
            members = [index for index, machine in enumerate(machines) if machine.kind == kind]
            power_mw = np.interp(self._time_s, *power)
            carried_mw = settings.generation.most_loading * np.cumsum(self._capacities_mw[members])
            count = np.where(power_mw != 0, 1 + np.searchsorted(carried_mw, np.abs(power_mw)), 0)
            used = np.interp(self._time_s, power.time_s, in_use) > 0
            to_replace_wind = 1 + np.searchsorted(carried_mw, np.abs(power_mw) + wind_mw)
            spinning = np.minimum(settings.kinds[kind].running or 0, to_replace_wind)
            count = np.maximum(count, used * spinning)
            self.online[:, members] = np.arange(len(members)) < count[:, None]
            self._kinds.append((members, power_mw))
        # Through an outage of the record, the machines that last ran go on.
        turning = (self.online * [machine.inertia_mw_s for machine in machines]).any(axis=1)
        rows = np.arange(len(self.online))
        self.online = self.online[np.maximum.accumulate(np.where(turning, rows, turning.argmax()))]
        self._rows_run = int(np.searchsorted(self._time_s, records.duration_s or np.inf)) + 1

    @property
    def is_steady(self) -> bool:
        return not self._kinds

    def least(self, values: FloatArray) -> float:
        """The least sum, during the run, of a value for each running machine."""
        return float((self.online[: self._rows_run] * values).sum(axis=1).min())

    def at(self, time_s: float) -> tuple[FloatArray, FloatArray]:
        """The share of each machine that runs, and its power if all of it did."""
        times_s = self._time_s
        row = int(times_s.searchsorted(time_s, side="right")) - 1
        after = min(row + 1, len(times_s) - 1)
        part = (time_s - times_s[row]) / (times_s[after] - times_s[row]) if after > row else 0.0
        online = self.online[row] + part * (self.online[after] - self.online[row])
        given_mw = self._given_mw.copy()
        for members, power_mw in self._kinds:
            capacities_mw = self._capacities_mw[members]
            total_mw = power_mw[row] + part * (power_mw[after] - power_mw[row])
            running_mw = (online[members] * capacities_mw).sum()
            given_mw[members] = capacities_mw * (total_mw / running_mw if running_mw else 0.0)
        return online, given_mw


def scheduled_kinds(columns: dict[str, str]) -> set[str]:
    """The kinds of machine whose number a generation file with these columns sets."""
    return {*columns, *(["pump"] if "hydro" in columns else [])}


def _sources(
    settings: GridSettings, machines: Sequence[Machine], records: Records
) -> dict[str, tuple[Power, FloatArray]]:
    """For each kind in the record, its power into the grid, and 1 where it is in use."""
    found = {kind: records.source(kind) for kind in settings.kinds if kind in records.columns}
    if "pump" in found:
        found["pump"] = found["pump"]._replace(power_mw=-np.abs(found["pump"].power_mw))
    elif "hydro" in found:
        found["pump"] = found["hydro"]._replace(power_mw=found["hydro"].power_mw.clip(max=0))
    sources = {}
    for kind, (time_s, signed_mw) in found.items():
        power_mw = signed_mw if kind == "pump" else signed_mw.clip(min=0)
        capacity_mw = sum(machine.capacity_mw for machine in machines if machine.kind == kind)
        run = time_s <= (records.duration_s or np.inf)
        most_mw = float(np.abs(power_mw[run]).max())
        # A record is rounded, and a station's own use looks like a little pumping.
        if most_mw > 1.1 * capacity_mw + 0.02 * sum(machine.capacity_mw for machine in machines):
            raise InputError(
                f"grid.generation.file has up to {most_mw:g} MW of {kind}, and the network has "
                f"{capacity_mw:g} MW. Name its machines in grid.{kind}.generators, or set "
                "grid.generation.unit."
            )
        if capacity_mw:
            # A single zero is a plant on its way from generating to pumping.
            in_use = np.convolve(np.r_[0, signed_mw != 0, 0], np.ones(3), "valid")
            sources[kind] = (Power(time_s, power_mw), in_use)
    return sources
