"""The rules of each service, as data. docs/models/services.md gives their sources."""

from dataclasses import dataclass, replace
from typing import Literal

SocManagement = Literal["recovery", "trades", "nordic", "none"]
ReserveRule = Literal["alert-state", "settlement", "dimensioning"]
# Deviations in Hz, each with the seconds for which it must last.
AlertStates = tuple[tuple[float, float], ...]


@dataclass(frozen=True)
class Rules:
    """An operator's technical requirements for one service. Shares are of the contracted power.
    `ServiceSettings` describes and overrides the values."""

    title: str = ""
    # The operator's tests, as a file in studies/prequalification/books.
    test_book: str = ""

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
    nem_start_s: float = 1800.0
    nem_stop_s: float = 3450.0
    aem_start_s: float = 300.0
    aem_stop_s: float = 600.0

    response_time_s: float = 2.0
    response_share: float = 0.95
    response_ramp_s: float = 0.0
    settling_time_s: float = 0.0
    tolerance_share: float = 0.05
    over_tolerance_share: float = 0.0
    power_margin_share: float = 0.0
    endurance_s: float = 900.0
    reserve_rule: ReserveRule = "alert-state"
    alert_states: AlertStates = ((0.05, 900.0), (0.1, 300.0), (0.2, 0.0))
    reserve_recovery_s: float = 7200.0
    min_availability: float = 0.99
    availability_period_s: float = 3600.0

    # The values above that were found in a public source; every other one is assumed.
    published: tuple[str, ...] = ()


_CURVE = ("dead_band_hz", "full_deviation_hz")
_TIMES = ("response_time_s", "endurance_s")
_AVAILABILITY = ("min_availability", "availability_period_s")

# Technical Requirements 1.1, section 3.5. A rolling mean of five minutes has a mean delay of 150 s.
_NORDIC = Rules(
    soc_management="nordic",
    recovery_band_hz=0.1,
    recovery_time_s=150.0,
    over_tolerance_share=0.2,
    min_availability=1.0,
    published=(
        *_CURVE,
        *_TIMES,
        *_AVAILABILITY,
        *("soc_management", "schedule_share", "recovery_band_hz", "recovery_time_s"),
        *("nem_start_s", "nem_stop_s", "aem_start_s", "aem_stop_s"),
        *("tolerance_share", "over_tolerance_share", "power_margin_share", "reserve_rule"),
    ),
)
_FCR_D = replace(
    _NORDIC,
    title="Nordic FCR-D",
    test_book="nordic-fcr-d",
    dead_band_hz=0.1,
    full_deviation_hz=0.5,
    schedule_share=0.2,
    nem_start_s=1200.0,
    nem_stop_s=1200.0,
    response_time_s=7.5,
    response_share=0.86,
    # The test ramp crosses the 0.4 Hz of the curve at 0.24 Hz/s.
    response_ramp_s=0.4 / 0.24,
    settling_time_s=60.0,
    power_margin_share=0.2,
    endurance_s=1200.0,
    # Any activation may spend the reserve.
    alert_states=((0.1, 0.0),),
    published=(*_NORDIC.published, "response_share", "response_ramp_s", "reserve_recovery_s"),
)
# A fifth of the energy must be recoverable in each half hour, which sets the power margin.
_BRITISH = Rules(
    test_book="gb-fast",
    dead_band_hz=0.015,
    trade_block_s=1800.0,
    trade_lead_s=3600.0,
    trade_ramp_share_per_s=0.05 / 60,
    response_time_s=1.0,
    tolerance_share=0.03,
    reserve_rule="settlement",
    reserve_recovery_s=9000.0,
    min_availability=0.999,
    availability_period_s=1800.0,
    published=(
        *_TIMES,
        *_AVAILABILITY,
        *("dead_band_hz", "schedule_share", "power_margin_share"),
        *("reserve_rule", "reserve_recovery_s"),
    ),
)


def _with_each_side(name: str, rules: Rules, up: str, down: str) -> dict[str, Rules]:
    """A service, and its two directions as products of their own."""
    return {
        name: rules,
        f"{name}-{up.lower()}": replace(rules, title=f"{rules.title} {up}", direction="up"),
        f"{name}-{down.lower()}": replace(rules, title=f"{rules.title} {down}", direction="down"),
    }


def _british(name: str, margin: float, rules: Rules) -> dict[str, Rules]:
    title = name.replace("-", " ").title()
    rules = replace(rules, title=title, schedule_share=margin, power_margin_share=margin)
    return _with_each_side(name, rules, "Low", "High")


RULES: dict[str, Rules] = {
    # No operator stands behind plain droop, so it owes no reserve.
    "droop": Rules(
        title="droop control",
        inertia_s=5.0,
        soc_feedback=True,
        soc_management="recovery",
        schedule_share=0.1,
        endurance_s=0.0,
    ),
    "fcr": Rules(
        title="Continental FCR",
        test_book="continental-fcr",
        line_from_nominal=True,
        use_dead_band=True,
        response_time_s=30.0,
        power_margin_share=0.25,
        min_availability=1.0,
        availability_period_s=14_400.0,
        published=(
            *_CURVE,
            *_TIMES,
            *_AVAILABILITY,
            *("use_dead_band", "trade_block_s", "power_margin_share", "reserve_rule"),
        ),
    ),
    "fcr-n": replace(
        _NORDIC,
        title="Nordic FCR-N",
        test_book="nordic-fcr-n",
        dead_band_hz=0.0,
        full_deviation_hz=0.1,
        schedule_share=0.34,
        response_time_s=180.0,
        power_margin_share=0.34,
        endurance_s=3600.0,
        reserve_rule="dimensioning",
    ),
    **_with_each_side("fcr-d", _FCR_D, "up", "down"),
    **_british(
        "dynamic-containment",
        0.1,
        replace(
            _BRITISH,
            knee_hz=0.2,
            knee_share=0.05,
            full_deviation_hz=0.5,
            published=(*_BRITISH.published, "full_deviation_hz", "knee_hz", "knee_share"),
        ),
    ),
    **_british(
        "dynamic-moderation",
        0.2,
        replace(
            _BRITISH,
            knee_hz=0.1,
            knee_share=0.05,
            endurance_s=1800.0,
            published=(*_BRITISH.published, "knee_share"),
        ),
    ),
    **_british(
        "dynamic-regulation",
        0.4,
        replace(_BRITISH, test_book="gb-regulation", response_time_s=10.0, endurance_s=3600.0),
    ),
    # 33 mHz and a droop of 1 % at 50 Hz are choices within the standard's ranges.
    "china-primary": Rules(
        title="Chinese primary control",
        test_book="china-primary",
        dead_band_hz=0.033,
        full_deviation_hz=0.533,
        response_time_s=3.0,
        response_share=0.9,
        settling_time_s=4.0,
        tolerance_share=0.01,
        endurance_s=0.0,
        published=("response_time_s", "settling_time_s", "tolerance_share"),
    ),
    "custom": Rules(
        title="a custom service", dead_band_hz=0.0, soc_management="recovery", schedule_share=0.1
    ),
    # A regulation signal can stay at one end for hours, so trades must be able to match it.
    "agc": Rules(
        title="AGC regulation",
        follows="agc",
        schedule_share=1.0,
        response_time_s=10.0,
        alert_states=(),
    ),
    "none": Rules(title="no service", follows="nothing", soc_management="none"),
}
