"""SOC management: the baseline power that steers the SOC back to its target."""

import math
from typing import Protocol

from storage_sim.arrays import State
from storage_sim.control.services.nordic import NordicManagement
from storage_sim.control.services.requests import Reserve
from storage_sim.control.services.settings import ServiceSettings

# Recovery aims to clear the SOC error in this time, which is long beside its own filter.
_RECOVERY_HORIZON_H = 0.5
# A plant with no power to spare still schedules this part of its allowance, or it would run empty.
_LEAST_ALLOWANCE = 0.25


class Schedule(Protocol):
    def step(self, time_s: float, deviation_hz: float, reserve: Reserve) -> float:
        """Mean scheduled power in MW over the step that starts at `time_s`."""

    def dump_state(self) -> State: ...

    def load_state(self, state: State) -> None: ...


class Steering:
    """Turns an SOC error into the power that would clear it."""

    def __init__(self, settings: ServiceSettings, power_mw: float, energy_mwh: float) -> None:
        self._target = settings.soc_target
        self._band_mwh = settings.soc_band * energy_mwh
        self._energy_mwh = energy_mwh
        self._contracted_mw = power_mw
        self._allowance_mw = settings.rules().schedule_share * power_mw
        self._direction = settings.rules().direction

    def power_mw(self, reserve: Reserve, horizon_h: float, committed_mwh: float = 0.0) -> float:
        surplus_mwh = (reserve.soc - self._target) * self._energy_mwh - committed_mwh
        wanted_mw = (abs(surplus_mwh) - self._band_mwh) / horizon_h
        if wanted_mw <= 0.0:
            return 0.0
        # Leave room for the service on top of the schedule, in the directions that are sold.
        if surplus_mwh > 0.0:
            spare_mw, sold = reserve.discharge_limit_mw, self._direction != "down"
        else:
            spare_mw, sold = reserve.charge_limit_mw, self._direction != "up"
        if sold:
            spare_mw -= self._contracted_mw
        room_mw = max(spare_mw, _LEAST_ALLOWANCE * self._allowance_mw)
        return math.copysign(min(wanted_mw, room_mw, self._allowance_mw), surplus_mwh)


class Recovery:
    """A baseline that follows the SOC error smoothly, and yields to a disturbed frequency."""

    def __init__(self, steering: Steering, band_hz: float, time_s: float, step_s: float) -> None:
        self._steering = steering
        self._band_hz = band_hz
        # Of the gap to the aim: what is left at the step's end, and on average over the step.
        self._left = math.exp(-step_s / time_s)
        self._mean_left = -math.expm1(-step_s / time_s) * time_s / step_s
        self._horizon_h = max(_RECOVERY_HORIZON_H, 4 * max(time_s, step_s) / 3600)
        self._power_mw = 0.0

    def step(self, time_s: float, deviation_hz: float, reserve: Reserve) -> float:
        calm = abs(deviation_hz) <= self._band_hz
        aim_mw = self._steering.power_mw(reserve, self._horizon_h) if calm else 0.0
        gap_mw = self._power_mw - aim_mw
        self._power_mw = aim_mw + gap_mw * self._left
        return aim_mw + gap_mw * self._mean_left

    def dump_state(self) -> State:
        return {"power_mw": self._power_mw}

    def load_state(self, state: State) -> None:
        self._power_mw = float(state["power_mw"])


class Trades:
    """Blocks of constant power, each fixed a lead time ahead and then delivered come what may."""

    def __init__(
        self, steering: Steering, block_s: float, lead_s: float, ramp_mw_per_s: float, step_s: float
    ) -> None:
        self._steering = steering
        self._block_s = block_s
        self._ramp_mw_per_s = ramp_mw_per_s
        self._step_s = step_s
        # The running block, then those already traded. The run starts with none.
        self._blocks_mw = [0.0] * (math.ceil(lead_s / block_s) + 1)
        self._block_end_s: float | None = None
        self._power_mw = 0.0

    def step(self, time_s: float, deviation_hz: float, reserve: Reserve) -> float:
        if self._block_end_s is None:
            self._block_end_s = time_s
        end_s = time_s + self._step_s
        if self._block_end_s >= end_s and self._power_mw == self._blocks_mw[0]:
            return self._power_mw
        energy_mws = 0.0
        # The margin keeps rounding in the clock from opening a block one step early.
        while self._block_end_s < end_s - 1e-6:
            energy_mws += self._ramp(max(self._block_end_s - time_s, 0.0))
            time_s = max(time_s, self._block_end_s)
            self._trade(reserve)
            self._block_end_s += self._block_s
        return (energy_mws + self._ramp(end_s - time_s)) / self._step_s

    def _trade(self, reserve: Reserve) -> None:
        block_h = self._block_s / 3600
        del self._blocks_mw[0]
        committed_mwh = sum(self._blocks_mw) * block_h
        self._blocks_mw.append(self._steering.power_mw(reserve, block_h, committed_mwh))

    def _ramp(self, span_s: float) -> float:
        """Move towards the running block's power, and return the energy in MW s."""
        start_mw, aim_mw = self._power_mw, self._blocks_mw[0]
        ramp_s = abs(aim_mw - start_mw) / self._ramp_mw_per_s
        if ramp_s <= span_s:
            self._power_mw = aim_mw
            return aim_mw * span_s + (start_mw - aim_mw) * ramp_s / 2
        self._power_mw += (aim_mw - start_mw) * span_s / ramp_s
        return (start_mw + self._power_mw) * span_s / 2

    def dump_state(self) -> State:
        return {
            "blocks_mw": list(self._blocks_mw),
            "block_end_s": self._block_end_s,
            "power_mw": self._power_mw,
        }

    def load_state(self, state: State) -> None:
        self._blocks_mw = [float(power_mw) for power_mw in state["blocks_mw"]]
        self._block_end_s = state["block_end_s"]
        self._power_mw = float(state["power_mw"])


def make_schedule(
    settings: ServiceSettings, power_mw: float, energy_mwh: float, step_s: float
) -> Schedule | None:
    rules = settings.rules()
    steering = Steering(settings, power_mw, energy_mwh)
    if rules.soc_management == "recovery":
        return Recovery(steering, rules.recovery_band_hz, rules.recovery_time_s, step_s)
    if rules.soc_management == "nordic":
        return NordicManagement(settings, power_mw, step_s)
    if rules.soc_management == "trades":
        ramp_mw_per_s = rules.trade_ramp_share_per_s * power_mw
        return Trades(steering, rules.trade_block_s, rules.trade_lead_s, ramp_mw_per_s, step_s)
    return None
