"""Finished cases on disk, each named by the hash of its inputs."""

import hashlib
import json
from collections.abc import Iterator
from functools import cache
from importlib.resources import files
from importlib.resources.abc import Traversable
from pathlib import Path
from typing import Any

from storage_sim.results.atomic import write_text
from storage_sim.scenario.fingerprint import fingerprint
from storage_sim.scenario.uncertainty import UncertaintySettings
from storage_sim.studies.batch.case import Case

_FORMAT_VERSION = 1


def case_key(case: Case) -> str:
    job = f"{case.job.__module__}.{case.job.__qualname__}"
    # No run reads the ranges, so other ranges reuse the answer's cases.
    scenario = case.scenario.model_copy(update={"uncertainty": UncertaintySettings()})
    inputs = [_program_hash(), job, fingerprint(scenario, exact=True), case.arguments]
    return hashlib.sha256(json.dumps(inputs, sort_keys=True).encode()).hexdigest()


@cache
def _program_hash() -> str:
    """The program is an input too: results from before an upgrade are not reused."""
    digest = hashlib.sha256()
    for file in _program_files(files("storage_sim")):
        digest.update(file.read_bytes())
    return digest.hexdigest()


def _program_files(folder: Traversable) -> Iterator[Traversable]:
    for entry in sorted(folder.iterdir(), key=lambda entry: entry.name):
        if entry.is_dir():
            yield from _program_files(entry)
        elif entry.name.endswith((".py", ".toml", ".so", ".pyd")):
            yield entry


class Store:
    """A folder with each finished case's result, so that a study that is repeated goes on."""

    def __init__(self, folder: Path) -> None:
        self._folder = folder

    def get(self, key: str) -> dict[str, Any] | None:
        """None if the case is missing or damaged: it is then run again."""
        try:
            kept = json.loads((self._folder / f"{key}.json").read_bytes())
            return dict(kept["result"]) if kept["format_version"] == _FORMAT_VERSION else None
        except (OSError, ValueError, KeyError, TypeError):
            return None

    def put(self, key: str, result: dict[str, Any]) -> None:
        self._folder.mkdir(exist_ok=True)
        kept = {"format_version": _FORMAT_VERSION, "result": result}
        write_text(self._folder / f"{key}.json", json.dumps(kept))
