"""Each candidate's lifetime cost, from a sample of its everyday duty."""

import math
from collections.abc import Sequence
from itertools import groupby
from typing import Any

import numpy as np

from storage_sim.ageing.law import HOURS_PER_YEAR
from storage_sim.ageing.outlook import Outlook
from storage_sim.cell_model.parameters import Cell
from storage_sim.control.refresh import lost_share_per_h
from storage_sim.costs.ledger import Ledger, present_values
from storage_sim.costs.lifetime import PlantUse, steady_ledger
from storage_sim.scenario.files import load_scenario
from storage_sim.scenario.schema import Scenario
from storage_sim.studies.batch.case import Case
from storage_sim.studies.batch.runner import Runner
from storage_sim.studies.sizing.jobs import duty_steps, sample_duty
from storage_sim.studies.sizing.trials import Size, sized, sizing_of
from storage_sim.system import assembly
from storage_sim.system.hall import Hall


class Duties:
    """A plant's yearly throughput and losses, by its size. Duty changes slowly with size, so it is
    run at three sizes for each number of units."""

    def __init__(self, scenario: Scenario, sizes: Sequence[Size], runner: Runner) -> None:
        typical, anchors = _typical(scenario), duty_sizes(sizes)
        work = duty_steps(scenario)
        cases = [Case(sample_duty, sized(typical, size), work=work) for size in anchors]
        self._sampled = dict(zip(anchors, runner.results(cases), strict=True))

    def at(self, size: Size) -> dict[str, float]:
        near = {each: duty for each, duty in self._sampled.items() if each.units == size.units}
        # Resistive losses go with the inverse of the size.
        at, known = -1 / size.clusters, [-1 / each.clusters for each in near]
        return {
            name: float(np.interp(at, known, [duty[name] for duty in near.values()]))
            for name in next(iter(near.values()))
        }


def duty_sizes(sizes: Sequence[Size]) -> list[Size]:
    rows = [list(row) for _, row in groupby(sorted(sizes), lambda size: size.units)]
    return sorted({size for row in rows for size in (row[0], row[len(row) // 2], row[-1])})


class Costing:
    """The lifetime cost of a plant of any size. `scenario` is at the sizing conditions."""

    def __init__(self, scenario: Scenario, duties: Duties) -> None:
        self._scenario, self._typical, self._duties = scenario, _typical(scenario), duties
        self.cell = assembly.cell_of(scenario)
        self._outlook = assembly.outlook_of(self._typical, self.cell)

    def _use(self, size: Size) -> PlantUse:
        plant = sized(self._scenario, size)
        sold_mw = plant.service.power_mw or assembly.rating_in_service_mw(plant)
        duty = self._duties.at(size)
        return _use_of(sized(self._typical, size), self.cell, self._outlook, duty, sold_mw)

    def ledger(self, size: Size) -> Ledger:
        return steady_ledger(self._use(size), self._scenario.costs.project_years)

    def figures(self, size: Size) -> dict[str, Any]:
        use, plant, prices = self._use(size), sized(self._scenario, size), self._scenario.costs
        return {
            "soc_target": plant.service.soc_target,
            "rated_power_mw": sum(plant.plant.unit_ratings_mw),
            "rated_energy_mwh": assembly.rated_energy_mwh(plant, self.cell),
            "contracted_mw": use.contracted_mw,
            "cell_life_years": None
            if use.cluster_life_years == math.inf
            else use.cluster_life_years,
            "loss_mwh_per_year": use.loss_mwh_per_year,
            **present_values(steady_ledger(use, prices.project_years), prices),
        }


def _typical(scenario: Scenario) -> Scenario:
    """Half worn, at the usual temperature, and with nothing going wrong."""
    sizing = sizing_of(scenario)
    assert sizing.end_of_life_soh is not None
    changes: dict[str, Any] = {
        "plant.initial_soh": (1 + sizing.end_of_life_soh) / 2,
        "plant.initial_soc": scenario.service.soc_target,
        "plant.ambient_c": sizing.typical_c,
        "grid.events": [],
        "grid.power_flow_step_s": max(scenario.grid.power_flow_step_s, 60),
        # Costs follow the true law of wear, and a life has its refresh charges.
        "ageing.believed": {},
        "ageing.retire_soh": sizing.end_of_life_soh,
        "dispatch.refresh.enabled": scenario.dispatch.refresh.enabled is not False,
    }
    return load_scenario(scenario, changes)


def _use_of(
    scenario: Scenario, cell: Cell, outlook: Outlook, duty: dict[str, float], sold_mw: float
) -> PlantUse:
    plant, energy_mwh = scenario.plant, assembly.rated_energy_mwh(scenario, cell)
    life_years = math.inf
    refresh_mw = energy_mwh * lost_share_per_h(scenario.dispatch, scenario.service.soc_target)
    heat_mw = duty["cell_loss_mwh"] / HOURS_PER_YEAR + refresh_mw
    hall = Hall(scenario, energy_mwh).over(
        0, HOURS_PER_YEAR * scenario.costs.project_years, heat_mw
    )
    if scenario.ageing.enabled:
        cycles = duty["discharge_ah"] / (plant.cluster_count * cell.capacity_ah)
        warmth_c = duty["temperature_c"] + hall.ageing_drift_k(outlook.law, duty["temperature_c"])
        new = np.ones(1), np.array([warmth_c]), np.array([cycles])
        life_years = float(outlook.remaining_years(*new)[0])
    return PlantUse(
        installed_kwh=1e3 * energy_mwh,
        # Every unit's PCS is paid for, however few clusters it has.
        converter_kw=1e3 * plant.units * plant.converter.pcs_rating_mw,
        contracted_mw=sold_mw,
        loss_mwh_per_year=max(duty["loss_mwh"], 0.0),
        recharge_mwh_per_year=duty["recharge_mwh"],
        refresh_mwh_per_year=HOURS_PER_YEAR * refresh_mw,
        auxiliary_mwh_per_year=HOURS_PER_YEAR * hall.auxiliary_mw,
        availability=duty["availability"],
        cluster_life_years=life_years,
    )
