"""A study's result folder, with the workers that fill it."""

import hashlib
import json
import shutil
from collections.abc import Iterator, Mapping
from contextlib import closing, contextmanager
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from storage_sim.errors import InputError, RunError
from storage_sim.io.output import (
    FORMAT_VERSION,
    SUMMARY,
    OutputFolder,
    refuse_to_replace,
    summary_text,
    writing,
)
from storage_sim.io.results import read_summary
from storage_sim.studies.batch.runner import Progress, Runner, start_workers
from storage_sim.studies.batch.store import Store

_CASES = "cases"
# In the work folder, it tells an unfinished study from an unfinished run.
_MARK = "study"


@dataclass(frozen=True)
class Study:
    folder: OutputFolder
    runner: Runner
    heading: dict[str, Any]

    def publish(self, summary: Mapping[str, Any], texts: Mapping[str, str]) -> None:
        """Add these files and the report to what is staged, and move it all into place."""
        from storage_sim.studies.report import report

        whole = self.heading | dict(summary)
        for name, text in {**texts, SUMMARY: summary_text(whole)}.items():
            (self.folder.staged / name).write_text(text, encoding="utf-8")
        report(self.folder.staged)
        self.folder.publish(whole)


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
    _refuse_to_replace(folder, overwrite=overwrite or _answers(folder, inputs))
    heading = {"format_version": FORMAT_VERSION, "kind": kind, "inputs_sha256": inputs}
    with closing(start_workers(workers, scheduler)) as pool, writing(folder, resume=False):
        try:
            (folder.work / _MARK).touch()
            yield Study(folder, Runner(pool, Store(folder.path / _CASES), progress), heading)
        except OSError as error:
            raise RunError(
                f"The study in {folder.path} stopped: {error}. Put that right, and repeat the "
                "command to go on."
            ) from error
        finally:
            # All that is worth keeping is among the cases.
            shutil.rmtree(folder.work, ignore_errors=True)


def _refuse_to_replace(folder: OutputFolder, *, overwrite: bool) -> None:
    if overwrite or not folder.work.exists():
        refuse_to_replace(folder, resume=False, overwrite=overwrite)
    elif not (folder.work / _MARK).exists() or (folder.path / SUMMARY).exists():
        raise InputError(
            f"{folder.path} holds other results, finished or not. Choose another --out, or add "
            "--overwrite to replace them."
        )


def _answers(folder: OutputFolder, inputs: str) -> bool:
    if folder.work.exists() and not (folder.work / _MARK).exists():
        return False
    try:
        return read_summary(folder.path).get("inputs_sha256") == inputs
    except InputError:
        return False
