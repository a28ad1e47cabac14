"""Discounted cost and revenue. Yearly sums fall at the year's end, replacements on their day."""

import math
from collections.abc import Sequence
from dataclasses import dataclass

from storage_sim.ageing.law import HOURS_PER_YEAR
from storage_sim.costs.settings import CostSettings
from storage_sim.errors import InputError


@dataclass(frozen=True, kw_only=True)
class PlantUse:
    """A plant and a typical year of its work."""

    installed_kwh: float
    converter_kw: float
    contracted_mw: float
    # Lost in cells and converters, refresh charges aside.
    loss_mwh_per_year: float = 0.0
    # Bought by schedule. What is not lost goes back to the grid, so this pays only the fee.
    recharge_mwh_per_year: float = 0.0
    # Lost in refresh charges.
    refresh_mwh_per_year: float = 0.0
    # The paid share of the year: take out the time spent on refresh charges.
    availability: float = 1.0
    # One life for all clusters or one for each, renewed as often as it ends; infinity for never.
    cluster_life_years: float | Sequence[float] = math.inf
    # Or single replacements: (years from the start, share of the installed cells).
    replacements: Sequence[tuple[float, float]] = ()

    def __post_init__(self) -> None:
        for name in ("installed_kwh", "converter_kw", "contracted_mw"):
            _require(0 < getattr(self, name) < math.inf, name, "a number above 0")
        for name in ("loss_mwh_per_year", "recharge_mwh_per_year", "refresh_mwh_per_year"):
            _require(0 <= getattr(self, name) < math.inf, name, "a number of 0 or more")
        _require(0 <= self.availability <= 1, "availability", "a fraction from 0 to 1")
        lives = _lives_years(self)
        _require(bool(lives) and all(life > 0 for life in lives), "cluster_life_years", "above 0")
        valid = all(year >= 0 and 0 <= share <= 1 for year, share in self.replacements)
        _require(valid, "replacements", "pairs of a year from 0 and a share from 0 to 1")
        twice = bool(self.replacements) and min(lives) < math.inf
        _require(not twice, "cluster_life_years", "left out when replacements are listed")


@dataclass(frozen=True)
class LifetimeCosts:
    """Present values. `lifetime_cost` is the sum of the six costs, and leaves revenue out."""

    capital: float
    upkeep: float
    energy: float
    refresh: float
    replacements: float
    decommissioning: float
    revenue: float
    lifetime_cost: float
    npv: float
    # The level yearly payment for each contracted MW that has the lifetime cost as its value.
    cost_per_mw_year: float


def lifetime_costs(use: PlantUse, prices: CostSettings) -> LifetimeCosts:
    kwh, kw = use.installed_kwh, use.converter_kw
    annuity = sum(_discount(year + 1, prices) for year in range(prices.project_years))
    yearly_energy = (
        use.loss_mwh_per_year * prices.energy_per_mwh
        + use.recharge_mwh_per_year * prices.recharge_fee_per_mwh
    )
    end = _discount(prices.project_years, prices)
    costs = {
        "capital": kwh * prices.capital_per_kwh + kw * prices.capital_per_kw,
        "upkeep": annuity * (kwh * prices.upkeep_per_kwh_year + kw * prices.upkeep_per_kw_year),
        "energy": annuity * yearly_energy,
        "refresh": annuity * use.refresh_mwh_per_year * prices.energy_per_mwh,
        "replacements": _discounted_sets(use, prices) * kwh * prices.cells_per_kwh,
        "decommissioning": end * kwh * prices.decommissioning_per_kwh,
    }
    total = sum(costs.values())
    paid_mw_hours = use.contracted_mw * use.availability * HOURS_PER_YEAR
    revenue = annuity * paid_mw_hours * prices.revenue_per_mw_hour
    return LifetimeCosts(
        **costs,
        revenue=revenue,
        lifetime_cost=total,
        npv=revenue - total,
        cost_per_mw_year=total / (annuity * use.contracted_mw),
    )


def _discount(years: float, prices: CostSettings) -> float:
    return math.pow(1.0 + prices.discount_rate, -years)


def _discounted_sets(use: PlantUse, prices: CostSettings) -> float:
    """Whole sets of cells bought after the first, each weighted by its discount."""
    lives = _lives_years(use)
    listed = sum(
        share * _discount(year, prices)
        for year, share in use.replacements
        if year < prices.project_years
    )
    return listed + sum(_renewals(life, prices) for life in lives) / len(lives)


def _renewals(life_years: float, prices: CostSettings) -> float:
    # Cells that wear out just as the project ends are not replaced.
    count = math.ceil(prices.project_years / life_years - 1e-9) - 1
    if count <= 0:
        return 0.0
    decay = life_years * math.log1p(prices.discount_rate)
    sets = -math.expm1(-count * decay) / math.expm1(decay) if decay else float(count)
    # Paying in full for the last set would make the cost jump, and a search exploit the jump.
    unused = count + 1 - prices.project_years / life_years
    return sets - unused * _discount(count * life_years, prices)


def _lives_years(use: PlantUse) -> list[float]:
    life = use.cluster_life_years
    return [life] if isinstance(life, int | float) else list(life)


def _require(holds: bool, name: str, wanted: str) -> None:
    if not holds:
        raise InputError(f"Cannot work out the costs: {name} must be {wanted}.")
