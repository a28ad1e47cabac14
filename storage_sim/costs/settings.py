"""The scenario's `[costs]` table."""

from typing import Self

from pydantic import model_validator

from storage_sim.settings import Settings, key


class CostSettings(Settings):
    """Prices in one currency, net of inflation. Published ones are PNNL's 2021 US dollars."""

    project_years: int = key(20, "Years in service.", "assumed", ge=1, le=100)
    discount_rate: float = key(0.07, "Real yearly rate, as a fraction.", "assumed", ge=0, le=0.5)
    capital_per_kwh: float = key(
        405.0, "Installed storage, cells included.", "published", ge=0, le=1e9
    )
    cells_per_kwh: float = key(
        226.0, "The cells alone, paid again at each replacement.", "published", ge=0, le=1e9
    )
    capital_per_kw: float = key(166.0, "Converters and connection.", "published", ge=0, le=1e9)
    upkeep_per_kwh_year: float = key(0.97, "Upkeep of the storage.", "published", ge=0, le=1e9)
    upkeep_per_kw_year: float = key(3.99, "Upkeep of the converters.", "published", ge=0, le=1e9)
    decommissioning_per_kwh: float = key(
        17.0, "Paid once, at the project's end.", "published", ge=0, le=1e9
    )
    energy_per_mwh: float = key(
        60.0, "Energy that is lost, in service or in refresh charges.", "assumed", ge=0, le=1e9
    )
    recharge_fee_per_mwh: float = key(
        10.0, "Fees and spread on energy scheduled to restore the SOC.", "assumed", ge=0, le=1e9
    )
    revenue_per_mw_hour: float = key(
        15.0, "Payment for contracted power while it is available.", "assumed", ge=0, le=1e9
    )

    @model_validator(mode="after")
    def _cells_are_part_of_capital(self) -> Self:
        if self.cells_per_kwh > self.capital_per_kwh:
            raise ValueError(
                f"cells_per_kwh ({self.cells_per_kwh:g}) is part of capital_per_kwh "
                f"({self.capital_per_kwh:g}) and cannot exceed it; set both"
            )
        return self
