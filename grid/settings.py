"""The scenario's `[grid]` table."""

from pathlib import Path
from typing import Literal, Self

from pydantic import model_validator

from storage_sim.settings import Settings, key

NINE_BUS = "nine-bus"
DEFAULT_NOMINAL_HZ = 50.0

Files = Path | list[Path] | None
# A bus by its index or name.
Bus = int | str


def as_paths(files: Files) -> list[Path]:
    if files is None:
        return []
    return files if isinstance(files, list) else [files]


class NineBusSettings(Settings):
    """The size of the built-in network. Other networks bring their own."""

    hydro_mw: float = key(400.0, "Hydro capacity.", "published", ge=1, le=1000)
    hydro_units: int = key(8, "Equal hydro units, in two stations.", "assumed", ge=2, le=100)
    wind_mw: float = key(200.0, "Wind capacity.", "published", ge=0, le=1000)
    load_mw: float = key(315.0, "Load, over the three load buses.", "published", ge=1, le=1000)


class HydroSettings(Settings):
    """Hydro machines, per unit on each one's rating."""

    generators: list[str] | None = key(
        None,
        'Hydro elements, by name or as "gen:3" or "ext_grid:0". Unset: every generator and '
        "external grid that is not steam or wind.",
    )
    inertia_s: float = key(4.0, "Inertia constant H.", "assumed", ge=0.5, le=30)
    damping: float = key(0.0, "Machine damping D, pu power per pu speed.", "assumed", ge=0, le=10)
    droop: float = key(0.05, "Permanent droop R.", "assumed", ge=0.005, le=0.5)
    transient_droop: float = key(0.4, "Transient droop r.", "assumed", ge=0, le=5)
    reset_time_s: float = key(5.0, "Dashpot reset time Tr.", "assumed", ge=0.5, le=100)
    pilot_time_s: float = key(0.05, "Pilot valve time constant Tp.", "assumed", ge=0.005, le=2)
    gate_time_s: float = key(0.2, "Gate servo time constant Tg.", "assumed", ge=0.05, le=10)
    gate_rate_per_s: float = key(0.2, "Fastest gate movement.", "assumed", ge=0.005, le=2)
    water_time_s: float = key(1.0, "Water starting time Tw.", "assumed", ge=0.1, le=10)
    turbine_gain: float = key(1.1, "Turbine gain At.", "assumed", ge=0.8, le=2)
    no_load_flow: float = key(0.08, "Flow at no load, qNL.", "assumed", ge=0.02, le=0.3)


class SteamSettings(Settings):
    """Reheat steam machines, per unit on each one's rating."""

    generators: list[str] = key([], "Steam elements, named as for hydro.")
    inertia_s: float = key(5.0, "Inertia constant H.", "assumed", ge=0.5, le=30)
    damping: float = key(0.0, "Machine damping D, pu power per pu speed.", "assumed", ge=0, le=10)
    droop: float = key(0.05, "Droop R.", "assumed", ge=0.01, le=0.5)
    valve_time_s: float = key(0.5, "Valve and steam chest lag.", "assumed", ge=0.05, le=10)
    reheat_time_s: float = key(7.0, "Reheater lag.", "assumed", ge=0.1, le=60)
    high_pressure_share: float = key(
        0.3, "Share of power made before the reheater.", "assumed", ge=0, le=1
    )


