"""Prices a plant's years. Yearly sums fall at the year's end, purchases on their day."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from storage_sim.ageing.law import HOURS_PER_YEAR
from storage_sim.arrays import FloatArray
from storage_sim.costs.settings import CostSettings
from storage_sim.readers.folders import as_paths
from storage_sim.readers.series.options import SeriesOptions
from storage_sim.readers.series.yearly import Repeating, read_repeating

ENERGIES = ("loss", "recharge", "refresh", "auxiliary")

# (years from the start, kWh)
Purchases = Sequence[tuple[float, float]]


class Span(NamedTuple):
    """A stretch of steady work, from the end of the one before. Energies are in MWh a year."""

    end_years: float
    paid_mw: float
    loss: float  # in cells and converters, refresh charges aside
    recharge: float  # bought by schedule; what is not lost goes back, so it pays only the fee
    refresh: float  # lost in refresh charges
    auxiliary: float


@dataclass(frozen=True, kw_only=True)
class Ledger:
    """A plant's ratings, yearly energies and purchases, before any price is put on them."""

    installed_kwh: float
    converter_kw: float
    contracted_mw: float
    spans: Sequence[Span]
    replacements: Purchases = ()  # of cells
    additions: Purchases = ()  # of whole clusters
    visits: Sequence[float] = ()
    left_kwh: float = 0.0  # the new cells that are worth as much as those at the end


def reserve_prices(prices: CostSettings) -> Repeating:
    """For a MW and an hour."""
    if not prices.price_file:
        return Repeating(np.array([0, HOURS_PER_YEAR]), np.array([prices.revenue_per_mw_hour]))
    from storage_sim.readers.series.units import PRICE

    options = SeriesOptions.of(prices, "price_")
    return read_repeating(as_paths(prices.price_file), options, "costs.price_", PRICE)


def present_values(ledger: Ledger, prices: CostSettings) -> dict[str, float]:
    """docs/models/costs.md has each one's formula."""
    ends, paid_mw, *energies = np.array(ledger.spans, dtype=float).T
    years, kwh, kw = float(ends[-1]), ledger.installed_kwh, ledger.converter_kw
    # The spans, cut at each year's end and at each addition.
    cuts = [np.arange(years), ends, [year for year, _ in ledger.additions]]
    edges = np.unique(np.concatenate(cuts))
    span = np.searchsorted(ends, edges[1:])

    def discount(when: FloatArray | float) -> FloatArray:
        return np.asarray(np.power(1 + prices.discount_rate, -when))

    def bought(purchases: Purchases) -> float:
        return float(sum(amount * discount(year) for year, amount in purchases))

    discounts = discount(np.minimum(np.floor(edges[:-1]) + 1, years))
    weights = discounts * np.diff(edges)
    loss, recharge, refresh, auxiliary = (weights @ each[span] for each in energies)
    added_kwh = sum(size * (edges[:-1] >= year) for year, size in ledger.additions)
    held_kwh = np.full(len(span), kwh, dtype=float) + added_kwh
    costs = {
        "capital": kwh * prices.capital_per_kwh + kw * prices.capital_per_kw,
        "upkeep": weights
        @ (held_kwh * prices.upkeep_per_kwh_year + kw * prices.upkeep_per_kw_year),
        "energy": loss * prices.energy_per_mwh + recharge * prices.recharge_fee_per_mwh,
        "refresh": refresh * prices.energy_per_mwh,
        "auxiliaries": auxiliary * prices.energy_per_mwh,
        "replacements": bought(ledger.replacements) * prices.cells_per_kwh,
        "additions": bought(ledger.additions) * prices.capital_per_kwh,
        "visits": bought([(year, 1) for year in ledger.visits]) * prices.per_visit,
        "decommissioning": discount(years) * held_kwh[-1] * prices.decommissioning_per_kwh,
    }
    salvage = discount(years) * ledger.left_kwh * prices.cells_per_kwh
    total = sum(costs.values()) - salvage
    paid_per_mw = np.diff(reserve_prices(prices).integral(HOURS_PER_YEAR * edges))
    revenue = (discounts * paid_per_mw) @ paid_mw[span]
    values = costs | {
        "salvage": salvage,
        "revenue": revenue,
        "lifetime_cost": total,
        "npv": revenue - total,
        "cost_per_mw_year": total / (weights.sum() * ledger.contracted_mw),
    }
    return {name: float(value) for name, value in values.items()}
