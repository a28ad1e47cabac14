"""Hands out the cases that are not finished yet."""

from collections.abc import Generator, Iterator, Mapping, Sequence
from typing import Any, Protocol, TypeVar

from storage_sim.errors import InputError
from storage_sim.kernels.variant import usable_cores
from storage_sim.studies.batch.case import Case, Outcome
from storage_sim.studies.batch.cluster import ClusterWorkers
from storage_sim.studies.batch.local import LocalWorkers
from storage_sim.studies.batch.store import Store, case_key
from storage_sim.studies.progress import Progress

Found = TypeVar("Found")
# Yields one case at a time, is sent its result, and returns what it has found.
Search = Generator[Case, dict[str, Any], Found]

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
    """Gives each case's result, from the store or else from a worker, and reports progress."""

    def __init__(self, workers: Workers, store: Store, progress: Progress | None = None) -> None:
        self._workers, self._store = workers, store
        self._progress = progress or (lambda done, total: None)
        self._done = self._handed_out = self._stage_end = self._later = 0
        self._met: set[str] = set()
        # Cases that an earlier call had finished.
        self.reused = 0

    def foresee(self, stage: int = 0, *later: int) -> None:
        """The work of the stage that begins, and of those after it."""
        self._stage_end, self._later = self._handed_out + stage, sum(later)
        self._report()

    def _report(self) -> None:
        self._progress(self._done, max(self._handed_out, self._stage_end) + self._later)

    def outcomes(self, cases: Sequence[Case]) -> Iterator[tuple[int, Outcome]]:
        """Each case's index and outcome, in any order. Equal cases run once."""
        self._handed_out += sum(case.work for case in cases)
        self._report()
        for index, outcome in self._outcomes(cases):
            self._done += cases[index].work
            self._report()
            yield index, outcome

    def together(self, searches: Sequence[Search[Found]]) -> list[Found]:
        """Takes the searches on side by side, a case each at a time."""
        found: dict[int, Found] = {}
        results: dict[int, Any] = dict.fromkeys(range(len(searches)))
        while results:
            asked = {}
            for index, result in results.items():
                try:
                    asked[index] = searches[index].send(result)
                except StopIteration as end:
                    found[index] = end.value
            results = dict(zip(asked, self.results([*asked.values()]), strict=True))
        return [found[index] for index in range(len(searches))]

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
                self.reused += key not in self._met
                yield index, Outcome(result)
            self._met.add(key)
        if not indices:
            return
        for key, outcome in self._workers.run({key: cases[at[0]] for key, at in indices.items()}):
            if outcome.result is not None:
                self._store.put(key, outcome.result)
            yield from ((index, outcome) for index in indices[key])
