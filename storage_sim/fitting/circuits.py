"""The circuits and hysteresis models that can be fitted. Imports nothing heavy."""

from typing import Literal

Circuit = Literal["1rc", "2rc", "pngv", "gnl"]
Hysteresis = Literal["none", "two-curve", "parallelogram", "fixed-slopes"]
Identification = Literal["least-squares", "genetic"]


def table_names(circuit: Circuit, hysteresis: Hysteresis) -> tuple[str, ...]:
    """The OCV is first."""
    loop = {"none": (), "two-curve": ("hysteresis",)}.get(
        hysteresis, ("first_slope", "second_slope")
    )
    slow = ("slow_discharge", "slow_charge") if circuit in ("2rc", "gnl") else ()
    return ("ocv", *loop, "ohmic", "fast_discharge", "fast_charge", *slow)
