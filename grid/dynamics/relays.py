"""Under-frequency load shedding (UFLS) and over-frequency tripping of wind, in stages."""

import math
from dataclasses import astuple, dataclass
from typing import Any

from storage_sim.errors import InputError
from storage_sim.grid.events import StageSettings
from storage_sim.grid.notes import Notes
from storage_sim.grid.settings import GridSettings

RESTORE_RAMP_S = 60.0


@dataclass
class _Stage:
    """`off` is the part of it that is off now. The times are those at which it goes off and on."""

    off: float = 0.0
    tripped: bool = False
    trip_s: float | None = None
    restore_s: float | None = None


class Relays:
    """A system's frequency relays. After `switch`, `off` holds the shares of "load", "pumps" and
    "wind" that are off."""

    def __init__(self, settings: GridSettings, nominal_hz: float, notes: Notes) -> None:
        self._notes, self.active = notes, False
        self._settings: list[tuple[str, StageSettings, int]] = [
            (target, stage, 1 if target == "wind" else -1)
            for target, stages in settings.stages().items()
            for stage in stages
        ]
        for _, stage, sign in self._settings:
            if not 0 < sign * (stage.frequency_hz / nominal_hz - 1) < 0.2:
                table, side = ("wind_tripping", "above") if sign > 0 else ("load_shedding", "below")
                raise InputError(
                    f"grid.{table}: frequency_hz ({stage.frequency_hz:g}) must be {side} the "
                    f"nominal {nominal_hz:g} Hz, and within a fifth of it. See grid.nominal_hz."
                )
        self._low_hz = max((s.frequency_hz for _, s, sign in self._settings if sign < 0), default=0)
        self._high_hz = min((s.frequency_hz for s in settings.wind_tripping), default=math.inf)
        self.load_state([list(astuple(_Stage())) for _ in self._settings])

    def switch(self, start_s: float, end_s: float) -> None:
        """Set the means over the coming step. Needed only while `active`."""
        for (target, settings, _), stage in zip(self._settings, self._stages, strict=True):
            if stage.trip_s is not None and stage.trip_s < end_s:
                part = min((end_s - stage.trip_s) / (end_s - start_s), 1.0)
                self._notes.add(
                    f"The stage at {settings.frequency_hz:g} Hz switched off "
                    f"{100 * settings.share:.3g} % of the {target} at "
                    f"{max(stage.trip_s, start_s):.2f} s."
                )
                stage.off += (1 - stage.off) * part
                stage.tripped, stage.trip_s, stage.restore_s = True, None, None
            elif stage.tripped:
                stage.tripped = stage.restore_s is None or start_s < stage.restore_s
                stage.off = 1.0
            else:
                stage.off = max(stage.off - (end_s - start_s) / RESTORE_RAMP_S, 0.0)
        self._sum_up()

    def watch(self, before_hz: float, now_hz: float, start_s: float, end_s: float) -> None:
        """Start and stop the timers, given the frequency at both ends of a step."""
        if not self.active and self._low_hz <= now_hz <= self._high_hz:
            return
        self.active = True
        for (_, settings, sign), stage in zip(self._settings, self._stages, strict=True):
            past_hz, was_hz = (sign * (hz - settings.frequency_hz) for hz in (now_hz, before_hz))
            if past_hz <= 0:
                stage.trip_s = None
                if stage.tripped and stage.restore_s is None and settings.restore_s is not None:
                    stage.restore_s = end_s + settings.restore_s
            elif stage.tripped:
                stage.restore_s = None
            elif stage.trip_s is None:
                beyond = past_hz / (past_hz - min(was_hz, 0.0))
                stage.trip_s = end_s - beyond * (end_s - start_s) + settings.delay_s

    def _sum_up(self) -> None:
        self.off = dict.fromkeys(("load", "pumps", "wind"), 0.0)
        for (target, settings, _), stage in zip(self._settings, self._stages, strict=True):
            self.off[target] = min(self.off[target] + stage.off * settings.share, 1.0)
        self.active = any(s.off or s.tripped or s.trip_s is not None for s in self._stages)

    def dump_state(self) -> list[list[float | None]]:
        return [list(astuple(stage)) for stage in self._stages]

    def load_state(self, state: list[list[Any]]) -> None:
        self._stages = [_Stage(*values) for values in state]
        self._sum_up()
