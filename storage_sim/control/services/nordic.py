"""The Nordic energy management for a limited store: Technical Requirements 1.1, section 3.5.

Normal-state management (NEM) moves the baseline. Alert-state management (AEM) moves the reference
frequency, so that the response fades before the store runs out. Both are decided once a second.
"""

import math
from collections import deque

from storage_sim.arrays import State
from storage_sim.control.services.curve import EDGE_HZ
from storage_sim.control.services.requests import Reserve
from storage_sim.control.services.settings import ServiceSettings

_RESOLUTION_S = 1.0


class RollingMean:
    def __init__(self, length: int) -> None:
        self.values = deque([0.0] * length, maxlen=length)

    def step(self, value: float) -> float:
        """The mean over the interval in which `value` enters, and the oldest one leaves."""
        values = self.values
        total = sum(values) + (value - values[0]) / 2
        values.append(value)
        return total / len(values)


class NordicManagement:
    """NEM and AEM, as a baseline schedule. Its switches are 0 when off, −1 when energy is short,
    and 1 when room for it is.

    `restoring` says that the SOC calls for NEM, and `nem` that the frequency allows it too.
    """

    def __init__(self, settings: ServiceSettings, power_mw: float, step_s: float) -> None:
        self._rules = rules = settings.rules()
        self._power_mw, self._allowance_mw = power_mw, rules.schedule_share * power_mw
        self._curve = settings.response_curve()
        self._soc_target = settings.soc_target
        # A reserve that must be held at all times cannot wait until it is short.
        self._soc_band = math.inf if rules.reserve_rule == "dimensioning" else settings.soc_band
        self._steps_per_tick = max(round(_RESOLUTION_S / step_s), 1)
        tick_s = self._steps_per_tick * step_s
        self._ticks_per_h, length = 3600 / tick_s, max(round(2 * rules.recovery_time_s / tick_s), 1)
        self._baseline, self._reference = RollingMean(length), RollingMean(length)
        self._steps = self.restoring = self.nem = self.aem = 0
        self._schedule_mw = 0.0
        # The response that the reference frequency cancels.
        self.reference_mw = 0.0

    def step(self, time_s: float, deviation_hz: float, reserve: Reserve) -> float:
        if not self._steps:
            self._decide(deviation_hz, reserve)
        self._steps = (self._steps + 1) % self._steps_per_tick
        return self._schedule_mw

    def _decide(self, deviation_hz: float, reserve: Reserve) -> None:
        rules, per_mwh = self._rules, 3600 / self._power_mw
        left_s = {
            -1: reserve.discharge_energy_mwh * per_mwh if rules.direction != "down" else math.inf,
            1: reserve.charge_energy_mwh * per_mwh if rules.direction != "up" else math.inf,
        }
        self.restoring = next((s for s in left_s if self._restores(s, left_s, reserve.soc)), 0)
        self.nem = self.restoring if abs(deviation_hz) < rules.recovery_band_hz - EDGE_HZ else 0
        # The rolling mean runs on after NEM has stopped, but a full store can take no more.
        most_mw = min(reserve.discharge_limit_mw, reserve.discharge_energy_mwh * self._ticks_per_h)
        least_mw = -min(reserve.charge_limit_mw, reserve.charge_energy_mwh * self._ticks_per_h)
        wanted_mw = self._allowance_mw * self._baseline.step(self.nem)
        self._schedule_mw = min(max(wanted_mw, least_mw), most_mw)

        side = min(left_s, key=left_s.__getitem__)
        low_s = rules.aem_stop_s if side == self.aem else rules.aem_start_s
        self.aem = side if left_s[side] < low_s else 0
        share = self._curve.share(deviation_hz) if self.aem else 0.0
        # Beyond a dead band each direction is a product of its own, with its own reference.
        if rules.dead_band_hz and share * self.aem > 0:
            share = 0.0
        self.reference_mw = self._power_mw * self._reference.step(share)

    def _restores(self, side: int, left_s: dict[int, float], soc: float) -> bool:
        """Table 11. A store with energy to spare goes on to its target, as the table allows."""
        rules, running = self._rules, side == self.restoring
        if left_s[side] < min(rules.nem_stop_s if running else rules.nem_start_s, left_s[-side]):
            return True
        astray = side * (soc - self._soc_target) > (0.0 if running else self._soc_band)
        to_spare = left_s[-side] > 2 * rules.endurance_s - rules.nem_stop_s
        return astray and to_spare and math.isfinite(left_s[side])

    def against_reference(self, response_mw: float) -> float:
        """The response as AEM leaves it (eq. 23), within the power that is reserved (24 to 26)."""
        if not self.reference_mw:
            return response_mw
        sign = math.copysign(1.0, self.reference_mw)
        back_mw = max(-sign * response_mw, 0.0) if self._rules.dead_band_hz else self._power_mw
        least_mw = -back_mw - self._allowance_mw - sign * self._schedule_mw
        return sign * max(sign * (response_mw - self.reference_mw), least_mw)

    def dump_state(self) -> State:
        return {
            "power_mw": self._schedule_mw,
            "reference_mw": self.reference_mw,
            "switches": [self._steps, self.restoring, self.nem, self.aem],
            "baseline": list(self._baseline.values),
            "reference": list(self._reference.values),
        }

    def load_state(self, state: State) -> None:
        """A state of plain recovery holds only the power, which then fades out."""
        self._schedule_mw, self.reference_mw = state["power_mw"], state.get("reference_mw", 0.0)
        self._steps, self.restoring, self.nem, self.aem = state.get("switches", [0] * 4)
        level = self._schedule_mw and self._schedule_mw / self._allowance_mw
        self._baseline.values.extend(state.get("baseline", [level] * len(self._baseline.values)))
        self._reference.values.extend(state.get("reference", []))
