"""Bisection on the number of clusters."""

from collections.abc import Callable, Sequence
from functools import partial

from storage_sim.scenario.schema import Scenario
from storage_sim.scenario.sizing import NETWORK_KEYS
from storage_sim.scoring.requirements import Checks, failures
from storage_sim.studies.batch.runner import Search
from storage_sim.studies.sizing.candidate import Candidate
from storage_sim.studies.sizing.cases import screening_case
from storage_sim.studies.sizing.trials import Size, Trial, sized

# Puts a plant through one trial.
Attempt = Callable[[Trial, Size], Search[Checks]]

# Too little storage can break these as well as too much, with good plants between.
_TWO_SIDED = {*NETWORK_KEYS, "power_flows_not_converged"}


def screening(scenario: Scenario, detail: str = "lumped") -> Attempt:
    # Each trial's keys are checked once, not for every size.
    in_trial: dict[str, Scenario] = {}

    def attempt(trial: Trial, size: Size) -> Search[Checks]:
        if trial.name not in in_trial:
            in_trial[trial.name] = trial.on(scenario, size).at_detail(detail)
        result = yield screening_case(sized(in_trial[trial.name], size), trial)
        return dict(result["checks"])

    return attempt


def screen_row(row: Sequence[Candidate], trials: Sequence[Trial], attempt: Attempt) -> Search[None]:
    """Gives a verdict to every plant of a rising row. One that fails is spared the later trials.

    Plants between two that pass are taken to pass, and between two that miss the same requirement
    to miss it. Anywhere else the one in the middle is tried.
    """
    for trial in trials:
        left = [each for each in row if each.passed_screening]
        stretches = [left] if left else []
        while stretches:
            stretch = stretches.pop()
            for end in (stretch[0], stretch[-1]):
                if trial.name not in end.screened:
                    end.screened[trial.name] = yield from attempt(trial, end.size)
            low, high = (failures(stretch[end].screened[trial.name]) for end in (0, -1))
            if shared := [name for name in high if name in low and name not in _TWO_SIDED]:
                for each in stretch[1:-1]:
                    each.inferred_miss = shared[0], trial.name
            elif (low or high) and len(stretch) > 2:
                middle = len(stretch) // 2
                stretches += [stretch[: middle + 1], stretch[middle:]]


def least_clusters(
    units: int, clusters: range, start: int, trials: Sequence[Trial], attempt: Attempt
) -> Search[int | None]:
    """The fewest that pass every trial, if more never do worse. The hardest trial should come
    first: each of the others then costs one run."""

    def passes(trial: Trial, count: int) -> Search[bool]:
        return not failures((yield from attempt(trial, Size(units, count))))

    for trial in trials:
        start = yield from _first_passing(clusters, start, partial(passes, trial))
        if not (clusters := range(start, clusters.stop)):
            return None
    return start


def _first_passing(counts: range, start: int, passes: Callable[[int], Search[bool]]) -> Search[int]:
    """Doubling strides from `start`, then bisection. The range's stop if none passes."""
    failing, passing = counts.start - 1, counts.stop
    count, stride = start, max(start // 32, 1)
    while passing - failing > 1:
        count = min(max(count, failing + 1), passing - 1)
        if (yield from passes(count)):
            passing, count = count, count - stride
        else:
            failing, count = count, count + stride
        stride *= 2
        if failing in counts and passing in counts:
            count = (failing + passing) // 2
    return passing
