"""Simulates a plant's years. See docs/models/ageing.md."""

from pathlib import Path

from storage_sim.results.folder import OutputFolder
from storage_sim.results.run_results import Results
from storage_sim.scenario.files import Overrides, ScenarioSource, as_toml, load_scenario
from storage_sim.scenario.fingerprint import fingerprint
from storage_sim.studies.lives.course import Course
from storage_sim.studies.lives.summary import life_summary
from storage_sim.studies.progress import Progress
from storage_sim.studies.study_folder import publish, refuse_other_results, working_in


def life(
    scenario: ScenarioSource,
    out: str | Path,
    overrides: Overrides = None,
    *,
    years: float | None = None,
    threads: int | None = None,
    overwrite: bool = False,
    no_code: bool = False,
    progress: Progress | None = None,
) -> Results:
    """Simulate a scenario's years, and write its history and report to the folder `out`.

    `overrides` maps dotted keys to values, and `years` replaces `life.years`.
    """
    horizon = {} if years is None else {"life.years": years}
    settings = load_scenario(scenario, {**(overrides or {}), **horizon}, no_code=no_code)
    inputs, folder = fingerprint(settings), OutputFolder(Path(out))
    refuse_other_results(folder, overwrite=overwrite)
    course = Course(settings, threads)
    with working_in(folder):
        course.run(progress)
        course.record.clusters().to_parquet(folder.staged / "clusters.parquet", index=False)
        tables = {"history.csv": course.record.history(), "reserve.csv": course.reserve.table()}
        files = {
            "scenario.toml": as_toml(settings),
            "cell.toml": as_toml(course.simulation.cell),
        }
        for name, table in tables.items():
            files[name] = table.to_csv(index=False, float_format="%.7g", lineterminator="\n")
        publish(folder, life_summary(course) | {"inputs_sha256": inputs}, files)
    return Results(folder.path)
