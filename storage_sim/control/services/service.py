"""The plant-level controller: from frequency or an AGC signal to the power asked of dispatch."""

import math
from typing import Any

from storage_sim.arrays import State
from storage_sim.control.services.agc_signal import read_signal
from storage_sim.control.services.curve import EDGE_HZ
from storage_sim.control.services.nordic import NordicManagement
from storage_sim.control.services.remarks import lacking_power, unused_keys
from storage_sim.control.services.requests import Request, Reserve
from storage_sim.control.services.schedules import make_schedule
from storage_sim.control.services.settings import MeterSettings, ServiceSettings
from storage_sim.control.services.signal_path import Delay, Meter
from storage_sim.kernels._response import Droop, Response


class Service:
    """A frequency service with its SOC management. Call `request` once every `step_s`. It sees the
    BMS's estimates, never the truth."""

    def __init__(
        self,
        settings: ServiceSettings,
        *,
        nominal_hz: float,
        step_s: float,
        rated_power_mw: float,
        rated_energy_mwh: float,
        duration_s: float | None = None,
    ) -> None:
        self.settings = settings
        self.rules = rules = settings.rules()
        self.power_mw = rated_power_mw if settings.power_mw is None else settings.power_mw
        self.notes: list[str] = []
        self.nominal_hz = nominal_hz
        curve, on_frequency = settings.response_curve(), rules.follows == "frequency"
        self.gain_mw_per_hz = self.inertia_mw_s_per_hz = 0.0
        self.inertia_filter_s = settings.inertia_filter_s
        # The power that is sold in each direction.
        self.discharge_mw = self.charge_mw = self.power_mw if rules.follows == "agc" else 0.0
        if on_frequency:
            self.discharge_mw = curve.discharge_share * self.power_mw
            self.charge_mw = curve.charge_share * self.power_mw
            steepest_per_hz = curve.steepest_per_hz * (1.0 + rules.over_delivery_share)
            self.gain_mw_per_hz = steepest_per_hz * self.power_mw
            self.inertia_mw_s_per_hz = 2.0 * rules.inertia_s * self.power_mw / nominal_hz

        model = {
            "power_mw": self.power_mw,
            "nominal_hz": nominal_hz,
            "step_s": step_s,
            # With no dead band, even nominal frequency is outside it: a custom curve may ask there.
            "dead_band_hz": rules.dead_band_hz + EDGE_HZ if rules.dead_band_hz else -math.inf,
            "inertia_mw_s_per_hz": self.inertia_mw_s_per_hz,
            "rocof_weight": -math.expm1(-step_s / settings.inertia_filter_s),
            "on_frequency": on_frequency,
            "discharge_mw": self.discharge_mw,
            "charge_mw": self.charge_mw,
            "soc_target": settings.soc_target,
            "over_delivery_share": rules.over_delivery_share,
            "dead_band_share": float(rules.use_dead_band),
            "fade_mwh": rules.soc_feedback * settings.soc_feedback_span * rated_energy_mwh,
        }
        # The operator's law, on the true frequency; and with a real meter, the controller's copy.
        self._droop, self._metered_droop = droops = Droop(curve, model), Droop(curve, model)
        self._meter = None if settings.meter == MeterSettings() else Meter(settings.meter, step_s)
        delay_s = settings.communication_delay_s
        self._link = Delay(delay_s, step_s, 0.0) if delay_s else None
        self._schedule = make_schedule(settings, self.power_mw, rated_energy_mwh, step_s)
        self.nordic = self._schedule if isinstance(self._schedule, NordicManagement) else None
        signal = read_signal(settings, self.power_mw, duration_s, self.notes)
        self.response = Response(
            model, *droops, signal, self._meter, self._schedule, self.nordic, self._link
        )
        self.length_s = None if signal is None else signal.length_s
        self.notes += unused_keys(settings) + lacking_power(settings, self.power_mw, rated_power_mw)

    def request(
        self, time_s: float, frequency_hz: float, agc_mw: float, reserve: Reserve
    ) -> Request:
        """The power for the step that starts at `time_s`."""
        return Request(*self.response.request(time_s, frequency_hz, agc_mw, reserve))

    @property
    def sold_mw(self) -> dict[str, float]:
        """For each side that is sold, "discharge" or "charge"."""
        sides = {"discharge": self.discharge_mw, "charge": self.charge_mw}
        return {side: power_mw for side, power_mw in sides.items() if power_mw}

    def needed_mw(self, side: str) -> float:
        """The power that the rules ask of the plant on `side`, "discharge" or "charge"."""
        sold_mw, opposite_mw = self.discharge_mw, self.charge_mw
        if side == "charge":
            sold_mw, opposite_mw = opposite_mw, sold_mw
        return sold_mw + self.rules.power_margin_share * opposite_mw

    def _parts(self) -> dict[str, Any]:
        parts = {
            "schedule": self._schedule,
            "link": self._link,
            "meter": self._meter,
            "metered_law": self._meter and self._metered_droop,
        }
        return {name: part for name, part in parts.items() if part is not None}

    def dump_state(self) -> State:
        states = {name: part.dump_state() for name, part in self._parts().items()}
        return self._droop.dump_state() | states

    def load_state(self, state: State) -> None:
        self._droop.load_state(state)
        for name, part in self._parts().items():
            part.load_state(state[name])
