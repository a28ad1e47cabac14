"""The uncertain inputs, and the scenario and prices for one draw of them."""

from collections.abc import Mapping
from dataclasses import replace
from functools import reduce
from itertools import product
from math import sqrt
from typing import Any, NamedTuple

from storage_sim.ageing.laws import law_of
from storage_sim.cell_model.parameters import Cell
from storage_sim.costs.ledger import Ledger, present_values
from storage_sim.errors import InputError
from storage_sim.scenario.files import as_document, load_scenario
from storage_sim.scenario.schema import Scenario
from storage_sim.scenario.uncertainty import UncertaintySettings
from storage_sim.system import assembly

# Each figure's quantile, from 0 to 1. One that is left out has the scenario's value.
Draw = Mapping[str, float]

_CELL, _CYCLES, _FLOAT = "plant.cell_overrides.", "ageing.cycle_life", "ageing.float_life_years"
_CURVES = [
    f"{pair}.{way}_ohm.value" for pair in ("fast", "slow") for way in ("charge", "discharge")
]
# The keys that each factor of [uncertainty] acts on.
_KEYS = {
    "resistance": [_CELL + key for key in ("contact_ohm", "new_ohm", "end_of_life_ohm", *_CURVES)],
    "capacity": [_CELL + "capacity_ah"],
    "cycle_life": [_CYCLES],
    "float_life": [_FLOAT],
    "fade": [_CELL + "end_of_life_capacity"],
    "capital_price": [
        f"costs.{key}" for key in ("capital_per_kwh", "cells_per_kwh", "capital_per_kw")
    ],
    "energy_price": ["costs.energy_per_mwh", "costs.recharge_fee_per_mwh"],
    "reserve_price": ["costs.revenue_per_mw_hour"],
}
# Lead's lowest lives together reach the field record. Published laws of LFP differ about twofold,
# and its lives already count capacity.
_LEAD = {"cycle_life": (0.5, 1.2), "float_life": (0.2, 1.3), "fade": (0.5, 2.25)}
_LFP = {"cycle_life": (0.5, 2.0), "float_life": (0.5, 2.0), "fade": (1.0, 1.0)}
_SHAPE_THE_LEDGER = ("costs.project_years", "costs.bms_w_per_cell")
_LEAST = {_CELL + "end_of_life_capacity": 0.55, _CYCLES: 10.0, _FLOAT: 0.1}

LIVES = ("cycle_life", "float_life")


def is_price(name: str) -> bool:
    """Whether the figure needs no new simulation."""
    key = _KEYS.get(name, [name])[0]
    return key.startswith("costs.") and key not in _SHAPE_THE_LEDGER


class Triangle(NamedTuple):
    """The three-point estimate: a density that peaks at the likeliest value."""

    low: float
    likeliest: float
    high: float

    def at(self, quantile: float) -> float:
        low, likeliest, high = self
        if quantile * (high - low) < likeliest - low:
            return low + sqrt(quantile * (high - low) * (likeliest - low))
        return high - sqrt((1 - quantile) * (high - low) * (high - likeliest))


