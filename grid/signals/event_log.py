"""The log of load steps, wind ramps and trips, with the power that each really moved."""

import math
from typing import Any

from storage_sim.grid.events import EventSettings
from storage_sim.grid.notes import Notes
from storage_sim.grid.signals.disturbances import Disturbances


class EventLog:
    """The events so far. Call `update` once the disturbances' time has passed `next_s`."""

    def __init__(
        self, events: list[EventSettings], disturbances: Disturbances, notes: Notes
    ) -> None:
        self._disturbances, self._notes = disturbances, notes
        changes = [event for event in events if event.power_mw is not None]
        self._changes = sorted(changes, key=lambda event: event.time_s + event.ramp_s)
        self.load_state([], 0.0)

    def update(self, time_s: float) -> None:
        while time_s > self.next_s:
            entry = self._entry(self._changes[self._done])
            self.entries.append(entry)
            moved_mw, asked_mw = entry["moved_mw"], entry["asked_mw"]
            line = f"The {entry['kind']} at {entry['time_s']:g} s moved {moved_mw:+.4g} MW"
            if abs(moved_mw - asked_mw) > 0.02 * abs(asked_mw):
                line += f", not the {asked_mw:+g} MW asked for: no more was there to move"
            self._notes.add(f"{line}.")
            self._wait_for(self._done + 1)

    def add_trip(self, name: str, time_s: float, lost_mw: float) -> None:
        entry = {"kind": "generator-trip", "name": name, "time_s": time_s, "moved_mw": -lost_mw}
        self.entries.append(entry)
        self._notes.add(f"{name} tripped at {time_s:g} s, from {lost_mw:.4g} MW.")

    def so_far(self) -> list[dict[str, Any]]:
        """With the ramps that are still under way."""
        waiting = (self._entry(event) for event in self._changes[self._done :])
        entries = [*self.entries, *(entry for entry in waiting if entry["moved_mw"])]
        return sorted(entries, key=lambda entry: entry["time_s"])

    def _entry(self, event: EventSettings) -> dict[str, Any]:
        return {
            "kind": event.kind,
            "time_s": event.time_s,
            "asked_mw": event.power_mw,
            "moved_mw": self._disturbances.moved_mw(event),
        }

    def _wait_for(self, done: int) -> None:
        self._done, self.next_s = done, math.inf
        if done < len(self._changes):
            self.next_s = self._changes[done].time_s + self._changes[done].ramp_s

    def load_state(self, entries: list[dict[str, Any]], time_s: float) -> None:
        self.entries = list(entries)
        self._wait_for(sum(event.time_s + event.ramp_s < time_s for event in self._changes))
