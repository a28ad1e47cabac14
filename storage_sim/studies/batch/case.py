"""One unit of work, and how a worker carries it out."""

import gc
import json
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from importlib.metadata import version
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any, NamedTuple

from storage_sim.errors import InputError, RunError, StorageSimError
from storage_sim.scenario.schema import Scenario


@dataclass(frozen=True)
class Case:
    """One simulation of a study. `job(scenario, threads, **arguments)` is a module's function; it
    takes and returns JSON.

    `work` is how long it takes, roughly and against the study's other cases.
    """

    job: Callable[..., dict[str, Any]]
    scenario: Scenario
    arguments: Mapping[str, Any] = field(default_factory=dict)
    work: int = 1


class Outcome(NamedTuple):
    """A case's result, or else why there is none."""

    result: dict[str, Any] | None = None
    error: str = ""
    bad_input: bool = False

    def unwrap(self) -> dict[str, Any]:
        if self.result is None:
            raise (InputError if self.bad_input else RunError)(self.error)
        return self.result


def execute(case: Case, threads: int) -> Outcome:
    """Never raises, whatever the case does: a user's strategy is part of it."""
    # A finished simulation holds its cells in reference cycles, which Python frees only after many
    # more. With all older objects set aside, collecting them is quick.
    gc.freeze()
    try:
        result = case.job(case.scenario, threads, **case.arguments)
        # Through JSON, so that a fresh result is the same as one read back from disk.
        return Outcome(json.loads(json.dumps(result, allow_nan=False)))
    except StorageSimError as error:
        return Outcome(error=str(error), bad_input=isinstance(error, InputError))
    except (Exception, SystemExit) as error:
        return Outcome(error=f"{type(error).__name__}: {error}")
    finally:
        gc.collect()
        gc.unfreeze()


def execute_remotely(
    case: Case, sender_version: str, paths: list[str], contents: list[bytes]
) -> Outcome:
    """For a worker that cannot see the user's files: `contents` stand in for `paths`."""
    if (own := version("storage-sim")) != sender_version:
        return Outcome(
            error=f"A worker has storage-sim {own}, not {sender_version}. Install the same "
            "version on every worker."
        )
    with TemporaryDirectory(prefix="storage-sim-") as folder:
        copies = {}
        for index, (path, content) in enumerate(zip(paths, contents, strict=True)):
            # The name is kept, since readers go by its ending. The sender may be on Windows.
            copy = Path(folder, str(index), path.replace("\\", "/").rpartition("/")[2])
            copy.parent.mkdir()
            copy.write_bytes(content)
            copies[path] = str(copy)
        scenario = Scenario.model_validate_json(_swap(case.scenario.model_dump_json(), copies))
        outcome = execute(Case(case.job, scenario, case.arguments), threads=1)
    # Notes and errors must name the user's file.
    originals = {copy: path for path, copy in copies.items()}
    return Outcome(*json.loads(_swap(json.dumps(outcome, ensure_ascii=False), originals, "")))


def _swap(text: str, paths: Mapping[str, str], quote: str = '"') -> str:
    """Replace paths in JSON text: whole strings, or with no `quote` also parts of them."""
    for pair in paths.items():
        old, new = (quote + json.dumps(path, ensure_ascii=False)[1:-1] + quote for path in pair)
        text = text.replace(old, new)
    return text
