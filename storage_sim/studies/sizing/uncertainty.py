"""The clusters that the recommended units need, and their cost, for each draw."""

from collections.abc import Sequence
from math import inf, sqrt

from storage_sim.arrays import finite_or_none
from storage_sim.plant.settings import MAX_CELLS
from storage_sim.scenario.schema import Scenario
from storage_sim.studies.batch.runner import Runner, Search
from storage_sim.studies.ranges.assumptions import LIVES, Draw
from storage_sim.studies.ranges.field_record import field_record
from storage_sim.studies.ranges.sampling import Row, Sampling, percentiles
from storage_sim.studies.sizing.bisection import least_clusters, screening
from storage_sim.studies.sizing.candidate import Candidate
from storage_sim.studies.sizing.costing import Costing, Duties
from storage_sim.studies.sizing.trials import Size, at_sizing_conditions, at_soc_target, sizing_of

# A draw that needs more than this many times the answer's clusters needs another design.
_MOST_GROWTH = 3


def size_range(
    sampling: Sampling, best: Candidate, smaller: Candidate | None, duties: Duties, runner: Runner
) -> tuple[Row, list[Row]]:
    """The summary's `uncertainty`, and a row for each draw."""
    (assumptions,) = sampling.assumptions

    def conditions(draw: Draw) -> Scenario:
        scenario = at_sizing_conditions(assumptions.scenario(draw))
        return at_soc_target(scenario, best.figures["soc_target"])

    # The trials are at the end of life, whenever that comes.
    draws = [{name: case[name] for name in case if name not in LIVES} for case in sampling.cases]
    detail, plants = sampling.settings.detail, [*map(conditions, draws)]
    samples = range(len(draws) - sampling.settings.samples, len(draws))
    needs = runner.together(
        [_need(plant, best.size.clusters, best, smaller, detail) for plant in plants[: samples[0]]]
    )
    starts = {case: _foreseen(draws[case], draws, needs) or best.size.clusters for case in samples}
    needs += runner.together(
        [_need(plants[case], start, best, smaller, detail) for case, start in starts.items()]
    )
    binds = smaller is not None and not smaller.feasible
    # Where a larger plant was chosen for its cost, a smaller need is no reason to buy less.
    least = _fewest(plants[0], best.size.units) if binds else best.size.clusters
    clusters = _anchored(needs, best.size.clusters, least)
    ledgers = {}
    for case, (draw, count) in enumerate(zip(sampling.cases, clusters, strict=True)):
        if count is not None:
            costing = Costing(conditions(draw), duties)
            ledger = costing.ledger(Size(best.size.units, count))
            ledgers[case] = assumptions.as_bought(ledger, costing.cell)

    def evaluate(case: int, draw: Draw) -> dict[str, float]:
        if (count := clusters[case]) is None:
            return {"clusters": inf, "lifetime_cost": inf, "npv": -inf}
        return {"clusters": count, **assumptions.worth(ledgers[case], draw)}

    rows = [
        {"sample": number, **assumptions.values(draw), **evaluate(case, draw)}
        for number, case, draw in sampling.samples()
    ]
    summary = {
        "samples": sampling.settings.samples,
        "detail": detail,
        **percentiles(rows, ("clusters", "lifetime_cost", "npv")),
        "sufficient_share": sum(row["clusters"] <= best.size.clusters for row in rows) / len(rows),
        "unmet_share": sum(row["clusters"] == inf for row in rows) / len(rows),
        "tornado": sampling.tornado(evaluate, assumptions),
        "field_record": field_record(assumptions),
    }
    return summary, [{name: finite_or_none(value) for name, value in row.items()} for row in rows]


def _foreseen(sample: Draw, draws: Sequence[Draw], needs: Sequence[int | None]) -> int | None:
    """Where to start its search, from the needs with no figure moved and with one at a time."""
    if (stated := needs[0]) is None:
        return None
    factor = 1.0
    for name, quantile in sample.items():
        low, high = (needs[draws.index({name: end})] or stated for end in (0.0, 1.0))
        # A triangle's quantiles crowd about its middle.
        share = 1 - sqrt(1 - abs(2 * quantile - 1))
        factor *= 1 + share * ((low if quantile < 0.5 else high) / stated - 1)
    return round(stated * factor)


def _fewest(scenario: Scenario, units: int) -> int:
    return max(units, sizing_of(scenario).min_clusters or 1)


def _need(
    scenario: Scenario, start: int, best: Candidate, smaller: Candidate | None, detail: str
) -> Search[int | None]:
    """Beyond `sizing.max_clusters` too, which would hide the risk."""
    units, plant = best.size.units, scenario.plant
    fewest = _fewest(scenario, units)
    most = min(_MOST_GROWTH * best.size.clusters, MAX_CELLS // plant.cells_per_cluster)
    binding = smaller and smaller.miss and smaller.miss[1]
    trials = sorted(best.trials, key=lambda trial: trial.name != binding)
    trials = [trial for trial in trials if trial.kind != "record"]
    return least_clusters(
        units, range(fewest, most + 1), start, trials, screening(scenario, detail)
    )


def _anchored(needs: list[int | None], answer: int, least: int) -> list[int | None]:
    """The first need is that of the stated figures, so it shows the error of the lower detail."""
    stated, *drawn = (need and max(need, least) for need in needs)
    error = answer - (stated or answer)
    # At `least` the search stopped short of the need, so there is nothing to correct.
    return [answer, *(n if n in (None, least) else max((n or 0) + error, least) for n in drawn)]
