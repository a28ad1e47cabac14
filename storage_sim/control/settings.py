"""The scenario's [dispatch] table."""

from typing import Literal, Self

from pydantic import model_validator

from storage_sim.settings import Settings, key


class DispatchSettings(Settings):
    """How a request is shared among the clusters."""

    strategy: Literal["equal", "soc-balancing", "soh-aware"] = key("soh-aware", "The sharing rule.")
    soc_min: float = key(0.2, "No discharge below this estimated SOC.", "assumed", ge=0, le=1)
    soc_max: float = key(0.9, "No charge above this estimated SOC.", "assumed", ge=0, le=1)
    balancing_span: float = key(
        0.05,
        "SOC difference that makes a cluster's share e times another's.",
        "assumed",
        ge=0.005,
        le=10,
    )
    one_way_efficiency: float = key(
        0.92, "What the controller assumes between cells and grid.", "assumed", ge=0.3, le=1
    )

    @model_validator(mode="after")
    def _check_window(self) -> Self:
        if self.soc_min >= self.soc_max:
            raise ValueError(f"soc_min ({self.soc_min}) must be below soc_max ({self.soc_max})")
        return self
