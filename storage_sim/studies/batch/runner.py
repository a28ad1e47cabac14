"""Hands out the cases that are not finished yet."""

from collections.abc import Callable, Iterator, Mapping, Sequence
from typing import Any, Protocol

from storage_sim.errors import InputError
from storage_sim.kernels.variant import usable_cores
from storage_sim.studies.batch.case import Case, Outcome
from storage_sim.studies.batch.cluster import ClusterWorkers
from storage_sim.studies.batch.local import LocalWorkers
from storage_sim.studies.batch.store import Store, case_key

# Takes the cases that are done, and all that are known so far. A search adds more as it goes.
Progress = Callable[[float, float], None]

_MOST_WORKERS = 1024


class Workers(Protocol):
    def run(self, cases: Mapping[str, Case]) -> Iterator[tuple[str, Outcome]]:
        """Each case's key and outcome, as it finishes."""

    def close(self) -> None: ...


def start_workers(workers: int | None, scheduler: str | None) -> Workers:
    if scheduler is not None:
        if workers is not None:
            raise InputError("Give --workers or --scheduler, not both: a cluster has its own.")
        if not scheduler.strip():
            raise InputError("--scheduler is empty. Give an address such as tcp://127.0.0.1:8786.")
        return ClusterWorkers(scheduler.strip())
    if workers is not None and not 1 <= workers <= _MOST_WORKERS:
        raise InputError(f"--workers must be from 1 to {_MOST_WORKERS}, not {workers}.")
    return LocalWorkers(workers or usable_cores())


class Runner:
    def __init__(self, workers: Workers, store: Store, progress: Progress | None = None) -> None:
        self._workers, self._store = workers, store
        self._progress = progress or (lambda done, total: None)
        self._done = self._total = 0
        # Cases that were found finished, and not run.
        self.reused = 0

    def outcomes(self, cases: Sequence[Case]) -> Iterator[tuple[int, Outcome]]:
        """Each case's index and outcome, in any order. Equal cases run once."""
        self._total += len(cases)
        self._progress(self._done, self._total)
        for pair in self._outcomes(cases):
            self._done += 1
            self._progress(self._done, self._total)
            yield pair

    def results(self, cases: Sequence[Case]) -> list[dict[str, Any]]:
        """In the cases' order. The first failure is raised."""
        results = {index: outcome.unwrap() for index, outcome in self.outcomes(cases)}
        return [results[index] for index in range(len(cases))]

    def _outcomes(self, cases: Sequence[Case]) -> Iterator[tuple[int, Outcome]]:
        indices: dict[str, list[int]] = {}
        for index, case in enumerate(cases):
            try:
                key = case_key(case)
            except InputError as error:
                yield index, Outcome(error=str(error), bad_input=True)
                continue
            if (result := self._store.get(key)) is None:
                indices.setdefault(key, []).append(index)
            else:
                self.reused += 1
                yield index, Outcome(result)
        if not indices:
            return
        for key, outcome in self._workers.run({key: cases[at[0]] for key, at in indices.items()}):
            if outcome.result is not None:
                self._store.put(key, outcome.result)
            yield from ((index, outcome) for index in indices[key])
