"""The rules of each service, as data. docs/services.md gives their sources."""

from dataclasses import dataclass, replace
from typing import Literal

SocManagement = Literal["recovery", "trades", "none"]


@dataclass(frozen=True)
class Rules:
    """Shares are of the contracted power. `ServiceSettings` describes and overrides the values."""

    follows: Literal["frequency", "agc", "nothing"] = "frequency"
    direction: Literal["both", "up", "down"] = "both"
    dead_band_hz: float = 0.01
    # FCR's line starts at nominal frequency, so its power jumps at the edge of the dead band.
    line_from_nominal: bool = False
    knee_hz: float = 0.0
    knee_share: float = 0.0
    full_deviation_hz: float = 0.2
    inertia_s: float = 0.0
    soc_feedback: bool = False
    over_delivery_share: float = 0.0
    use_dead_band: bool = False

    soc_management: SocManagement = "trades"
    schedule_share: float = 0.25
    recovery_band_hz: float = 0.05
    recovery_time_s: float = 60.0
    trade_block_s: float = 900.0
    trade_lead_s: float = 1800.0
    trade_ramp_share_per_s: float = 0.01

    response_time_s: float = 2.0
    response_share: float = 0.95
    settling_time_s: float = 0.0
    tolerance_share: float = 0.05
    endurance_s: float = 900.0
    reserve_recovery_s: float = 7200.0
    min_availability: float = 0.99

    # The values above that were found in a public source; every other one is assumed.
    published: tuple[str, ...] = ()


_CURVE = ("dead_band_hz", "full_deviation_hz")
_TIMES = ("response_time_s", "endurance_s")

# The Nordic baseline is a five-minute moving mean; this lag has the same mean delay.
_NORDIC = Rules(
    soc_management="recovery",
    recovery_band_hz=0.1,
    recovery_time_s=150.0,
    published=(*_CURVE, "schedule_share", "recovery_band_hz", "tolerance_share", "endurance_s"),
)
_FCR_D = replace(
    _NORDIC,
    dead_band_hz=0.1,
    full_deviation_hz=0.5,
    schedule_share=0.2,
    response_time_s=7.5,
    response_share=0.86,
    settling_time_s=60.0,
    endurance_s=1200.0,
    published=(*_NORDIC.published, "response_time_s", "response_share", "reserve_recovery_s"),
)
# A fifth of the energy must be recoverable in each half hour, which sets `schedule_share`.
_BRITISH = Rules(
    dead_band_hz=0.015,
    trade_block_s=1800.0,
    trade_lead_s=3600.0,
    trade_ramp_share_per_s=0.05 / 60,
    response_time_s=1.0,
    tolerance_share=0.03,
    reserve_recovery_s=9000.0,
    min_availability=0.999,
    published=(*_TIMES, "schedule_share", "reserve_recovery_s", "min_availability"),
)

RULES: dict[str, Rules] = {
    # No operator stands behind plain droop, so it owes no reserve.
    "droop": Rules(
        inertia_s=5.0,
        soc_feedback=True,
        soc_management="recovery",
        schedule_share=0.1,
        endurance_s=0.0,
    ),
    "fcr": Rules(
        line_from_nominal=True,
        over_delivery_share=0.2,
        use_dead_band=True,
        response_time_s=30.0,
        published=(*_CURVE, *_TIMES, "over_delivery_share", "use_dead_band", "trade_block_s"),
    ),
    "fcr-n": replace(
        _NORDIC,
        dead_band_hz=0.0,
        full_deviation_hz=0.1,
        schedule_share=0.34,
        response_time_s=180.0,
        endurance_s=3600.0,
        published=(*_NORDIC.published, "response_time_s"),
    ),
    "fcr-d": _FCR_D,
    "fcr-d-up": replace(_FCR_D, direction="up"),
    "fcr-d-down": replace(_FCR_D, direction="down"),
    "dynamic-containment": replace(
        _BRITISH,
        knee_hz=0.2,
        knee_share=0.05,
        full_deviation_hz=0.5,
        schedule_share=0.1,
        published=(*_BRITISH.published, *_CURVE, "knee_hz", "knee_share"),
    ),
    "dynamic-moderation": replace(
        _BRITISH,
        knee_hz=0.1,
        knee_share=0.05,
        schedule_share=0.2,
        endurance_s=1800.0,
        published=(*_BRITISH.published, "knee_share"),
    ),
    "dynamic-regulation": replace(
        _BRITISH, schedule_share=0.4, response_time_s=10.0, endurance_s=3600.0
    ),
    # 33 mHz and a droop of 1 % at 50 Hz are choices within the standard's ranges.
    "china-primary": Rules(
        dead_band_hz=0.033,
        full_deviation_hz=0.533,
        response_time_s=3.0,
        response_share=0.9,
        settling_time_s=4.0,
        tolerance_share=0.01,
        endurance_s=0.0,
        published=("response_time_s", "settling_time_s", "tolerance_share"),
    ),
    "custom": Rules(dead_band_hz=0.0, soc_management="recovery", schedule_share=0.1),
    # A regulation signal can stay at one end for hours, so trades must be able to match it.
    "agc": Rules(follows="agc", schedule_share=1.0, response_time_s=10.0),
    "none": Rules(follows="nothing", soc_management="none"),
}
