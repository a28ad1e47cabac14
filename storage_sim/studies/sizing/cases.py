"""A candidate and a trial as a case for the workers, with an estimate of its work."""

from storage_sim.scenario.schema import Scenario
from storage_sim.studies.batch.case import Case
from storage_sim.studies.sizing import jobs
from storage_sim.studies.sizing.trials import Size, Trial

# Work is counted in coupling steps of a lumped plant. These take about as long as one.
_CELL_STEPS = 500
_STEPS_TO_BUILD, _STEPS_TO_DRAW_A_CLUSTER = 500, 30
# The coupling steps and the cell steps of an operator's tests.
_TEST_STEPS, _TEST_ROWS = 10_000, 1000


def screening_case(plant: Scenario, trial: Trial) -> Case:
    job = jobs.screen_by_tests if trial.kind == "tests" else jobs.screen
    return Case(job, plant, work=work_of(plant, trial))


def full_case(scenario: Scenario, trial: Trial, size: Size) -> Case:
    plant = trial.on(scenario, size)
    job = jobs.qualify if trial.kind == "tests" else jobs.cosimulate
    return Case(job, plant, work=work_of(plant, trial))


def work_of(scenario: Scenario, trial: Trial) -> int:
    """Only the estimate of the time left rests on it."""
    plant, sample = scenario.plant, scenario.life.cells_per_cluster
    steps, rows = trial.length_s / scenario.step_s, trial.length_s / scenario.cell_step_s
    if trial.kind == "tests":
        steps, rows = _TEST_STEPS, _TEST_ROWS
    cells = {"cells": plant.cell_count, "sampled": sample * plant.cluster_count, "lumped": sample}
    built = _STEPS_TO_BUILD + _STEPS_TO_DRAW_A_CLUSTER * plant.cluster_count
    return round(built + steps + rows * cells[scenario.detail] / _CELL_STEPS)
