"""The summary figures that a comparison shows, with their order, unit and precision."""

from typing import NamedTuple

from storage_sim.reporting.shared.formats import capitalised, decimals_for, fixed
from storage_sim.results.study_results import Comparison


class Measure(NamedTuple):
    """`scale` turns the column's values into `unit`."""

    column: str
    label: str
    unit: str
    decimals: int
    more_is_better: bool = False
    scale: float = 1.0

    @property
    def title(self) -> str:
        return f"{capitalised(self.label)} ({self.unit})"

    @property
    def from_zero(self) -> bool:
        """Whether its size counts, and not its distance from nominal frequency or from 100 %."""
        return self.unit not in ("Hz", "%")

    def with_unit(self, value: float) -> str:
        return f"{fixed(value, self.decimals)}\N{NO-BREAK SPACE}{self.unit}"


_LIFE = (
    Measure("life.first_retirement_years", "time to first retirement", "years", 2, True),
    Measure("life.mean_retirement_years", "mean life", "years", 2, True),
)
_MONEY = (
    Measure("life.lifetime_cost", "lifetime cost", "million", 3, scale=1e-6),
    Measure("life.npv", "net present value", "million", 3, True, 1e-6),
    Measure("life.compliant_years", "time that the service was kept", "years", 1, True),
)
_SAME_REVENUE = 0.002
_FREQUENCY = (
    Measure("frequency.rms_deviation_mhz", "RMS frequency deviation", "mHz", 1),
    Measure("frequency.min_hz", "lowest frequency", "Hz", 3, True),
)
_PLANT = (
    Measure("energy.shortfall_mwh", "shortfall", "MWh", 3),
    Measure("energy.loss_mwh", "energy lost", "MWh", 3),
    Measure("service.availability", "availability", "%", 2, True, 100),
)
_ESTIMATION = (
    Measure("estimation.soc_error_mean_pct", "mean SOC error", "points", 2),
    Measure("estimation.soh_error_mean_pct", "mean SOH error", "points", 2),
    Measure("estimation.capacity_error_mean_pct", "mean capacity error", "%", 2),
)


def measures_of(results: Comparison) -> list[Measure]:
    """Those that any variant has, the most telling first."""
    scenario, keys = results.scenario, results.summary["variants"][0]
    # A contingency is judged by its nadir.
    frequency = _FREQUENCY[::-1] if scenario.grid.events else _FREQUENCY
    ordered = [*frequency, *_PLANT] if scenario.grid.closed_loop else [*_PLANT]
    if all(key.startswith("estimator.") for key in keys):
        ordered = [*_ESTIMATION, *ordered]
    ordered = [*_money(results), *_LIFE, *ordered, *_ESTIMATION]
    # No plant moves a replayed frequency, so it matters only where the grid itself is varied.
    if any(key.startswith("grid.") for key in keys):
        ordered += frequency
    largest = results.differences.groupby("figure")["mean"].max()
    return [
        _fitted_to(measure, largest[measure.column])
        for measure in dict.fromkeys(ordered)
        if measure.column in largest
    ]


def _money(results: Comparison) -> tuple[Measure, ...]:
    """The cheapest variant is the best only if all earn the same."""
    cost, npv, years = _MONEY
    revenues = results.differences.query("figure == 'costs.revenue'")["mean"]
    return (npv, cost, years) if revenues.max() > (1 + _SAME_REVENUE) * revenues.min() else _MONEY


def _fitted_to(measure: Measure, largest: float) -> Measure:
    """Energies and costs run from a small plant's minutes to a large one's years."""
    if measure.unit == "million" and abs(largest) < 1e6:
        return measure._replace(unit="thousand", scale=1e-3, decimals=2)
    if measure.unit != "MWh":
        return measure
    unit, scale = ("kWh", 1e3) if 1e-7 < largest < 0.1 else ("MWh", 1.0)
    decimals = min(decimals_for(scale * largest), 4) if largest > 1e-7 else 0
    return measure._replace(unit=unit, scale=scale, decimals=decimals)
