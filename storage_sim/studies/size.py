"""Finds the cheapest plant that meets a scenario's requirements."""

from collections.abc import Callable
from functools import partial
from pathlib import Path
from typing import Any

from storage_sim.results.csv_files import csv_text
from storage_sim.results.study_results import Sizing
from storage_sim.scenario.files import Overrides, ScenarioSource, as_toml, load_scenario
from storage_sim.scenario.fingerprint import fingerprint
from storage_sim.scenario.schema import Scenario
from storage_sim.studies.batch.study import open_study
from storage_sim.studies.progress import Progress
from storage_sim.studies.ranges.publishing import publish_with_range
from storage_sim.studies.ranges.sampling import Sampling
from storage_sim.studies.sizing import answer
from storage_sim.studies.sizing.candidate import Candidate
from storage_sim.studies.sizing.costing import Costing, Duties
from storage_sim.studies.sizing.examination import Examination
from storage_sim.studies.sizing.scenario_files import scenario_files
from storage_sim.studies.sizing.search import find_cheapest, neighbour_of
from storage_sim.studies.sizing.soc_target import allowed_soc_target, best_soc_target
from storage_sim.studies.sizing.trials import (
    Size,
    at_sizing_conditions,
    at_soc_target,
    sized,
    sizes_of,
    sizing_of,
)
from storage_sim.studies.sizing.uncertainty import size_range
from storage_sim.studies.sizing.workload import workload


def size(
    scenario: ScenarioSource,
    out: str | Path,
    overrides: Overrides = None,
    *,
    workers: int | None = None,
    scheduler: str | None = None,
    overwrite: bool = False,
    no_code: bool = False,
    progress: Progress | None = None,
    on_answer: Callable[[Sizing], None] | None = None,
) -> Sizing:
    """Search the plants of the scenario's `[sizing]` table, and write the answer to `out`.

    `on_answer` is given the results as soon as they are there, before the range of
    `[uncertainty]` is added to them. Cases run on `workers` cores, by default all, or on the Dask
    cluster at `scheduler`. Repeating an interrupted call goes on where it stopped.
    """
    given = load_scenario(scenario, overrides, no_code=no_code)
    settings = at_sizing_conditions(given)
    offered = {*sizes_of(sizing_of(settings))}
    # Only tried as the neighbours of the smallest plants.
    below = {Size(units, clusters - 1) for units, clusters in offered if clusters > units}
    sizes = sorted(offered | below)
    # Keys that name a cluster must suit every plant, which is better known now than later.
    for extreme in (sizes[0], min(sizes, key=lambda each: each.clusters), sizes[-1]):
        load_scenario(sized(settings, extreme))
    sampling = Sampling([given]) if given.uncertainty.samples else None
    with open_study(
        out,
        "size",
        fingerprint(settings),
        workers=workers,
        scheduler=scheduler,
        overwrite=overwrite,
        progress=progress,
    ) as study:
        runner = study.runner

        def examination_at(target: float) -> Examination:
            plants = [Candidate(each, each in offered) for each in sizes]
            return Examination(at_soc_target(settings, target), plants, runner, study.cases)

        examination = examination_at(allowed_soc_target(settings))
        stages = workload(examination, sampling)
        runner.foresee(*stages)
        examination.screen()
        runner.foresee(*stages[1:])
        target = best_soc_target(examination, runner)
        if target != examination.scenario.service.soc_target:
            examination = examination_at(target)
            examination.screen()

        runner.foresee(*stages[2:])
        candidates, duties = examination.candidates, Duties(examination.scenario, sizes, runner)
        costing = Costing(examination.scenario, duties)
        for each in candidates:
            each.figures = costing.figures(each.size)
        runner.foresee(*stages[3:])
        best = find_cheapest(candidates, examination)

        smaller = best and neighbour_of(best, candidates)
        files = {
            "candidates.csv": csv_text(
                [answer.row_of(each) for each in candidates if each.offered]
            ),
            "scenario.toml": as_toml(examination.scenario),
            "cell.toml": as_toml(costing.cell),
            **(scenario_files(examination.scenario, best, smaller) if best else {}),
        }
        runner.foresee(*stages[4:])
        publish_with_range(
            study,
            _summary(settings, best, smaller, examination),
            files,
            lambda: on_answer and on_answer(Sizing(out)),
            partial(size_range, sampling, best, smaller, duties, runner)
            if sampling and best
            else None,
        )
    return Sizing(out)


def _summary(
    given: Scenario, best: Candidate | None, smaller: Candidate | None, examination: Examination
) -> dict[str, Any]:
    scenario, candidates = examination.scenario, examination.candidates
    shown = best or answer.closest_of(candidates)
    headline, reason = answer.recommendation(best, smaller) if best else answer.refusal(shown)
    notes: list[str] = next((run["notes"] for run in shown.runs.values() if "notes" in run), [])
    return {
        "answer": headline,
        "reason": reason,
        "scope": answer.scope(scenario, shown),
        "recommended": best and answer.row_of(best),
        "closest": None if best else answer.row_of(shown),
        "binding": answer.binding_of(smaller if best else shown),
        "checks": shown.worst(),
        "cosimulated": [
            {
                **each.size._asdict(),
                "trial": trial.name,
                "start_s": trial.start_s,
                **{key: each.runs[trial.name][key] for key in ("duration_s", "detail", "checks")},
            }
            for each in candidates
            for trial in each.trials
            if trial.name in each.runs and trial.kind != "tests"
        ],
        "cautions": answer.soc_caution(given, scenario) + answer.cautions(scenario, shown),
        "notes": examination.record.notes if examination.record else notes,
    }
