"""Simulates a plant's years. See docs/ageing.md."""

import shutil
from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import pandas as pd

from storage_sim.io.fingerprint import fingerprint
from storage_sim.io.output import SUMMARY, OutputFolder, refuse_to_replace, summary_text, writing
from storage_sim.io.results import Results
from storage_sim.io.scenarios import Overrides, ScenarioSource, as_toml, load_scenario
from storage_sim.io.settings import Scenario
from storage_sim.studies.life_course import Course
from storage_sim.studies.life_summary import life_summary
from storage_sim.studies.report import write_report

# Takes the seconds of the life that are done, and all of them.
Progress = Callable[[float, float], None]


@dataclass(frozen=True)
class LifeOutcome:
    """`history` has a row a year, and `clusters` a row for each cluster and window."""

    summary: dict[str, Any]
    history: pd.DataFrame
    clusters: pd.DataFrame


def life(
    scenario: ScenarioSource,
    out: str | Path,
    overrides: Overrides = None,
    *,
    years: float | None = None,
    threads: int | None = None,
    overwrite: bool = False,
    progress: Progress | None = None,
) -> Results:
    """Simulate a scenario's years, and write its history and report to the folder `out`.

    `overrides` maps dotted keys to values, and `years` replaces `life.years`.
    """
    horizon = {} if years is None else {"life.years": years}
    settings = load_scenario(scenario, {**(overrides or {}), **horizon})
    inputs, folder = fingerprint(settings), OutputFolder(Path(out))
    refuse_to_replace(folder, resume=False, overwrite=overwrite)
    course = Course(settings, threads)
    with writing(folder, resume=False):
        try:
            outcome = _live(course, progress)
            summary = outcome.summary | {"inputs_sha256": inputs}
            _stage(outcome, course, folder.staged, summary, settings)
        except BaseException:
            # A life has no checkpoint, so what it leaves would only be in the way.
            shutil.rmtree(folder.work, ignore_errors=True)
            raise
        folder.publish(summary)
    return Results(folder.path)


def _stage(
    outcome: LifeOutcome, course: Course, staged: Path, summary: dict[str, Any], settings: Scenario
) -> None:
    texts = {
        "scenario.toml": as_toml(settings),
        "cell.toml": as_toml(course.simulation.cell),
        "history.csv": outcome.history.to_csv(
            index=False, float_format="%.7g", lineterminator="\n"
        ),
        SUMMARY: summary_text(summary),
    }
    for name, text in texts.items():
        (staged / name).write_text(text, encoding="utf-8")
    outcome.clusters.to_parquet(staged / "clusters.parquet", index=False)
    write_report(staged)


def simulate_life(
    scenario: Scenario, *, threads: int | None = None, progress: Progress | None = None
) -> LifeOutcome:
    """Writes no files."""
    return _live(Course(scenario, threads), progress)


def _live(course: Course, progress: Progress | None) -> LifeOutcome:
    course.run(progress)
    return LifeOutcome(life_summary(course), course.record.history(), course.record.clusters())
