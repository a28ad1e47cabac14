"""The workers' jobs in a comparison: one run or life each.

Imports are most of a worker's start, and the process that hands out the cases needs none of the
simulation's. So each job imports what it alone uses.
"""

import json
from dataclasses import asdict
from typing import Any

from storage_sim.results.csv_files import flatten
from storage_sim.scenario.schema import Scenario


def run_case(scenario: Scenario, threads: int) -> dict[str, Any]:
    from storage_sim.cosim.simulation import Simulation

    simulation = Simulation(scenario, threads=threads)
    simulation.advance(in_world=False)
    return _as_result(simulation.summary(), [])


def life_case(scenario: Scenario, threads: int) -> dict[str, Any]:
    from storage_sim.studies.lives.course import Course
    from storage_sim.studies.lives.pricing import ledger_of
    from storage_sim.studies.lives.summary import life_summary

    course = Course(scenario, threads)
    course.run()
    history = course.record.history().to_json(orient="records", double_precision=15)
    return _as_result(life_summary(course), json.loads(history)) | {
        "ledger": asdict(ledger_of(course))
    }


def _as_result(summary: dict[str, Any], history: list[dict[str, Any]]) -> dict[str, Any]:
    return {"figures": dict(flatten(summary)), "notes": summary["notes"], "history": history}