class WindSettings(Settings):
    """All wind elements together, as one farm without inertia or frequency response."""

    generators: list[str] | None = key(
        None,
        'Wind elements, by name or as "sgen:2" or "gen:3". Unset: those of type "WP" or "wind".',
    )
    file: Files = key(None, "Total wind power in MW against time, in place of the model.")
    column: str | None = key(None, "The column of `file`, if it has several.")
    mean_speed_m_per_s: float = key(8.5, "Mean wind speed at the hub.", "assumed", ge=0, le=40)
    turbulence_intensity: float = key(
        0.12, "Standard deviation over mean of each turbine's own wind.", "assumed", ge=0, le=0.5
    )
    turbulence_time_s: float = key(40.0, "Its correlation time.", "assumed", ge=1, le=600)
    rotor_time_s: float = key(3.0, "Lag by which a rotor smooths it.", "assumed", ge=0.1, le=60)
    common_intensity: float = key(
        0.04, "Standard deviation over mean of the farm-wide wind.", "assumed", ge=0, le=0.5
    )
    common_time_s: float = key(600.0, "Its correlation time.", "assumed", ge=10, le=86400)
    crossing_time_s: float = key(
        120.0, "Lag by which the farm's extent smooths it.", "assumed", ge=1, le=3600
    )
    turbine_mw: float = key(2.0, "Rating of one turbine.", "assumed", ge=0.1, le=30)
    cut_in_m_per_s: float = key(3.0, "Wind speed at which power starts.", "assumed", ge=0, le=10)
    rated_m_per_s: float = key(12.0, "Wind speed of full power.", "assumed", ge=5, le=25)
    cut_out_m_per_s: float = key(25.0, "Wind speed of shutdown.", "assumed", ge=10, le=50)

    @model_validator(mode="after")
    def _check_curve(self) -> Self:
        if not self.cut_in_m_per_s < self.rated_m_per_s < self.cut_out_m_per_s:
            raise ValueError("cut_in_m_per_s, rated_m_per_s and cut_out_m_per_s must rise in turn")
        return self


class LoadSettings(Settings):
    """All loads, which move in proportion."""

    file: Files = key(None, "Total load in MW against time. The disturbance is added to it.")
    column: str | None = key(None, "The column of `file`, if it has several.")
    disturbance_pu: float = key(
        0.025,
        "Amplitude of the continuous random disturbance, per unit of load. Its RMS is that of a "
        "sine of this amplitude.",
        "published",
        ge=0,
        le=0.3,
    )
    slow_time_s: float = key(120.0, "Correlation time of its drift.", "assumed", ge=1, le=86400)
    fast_time_s: float = key(10.0, "Correlation time of its fast part.", "assumed", ge=0.5, le=600)
    fast_share: float = key(0.05, "The fast part's share of its variance.", "assumed", ge=0, le=1)
    damping: float = key(1.0, "Per cent of load per per cent of frequency.", "assumed", ge=0, le=5)


class SecondarySettings(Settings):
    """Integral control that brings the frequency back to nominal."""

    enabled: bool = key(True, "Whether there is secondary control.")
    time_s: float = key(
        150.0, "Integral time, on the governors' steady gain.", "assumed", ge=10, le=7200
    )
    storage_share: float = key(
        0.0, "Share of the request that goes to storage instead of the machines.", ge=0, le=1
    )


class SyntheticSettings(Settings):
    """The frequency replayed when there is no file. Defaults match Continental Europe, May 2019."""

    std_mhz: float = key(20.0, "Standard deviation.", "derived", ge=0, le=500)
    slow_time_s: float = key(400.0, "Correlation time of its drift.", "derived", ge=1, le=86400)
    fast_time_s: float = key(15.0, "Correlation time of its fast part.", "derived", ge=0.5, le=600)
    fast_share: float = key(0.15, "The fast part's share of its variance.", "derived", ge=0, le=1)
    smoothing_time_s: float = key(2.0, "Lag that stands for inertia.", "assumed", ge=0.1, le=60)


class EventSettings(Settings):
    """One `[[grid.events]]` table."""

    kind: Literal["load-step", "generator-trip", "wind-ramp"] = key(..., "What happens.")
    time_s: float = key(..., "When it starts.", ge=0, le=1e9)
    power_mw: float | None = key(
        None, "The lasting rise in load or in wind; negative for a fall.", ge=-1e5, le=1e5
    )
    ramp_s: float = key(0.0, "How long the change in load or wind takes.", ge=0, le=1e6)
    bus: Bus | None = key(None, "Where a load step is. Unset: over all loads.")
    generator: str | None = key(
        None, "The machine that trips. Unset: the running one that started with the most power."
    )

    @model_validator(mode="after")
    def _check_keys_fit_kind(self) -> Self:
        if self.kind == "generator-trip":
            if self.power_mw is not None or self.ramp_s or self.bus is not None:
                raise ValueError(
                    "a generator-trip loses a whole machine at once: remove power_mw, ramp_s and "
                    "bus, or use a load-step"
                )
        elif self.power_mw is None:
            raise ValueError(f"a {self.kind} needs power_mw")
        elif self.generator is not None:
            raise ValueError(f"a {self.kind} takes no generator: remove it")
        elif self.kind == "wind-ramp" and self.bus is not None:
            raise ValueError("a wind-ramp moves all wind elements: remove bus")
        return self


