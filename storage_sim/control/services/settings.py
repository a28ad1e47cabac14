"""The scenario's `[service]` table."""

from dataclasses import fields, replace
from itertools import pairwise
from pathlib import Path
from typing import Any, Literal, Self

from pydantic import model_validator

from storage_sim.control.services.rules import RULES, Rules, SocManagement
from storage_sim.settings import Settings, key

ServiceName = Literal[
    "droop",
    "fcr",
    "fcr-n",
    "fcr-d",
    "fcr-d-up",
    "fcr-d-down",
    "dynamic-containment",
    "dynamic-moderation",
    "dynamic-regulation",
    "china-primary",
    "custom",
    "agc",
    "none",
]


def _rule(description: str, **bounds: float) -> Any:
    """A key whose default, and that default's origin, depend on the service."""
    return key(None, f"{description} Unset: the service's own rule.", None, **bounds)


class ServiceSettings(Settings):
    """The service that the plant sells. Shares are of `power_mw`."""

    name: ServiceName = key("droop", "The service, which brings its own rules.")
    power_mw: float | None = key(None, "Contracted power. Unset: the plant's rating.", gt=0, le=1e5)

    dead_band_hz: float | None = _rule("Deviation up to which nothing is asked.", ge=0, le=2)
    knee_hz: float | None = _rule("Deviation at which the curve bends; 0 for none.", ge=0, le=5)
    knee_share: float | None = _rule("Power asked at the knee.", ge=0, le=1)
    full_deviation_hz: float | None = _rule("Deviation that asks for full power.", ge=0.001, le=5)
    curve: list[tuple[float, float]] | None = key(
        None,
        "For `custom`: points [deviation in Hz, share of power], such as "
        "[[-0.2, 1], [0, 0], [0.2, -1]]. Linear between them and flat beyond.",
    )
    inertia_s: float | None = _rule("Virtual inertia constant H, on `power_mw`.", ge=0, le=100)
    inertia_filter_s: float = key(
        0.5, "Time constant of the filter on the rate of change.", "assumed", ge=0.01, le=60
    )

    signal_file: Path | list[Path] | None = key(
        None, "For `agc`: a recorded signal. Unset: the grid's own secondary control."
    )
    signal_column: str | None = key(None, "The signal's column, if the file has several.")
    signal_unit: Literal["share", "mw"] = key(
        "share", "Whether the signal runs from -1 to 1 or is in MW. Positive is discharge."
    )

    soc_target: float = key(0.6, "SOC that the plant steers to.", "assumed", ge=0.05, le=0.95)
    soc_band: float = key(
        0.05, "Distance from the target within which nothing is scheduled.", "assumed", ge=0, le=0.5
    )
    soc_feedback: bool | None = _rule("Fade the response as the energy for it runs out.")
    soc_feedback_span: float = key(
        0.1, "Share of rated energy over which the response fades.", "assumed", ge=0.001, le=1
    )
    over_delivery_share: float | None = _rule(
        "Extra response, as a share of the obligation, that may steer SOC.", ge=0, le=1
    )
    use_dead_band: bool | None = _rule("Follow the curve in the dead band when that steers SOC.")
    soc_management: SocManagement | None = _rule("How the schedule that steers SOC is made.")
    schedule_share: float | None = _rule("Largest scheduled power.", ge=0, le=1)
    recovery_band_hz: float | None = _rule("Deviation beyond which recovery fades out.", ge=0, le=5)
    recovery_time_s: float | None = _rule("Time constant of the recovery power.", ge=1, le=3600)
    trade_block_s: float | None = _rule("Length of a traded block.", ge=60, le=86400)
    trade_lead_s: float | None = _rule("Notice before a trade starts.", ge=0, le=172800)
    trade_ramp_share_per_s: float | None = _rule("Ramp between blocks.", ge=1e-5, le=1)

    response_time_s: float | None = _rule("Time allowed to reach `response_share`.", gt=0, le=900)
    response_share: float | None = _rule("Part of a full step due by then.", ge=0.1, le=0.999)
    settling_time_s: float | None = _rule(
        "Time allowed to come within the tolerance; at least the response time.", ge=0, le=900
    )
    tolerance_share: float | None = _rule("Largest delivery error.", ge=0.001, le=0.5)
    endurance_s: float | None = _rule("Time at full power to hold in reserve.", ge=0, le=86400)
    reserve_recovery_s: float | None = _rule(
        "Time allowed to restore a fully spent reserve.", ge=60, le=604800
    )
    min_availability: float | None = _rule("Share of time with full power at hand.", ge=0, le=1)
    min_pjm_score: float = key(
        0.75, "For `agc`: the performance score that passes.", "published", ge=0, le=1
    )

    def rules(self) -> Rules:
        """The service's rules with this table's overrides."""
        given = {
            field.name: value
            for field in fields(Rules)
            if (value := getattr(self, field.name, None)) is not None
        }
        own = RULES[self.name]
        return replace(own, **given, published=tuple(k for k in own.published if k not in given))

    @model_validator(mode="after")
    def _check_curve(self) -> Self:
        rules = self.rules()
        if self.name == "custom":
            _check_points(self.curve)
        elif rules.follows == "frequency":
            _check_shape(rules)
        return self


def _check_shape(rules: Rules) -> None:
    start, knee, full = rules.dead_band_hz, rules.knee_hz, rules.full_deviation_hz
    if start >= full:
        raise ValueError(
            f"dead_band_hz ({start:g}) must be below full_deviation_hz ({full:g}); both are in Hz"
        )
    if rules.knee_share and not knee:
        raise ValueError("knee_share needs a knee_hz; for a straight line, set both to 0")
    if knee and not start < knee < full:
        raise ValueError(
            f"knee_hz ({knee:g}) must lie between dead_band_hz ({start:g}) and "
            f"full_deviation_hz ({full:g}); for a straight line, set it and knee_share to 0"
        )


def _check_points(points: list[tuple[float, float]] | None) -> None:
    example = "such as curve = [[-0.2, 1], [0, 0], [0.2, -1]]"
    if points is None or len(points) < 2:
        raise ValueError(f"the custom service needs a curve of two or more points, {example}")
    if any(abs(deviation) > 5 or abs(share) > 1 for deviation, share in points):
        raise ValueError(
            "each point of curve is a deviation from nominal within ±5 Hz and a share of "
            f"power_mw within ±1, {example}"
        )
    segments = list(pairwise(sorted(points)))
    if any(left[0] == right[0] for left, right in segments):
        raise ValueError("curve has two points at one deviation; give the step a width")
    if any(left[1] < right[1] for left, right in segments):
        raise ValueError(
            "curve rises with frequency, which would push it further off; positive is "
            f"discharge, {example}"
        )
    if not any(share for _, share in points):
        raise ValueError('curve never asks for power; for no service, set name = "none"')
