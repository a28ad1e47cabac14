"""Wind and load against time, with their events. Nothing here depends on the storage."""

from collections.abc import Sequence

import numpy as np

from storage_sim.arrays import State
from storage_sim.errors import InputError
from storage_sim.grid.clamp import clamp
from storage_sim.grid.events import EventSettings
from storage_sim.grid.settings import GridSettings
from storage_sim.grid.signals.records import Power, Records
from storage_sim.grid.signals.sampling import Recorded, Signal, drift_and_jitter
from storage_sim.grid.signals.wind import Farms, farm_power_mw


class Disturbances:
    """Wind and load at one time. After `move_to`: `wind_mw`, `spread_load_mw` over all loads, and
    `local_load_mw` at buses.

    `plain_wind_mw` and `plain_load_mw` are what they would be with no event.
    """

    def __init__(
        self, settings: GridSettings, records: Records, *, load_mw: float, farms: Farms, seed: int
    ) -> None:
        load, events = settings.load, settings.events
        self._wind_ramps = [event for event in events if event.kind == "wind-ramp"]
        steps = [event for event in events if event.kind == "load-step"]
        self._spread_steps = [event for event in steps if event.bus is None]
        self._local_steps = [event for event in steps if event.bus is not None]
        if not farms.capacity_mw and (settings.wind.file or self._wind_ramps):
            raise InputError(
                "grid.wind.file and wind ramps need wind in the network: name its elements in "
                "grid.wind.generators"
            )
        if load_mw <= 0 and (load.file or self._spread_steps):
            raise InputError(
                "grid.load.file and load steps without a bus need loads in the network"
            )

        self.farms = farms
        self._wind, self._planned_wind = _wind(settings, records, farms, seed)
        recorded = records.load(load_mw)
        self._load = Recorded(*recorded) if recorded else Recorded.constant(load_mw)
        self._load_factor = drift_and_jitter(
            seed,
            "load",
            mean=1.0,
            # A measured frequency already holds the true disturbances.
            std=0.0 if settings.measured else load.disturbance_pu / 2**0.5,
            slow_time_s=load.slow_time_s,
            fast_time_s=load.fast_time_s,
            fast_share=load.fast_share,
        )
        self.local_load_mw: list[float] = []
        self.move_to(0.0)

    def move_to(self, time_s: float) -> None:
        self._time_s = time_s
        self.plain_wind_mw = wind_mw = self._wind.at(time_s)
        self.plain_load_mw = load_mw = self._load.at(time_s) * self._load_factor.at(time_s)
        if self._wind_ramps:
            wind_mw += sum(_changes_mw(self._wind_ramps, time_s))
        if self._spread_steps:
            load_mw = max(0.0, load_mw + sum(_changes_mw(self._spread_steps, time_s)))
        farms = self.farms
        self.total_wind_mw = wind_mw = clamp(wind_mw, 0.0, farms.capacity_mw)
        self.wind_mw = wind_mw if farms.all_run else farms.running_mw(wind_mw)
        self.spread_load_mw = self.load_mw = load_mw
        if self._local_steps:
            self.local_load_mw = _changes_mw(self._local_steps, time_s)
            self.load_mw += sum(self.local_load_mw)

    def planned_mw(self, time_s: float) -> tuple[float, float]:
        """Load and wind as an operator would expect them: no noise and no event, at any time."""
        return self._load.at(time_s), self._planned_wind.at(time_s)

    def moved_mw(self, event: EventSettings) -> float:
        """What a load step or wind ramp has added by now to the events that started before it."""
        if event.bus is not None:
            return _changes_mw([event], self._time_s)[0]
        is_wind = event.kind == "wind-ramp"
        events = self._wind_ramps if is_wind else self._spread_steps
        in_turn = sorted(events, key=lambda other: other.time_s)
        count = next(index for index, other in enumerate(in_turn) if other is event)
        totals_mw = []
        for some in (in_turn[:count], in_turn[: count + 1]):
            change_mw = sum(_changes_mw(some, self._time_s))
            if is_wind:
                wind_mw = clamp(self.plain_wind_mw + change_mw, 0.0, self.farms.capacity_mw)
                totals_mw.append(self.farms.running_mw(wind_mw))
            else:
                totals_mw.append(max(self.plain_load_mw + change_mw, 0.0))
        return totals_mw[1] - totals_mw[0]

    def dump_state(self) -> State:
        return {
            "time_s": self._time_s,
            "wind": self._wind.dump_state(),
            "load": self._load_factor.dump_state(),
        }

    def load_state(self, state: State) -> None:
        self._wind.load_state(state["wind"])
        self._load_factor.load_state(state["load"])
        self.move_to(state["time_s"])


def _wind(
    settings: GridSettings, records: Records, farms: Farms, seed: int
) -> tuple[Signal, Recorded]:
    """The wind's power, and its slow part."""
    wind, capacity_mw = settings.wind, farms.capacity_mw
    recorded = records.wind(capacity_mw)
    if recorded or wind.mean_speed_m_per_s is not None:
        farms.share_by_rating()
    if not recorded and wind.mean_speed_m_per_s is not None:
        model = farm_power_mw(wind, capacity_mw, seed, wind.mean_speed_m_per_s)
        start = Recorded.constant(model.at(0.0))
        return start if settings.measured else model, start
    mean = recorded or Power(np.zeros(1), np.array([farms.given_mw]))
    if wind.file or settings.measured:
        return Recorded(*mean), Recorded(*mean)
    return farm_power_mw(wind, capacity_mw, seed, mean), Recorded(*mean)


def _changes_mw(events: Sequence[EventSettings], time_s: float) -> list[float]:
    """How far each event has gone. At its own time it has not yet begun."""
    changes = []
    for event in events:
        elapsed_s = time_s - event.time_s
        done = 0.0 if elapsed_s <= 0 else elapsed_s / max(elapsed_s, event.ramp_s)
        changes.append(done * (event.power_mw or 0.0))
    return changes