class GridSettings(Settings):
    """The power system, or the frequency replayed in its place."""

    mode: Literal["closed-loop", "replay"] | None = key(
        None,
        "Whether storage moves the frequency. Unset: replay if there is a frequency file. Replay "
        "without a file uses a seeded synthetic frequency.",
    )
    network: str | None = key(
        None,
        f'"{NINE_BUS}", a name in pandapower.networks or a pandapower JSON file. Unset: '
        f'"{NINE_BUS}" in closed loop, and none in replay.',
        min_length=1,
    )
    nominal_hz: float | None = key(
        None, "Nominal frequency. Unset: 50, or inferred from the file.", ge=10, le=500
    )
    frequency_file: Files = key(None, "Measured frequency to replay: a file, or several in a row.")
    frequency_column: str | None = key(None, "The column to replay, if the file has several.")
    frequency_unit: Literal["Hz", "mHz", "pu"] | None = key(
        None, "The file's unit, of the frequency or of its deviation. Unset: inferred."
    )
    frequency_max_gap_s: float = key(
        300.0, "The longest gap in the file that is bridged by a straight line.", ge=0, le=1e9
    )
    storage_buses: list[Bus] | None = key(
        None,
        "Buses, by index or name, to which the storage units are dealt in turn. Unset: the "
        "built-in network's storage bus, or else the bus with the most load.",
        min_length=1,
    )
    power_flow_step_s: float = key(1.0, "Interval between AC power flows.", ge=0.01, le=86400)
    events: list[EventSettings] = key(
        [], "Load steps, generator trips and wind ramps.", max_length=1000
    )
    nine_bus: NineBusSettings = key(NineBusSettings(), "The built-in network.")
    hydro: HydroSettings = key(HydroSettings(), "Hydro machines.")
    steam: SteamSettings = key(SteamSettings(), "Steam machines.")
    wind: WindSettings = key(WindSettings(), "Wind power.")
    load: LoadSettings = key(LoadSettings(), "Load.")
    secondary: SecondarySettings = key(SecondarySettings(), "Secondary control.")
    synthetic: SyntheticSettings = key(SyntheticSettings(), "Synthetic frequency.")

    @property
    def closed_loop(self) -> bool:
        return self.mode == "closed-loop" or (self.mode is None and not self.frequency_file)

    def least_inertia_mw_s_per_hz(self) -> float | None:
        """2·H·S/f0 after every trip; None in replay, or if it takes the loaded network to tell."""
        named = (self.hydro.generators, self.steam.generators or None, self.wind.generators)
        if not self.closed_loop or self.network not in (None, NINE_BUS) or named != (None,) * 3:
            return None
        trips = sum(event.kind == "generator-trip" for event in self.events)
        running_mw = self.nine_bus.hydro_mw * (1 - trips / self.nine_bus.hydro_units)
        if running_mw <= 0:
            return None
        return 2 * self.hydro.inertia_s * running_mw / (self.nominal_hz or DEFAULT_NOMINAL_HZ)

    @model_validator(mode="after")
    def _check_mode(self) -> Self:
        if self.closed_loop and self.frequency_file:
            raise ValueError(
                "a closed loop computes its own frequency: remove frequency_file or set "
                'mode = "replay"'
            )
        if not self.closed_loop and any(event.kind == "generator-trip" for event in self.events):
            raise ValueError(
                "a generator-trip cannot move a replayed frequency: set events = [] or run in "
                "closed loop"
            )
        return self
