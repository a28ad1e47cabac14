"""The workers' jobs in a sizing study."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from storage_sim.ageing.law import HOURS_PER_YEAR
from storage_sim.control.services.scoring import check_limit
from storage_sim.cosim.simulation import Simulation
from storage_sim.errors import InputError
from storage_sim.grid.settings import DEFAULT_NOMINAL_HZ
from storage_sim.scenario.schema import Scenario
from storage_sim.scoring.requirements import QUALIFIED, refresh_note, with_margins
from storage_sim.studies.prequalification.bench import PlantBench
from storage_sim.studies.prequalification.book import book_of
from storage_sim.studies.prequalification.campaign import Campaign
from storage_sim.system import assembly

_SHORTEST_STEP_S = 1e-3
# Typical duty is sampled for this many coupling steps, or for the whole of a shorter file.
_DUTY_STEPS = {"closed loop": 18_000, "replay": 26_000}


def cosimulate(scenario: Scenario, threads: int) -> dict[str, Any]:
    """The run at the scenario's own level of detail."""
    simulation = simulation_of(scenario, threads)
    simulation.advance(in_world=False)
    summary = simulation.summary()
    # The answer says this in its own words.
    said = refresh_note(len(assembly.kept_out(scenario)))
    notes = [note for note in summary["notes"] if note not in said]
    return {
        "checks": summary["sizing"]["checks"],
        "coupling_step_s": simulation.scenario.step_s,
        "detail": scenario.detail,
        "duration_s": summary["duration_s"],
        "notes": notes + summary["service"]["notes"],
    }


def screen(scenario: Scenario, threads: int) -> dict[str, Any]:
    simulation = simulation_of(scenario, threads)
    simulation.advance(in_world=False)
    return {"checks": simulation.checks()}


def qualify(scenario: Scenario, threads: int) -> dict[str, Any]:
    """The operator's tests."""
    campaign = _campaign(scenario, threads)
    check = check_limit(campaign.largest_power()[0], "min", campaign.power_mw)
    return {"checks": with_margins({QUALIFIED: check})}


def screen_by_tests(scenario: Scenario, threads: int) -> dict[str, Any]:
    """Finding the power that does qualify would take several times as long. A miss of unknown
    size counts as a near one."""
    campaign = _campaign(scenario, threads)
    passed = campaign.first_failure(campaign.power_mw) is None
    check = check_limit(None, "min", campaign.power_mw)
    return {"checks": {QUALIFIED: check | {"passed": passed, "margin": None if passed else 0.0}}}


def _campaign(scenario: Scenario, threads: int) -> Campaign:
    book = book_of(scenario.service)
    assert book is not None
    return Campaign(PlantBench(scenario, threads), book, scenario.service)


def sample_duty(scenario: Scenario, threads: int) -> dict[str, Any]:
    """A year of the scenario's plant, scaled up from the start of it."""
    run = simulation_of(scenario.at_detail("lumped"), threads)
    rows = max(duty_steps(scenario) // run.scenario.steps_per_row, 1)
    if scenario.grid.frequency_file or scenario.service.signal_file:
        rows = min(run.rows, rows)
    sums, strings = np.zeros(2), run.storage.strings
    outlook = assembly.outlook_of(scenario, run.cell)

    def add(_: int, truths: NDArray[np.void]) -> None:
        sums[0] += strings.total(outlook.wearing_a(truths["current_a"])).sum()
        sums[1] += strings.mean(truths["temperature_c"]).sum()

    run.storage_log.on_batch = add
    run.advance(rows, in_world=False)
    summary, years = run.recorder.summary(), rows * scenario.cell_step_s / 3600 / HOURS_PER_YEAR
    return {
        "loss_mwh": summary["energy"]["loss_mwh"] / years,
        "cell_loss_mwh": summary["energy"]["cell_loss_mwh"] / years,
        "recharge_mwh": summary["service"]["schedule"]["bought_mwh"] / years,
        "discharge_ah": HOURS_PER_YEAR * sums[0] / rows,
        "temperature_c": sums[1] / rows,
        "availability": summary["service"]["availability"],
    }


def duty_steps(scenario: Scenario) -> int:
    return _DUTY_STEPS["closed loop" if scenario.grid.closed_loop else "replay"]


def simulation_of(scenario: Scenario, threads: int) -> Simulation:
    """In closed loop, the coupling step is halved as often as the loop's gain needs."""
    grid = assembly.grid_of(scenario)
    inertia = grid.least_inertia_mw_s_per_hz
    if inertia and (step_s := _short_step_s(scenario, inertia)) < scenario.step_s:
        scenario = scenario.model_copy(update={"coupling_step_s": step_s})
        grid = assembly.grid_of(scenario)
    return Simulation(scenario, threads=threads, grid=grid, baseline=False)


def _short_step_s(scenario: Scenario, inertia_mw_s_per_hz: float) -> float:
    nominal_hz = scenario.grid.nominal_hz or DEFAULT_NOMINAL_HZ
    service = assembly.service_of(scenario, assembly.cell_of(scenario), nominal_hz)
    step_s = scenario.step_s
    while (
        assembly.gain_per_step(step_s, service, inertia_mw_s_per_hz) > assembly.MOST_GAIN_PER_STEP
    ):
        step_s /= 2
        if step_s < _SHORTEST_STEP_S:
            raise InputError(
                f"With {scenario.plant.cluster_count} clusters the service's gain of "
                f"{service.gain_mw_per_hz:.0f} MW/Hz is too high for this grid at any coupling "
                "step. Lower sizing.max_clusters or sizing.max_units, or set service.power_mw."
            )
    return step_s