class Assumptions:
    """A scenario's uncertain figures. `ranges` has the figures that can move in this scenario:
    factors, and the user's keys."""

    def __init__(self, scenario: Scenario, settings: UncertaintySettings) -> None:
        self._cell = assembly.cell_of(scenario)
        self._document = as_document(scenario)
        # With every key set, none follows from a drawn cell.
        self._scenario = Scenario.model_validate(self._document)
        self._document["plant"]["cell_overrides"] = as_document(self._cell)
        self.ranges: dict[str, Triangle] = {}
        by_law = _LFP if scenario.ageing.law == "lfp" else _LEAD
        for name, keys in _KEYS.items():
            # The user's range of a key replaces the factor on it.
            if not any(key in settings.keys for key in keys):
                self._add(name, getattr(settings, name) or by_law[name], 1.0)
        for name, ends in settings.keys.items():
            self._add(name, ends, self._own(name))
        # A range that its key does not accept is better known now than after the answer.
        for name, end in product(settings.keys, (0.0, 1.0)):
            self.scenario({name: end})

    def _add(self, name: str, ends: tuple[float, float], own: Any) -> None:
        low, high = ends
        if low != own or high != own:
            likeliest = own if isinstance(own, int | float) else (low + high) / 2
            self.ranges[name] = Triangle(low, min(max(likeliest, low), high), high)

    def _own(self, key: str) -> Any:
        def inner(table: Any, name: str) -> Any:
            if isinstance(table, list) and name.isdecimal() and int(name) < len(table):
                return table[int(name)]
            return table.get(name) if isinstance(table, dict) else None

        return reduce(inner, key.split("."), self._document)

    def values(self, draw: Draw) -> dict[str, float]:
        values = {name: self.ranges[name].at(draw[name]) for name in draw if name in self.ranges}
        return {
            name: round(value) if isinstance(self._own(name), int) else float(f"{value:.6g}")
            for name, value in values.items()
        }

    def _changes(self, draw: Draw) -> dict[str, Any]:
        changes: dict[str, Any] = {}
        for name, value in self.values(draw).items():
            if name not in _KEYS:
                changes[name] = value
            for key in _KEYS.get(name, ()):
                own = self._own(key)
                if isinstance(own, list):
                    points = key.removesuffix("value") + "soc"
                    changes |= {key: [value * each for each in own], points: self._own(points)}
                else:
                    scaled = 1 - value * (1 - own) if name == "fade" else value * own
                    changes[key] = max(scaled, _LEAST.get(key, scaled))
        return changes

    def scenario(self, draw: Draw) -> Scenario:
        """The BMS is told the drawn cell, as it would be a datasheet's, but not the drawn lives."""
        changes, ageing = self._changes(draw), self._scenario.ageing
        if changes.keys() & {_CYCLES, _FLOAT}:
            stated = {"cycle_life": ageing.cycle_life, "float_life_years": ageing.float_life_years}
            # A cell cannot do more cycles than it has time for before it corrodes.
            shortening = changes.get(_FLOAT, ageing.float_life_years) / ageing.float_life_years
            most = int(law_of(ageing, self._cell).most_cycles * shortening)
            changes[_CYCLES] = min(changes.get(_CYCLES, ageing.cycle_life), most)
            changes["ageing.believed"] = stated | ageing.believed
        try:
            drawn = load_scenario(self._scenario, changes)
            law_of(drawn.ageing, assembly.cell_of(drawn))
        except InputError as error:
            shown = ", ".join(f"{name} at {value:g}" for name, value in self.values(draw).items())
            raise InputError(f"[uncertainty] cannot draw {shown}. {error}") from None
        return drawn

    def worth(self, ledger: Ledger, draw: Draw) -> dict[str, float]:
        """At the draw's prices."""
        priced = {name: draw[name] for name in draw if is_price(name)}
        # The revenue itself is scaled, as its prices may come from a file.
        factor = self.values(priced).get("reserve_price", 1.0)
        priced.pop("reserve_price", None)
        prices = {key.removeprefix("costs."): x for key, x in self._changes(priced).items()}
        values = present_values(ledger, self._scenario.costs.model_copy(update=prices))
        cost = values["lifetime_cost"]
        return {"lifetime_cost": cost, "npv": factor * values["revenue"] - cost}

    def as_bought(self, ledger: Ledger, drawn: Cell) -> Ledger:
        """Cells are paid for by their stated capacity, whatever they turn out to hold."""
        share = self._cell.capacity_ah / drawn.capacity_ah
        return replace(
            ledger,
            installed_kwh=share * ledger.installed_kwh,
            replacements=[(year, share * kwh) for year, kwh in ledger.replacements],
            additions=[(year, share * kwh) for year, kwh in ledger.additions],
            left_kwh=share * ledger.left_kwh,
        )
