"""A study of many cases: its result folder, with the workers that fill it."""

import hashlib
import json
from collections.abc import Iterator, Mapping
from contextlib import closing, contextmanager
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from storage_sim.errors import InputError
from storage_sim.results.folder import FORMAT_VERSION, OutputFolder
from storage_sim.results.run_results import read_summary
from storage_sim.studies import study_folder
from storage_sim.studies.batch.runner import Runner, start_workers
from storage_sim.studies.batch.store import Store
from storage_sim.studies.progress import Progress

_CASES = "cases"


@dataclass(frozen=True)
class Study:
    folder: OutputFolder
    runner: Runner
    heading: dict[str, Any]

    @property
    def cases(self) -> Path:
        """The folder of the finished cases, for files that they need."""
        (self.folder.path / _CASES).mkdir(exist_ok=True)
        return self.folder.path / _CASES

    def publish(self, summary: dict[str, Any], texts: Mapping[str, str]) -> None:
        """A later call replaces what an earlier one published."""
        reused = {"cases_reused": self.runner.reused}
        study_folder.publish(self.folder, self.heading | summary | reused, texts)


@contextmanager
def open_study(
    out: str | Path,
    kind: str,
    question: Any,
    *,
    workers: int | None,
    scheduler: str | None,
    overwrite: bool,
    progress: Progress | None,
) -> Iterator[Study]:
    """`question` is JSON. Asking the same one again needs no `overwrite`."""
    folder = OutputFolder(Path(out))
    inputs = hashlib.sha256(json.dumps([kind, question], sort_keys=True).encode()).hexdigest()
    study_folder.refuse_other_results(folder, overwrite=overwrite or _answers(folder, inputs))
    heading = {"format_version": FORMAT_VERSION, "kind": kind, "inputs_sha256": inputs}
    with closing(start_workers(workers, scheduler)) as pool, study_folder.working_in(folder):
        yield Study(folder, Runner(pool, Store(folder.path / _CASES), progress), heading)


def _answers(folder: OutputFolder, inputs: str) -> bool:
    if study_folder.holds_unfinished_run(folder):
        return False
    try:
        return read_summary(folder.path).get("inputs_sha256") == inputs
    except InputError:
        return False
