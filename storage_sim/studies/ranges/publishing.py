"""Writes a study's answer first, and adds its uncertainty range when that is done."""

from collections.abc import Callable, Mapping
from typing import Any

from storage_sim.errors import InputError
from storage_sim.results.csv_files import csv_text
from storage_sim.studies.batch.study import Study
from storage_sim.studies.ranges.sampling import Row


def publish_with_range(
    study: Study,
    summary: dict[str, Any],
    files: Mapping[str, str],
    answered: Callable[[], object],
    find_range: Callable[[], tuple[Row, list[Row]]] | None,
) -> None:
    """An interruption of the range, or a draw that cannot be run, leaves the answer whole."""
    study.publish(summary | {"uncertainty": None}, files)
    answered()
    if find_range is not None:
        try:
            uncertainty, draws = find_range()
        except InputError as error:
            # The default ranges need not suit every cell, and must not cost a study its answer.
            study.publish(summary | {"uncertainty": None, "uncertainty_error": str(error)}, files)
        else:
            table = {"uncertainty.csv": csv_text(draws)}
            study.publish(summary | {"uncertainty": uncertainty}, {**files, **table})
    study.runner.foresee()
