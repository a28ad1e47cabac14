"""Monte Carlo of each variant's life over the assumed figures, and how often it wins."""

from collections.abc import Mapping, Sequence
from math import isclose
from statistics import fmean
from typing import Any

from storage_sim.costs.ledger import Ledger, Span
from storage_sim.errors import InputError
from storage_sim.scenario.schema import Scenario
from storage_sim.studies.batch.case import Case
from storage_sim.studies.batch.runner import Runner
from storage_sim.studies.comparison.jobs import life_case
from storage_sim.studies.comparison.variants import Variant
from storage_sim.studies.ranges.assumptions import Assumptions, Draw
from storage_sim.studies.ranges.field_record import field_record
from storage_sim.studies.ranges.sampling import Row, Sampling, percentiles
from storage_sim.system import assembly

# For a replayed life that leaves these keys unset. Its own would take 4 to 240 times as long.
_QUICKER = {"step_s": 60.0, "window_s": 14_400.0}
_RESULTS = ("lifetime_cost", "npv", "gain", "compliant_years")


def check_ranges(variants: Sequence[Variant]) -> None:
    """Before any life is run."""
    first = next(each.scenario for each in variants if each.scenario)
    if both := [name for name in first.uncertainty.keys if name in variants[0].values]:
        raise InputError(f"{both[0]} cannot both be varied and have a range in uncertainty.keys.")
    if first.uncertainty.keys:
        Assumptions(first, first.uncertainty)


class _Lives:
    """One variant's life in each case, less the error of simulating it more coarsely."""

    def __init__(
        self, assumptions: Assumptions, cases: Sequence[Case], results: Sequence[Row], answer: Row
    ) -> None:
        self._assumptions, self._results, self._answer = assumptions, results, answer
        self._years = [case.scenario.life.years for case in cases]
        self._ledgers = [
            assumptions.as_bought(_ledger(result["ledger"]), assembly.cell_of(case.scenario))
            for case, result in zip(cases, results, strict=True)
        ]
        self._answers_ledger = _ledger(answer["ledger"])

    def at(self, case: int, draw: Draw) -> dict[str, float]:
        drawn, coarse, fine = (
            self._assumptions.worth(ledger, draw)
            for ledger in (self._ledgers[case], self._ledgers[0], self._answers_ledger)
        )
        values = {name: drawn[name] + (fine[name] - coarse[name]) for name in drawn}
        kept = [
            result["figures"].get("life.compliant_years")
            for result in (self._results[case], self._results[0], self._answer)
        ]
        if None not in kept:
            values["compliant_years"] = min(max(kept[0] - kept[1] + kept[2], 0), self._years[case])
        return values


def _ledger(stored: Mapping[str, Any]) -> Ledger:
    return Ledger(**{**stored, "spans": [Span(*span) for span in stored["spans"]]})


def _case(scenario: Scenario, detail: str, seed_offset: int) -> Case:
    life = scenario.life
    if not scenario.grid.closed_loop:
        life = life.model_copy(update=_QUICKER | life.model_dump(exclude_none=True))
    changes = {"seed": scenario.seed + seed_offset, "life": life}
    return Case(life_case, scenario.model_copy(update=changes).at_detail(detail))


def life_range(
    scenarios: Mapping[int, Scenario], answers: Mapping[int, Row], runner: Runner
) -> tuple[Row, list[Row]]:
    """The summary's `uncertainty`, and a row for each draw and variant.

    Both are by variant, the reference first. `answers` are the lives of their first seed.
    """
    sampling = Sampling([*scenarios.values()])
    assumed, detail = (
        dict(zip(scenarios, sampling.assumptions, strict=True)),
        sampling.settings.detail,
    )
    # Each sample has its own seed, so that chance counts too.
    offsets = {case: number for number, case, _ in sampling.samples()}
    cases = {
        variant: [
            _case(assumptions.scenario(draw), detail, offsets.get(case, 0))
            for case, draw in enumerate(sampling.cases)
        ]
        for variant, assumptions in assumed.items()
    }
    results = iter(runner.results([case for own in cases.values() for case in own]))
    lives = {
        variant: _Lives(assumed[variant], own, [next(results) for _ in own], answers[variant])
        for variant, own in cases.items()
    }
    rows = [
        {"sample": number, "variant": variant, **assumed[variant].values(draw), **values}
        for number, case, draw in sampling.samples()
        for variant, values in _contest(lives, case, draw).items()
    ]
    variants = [_spread(variant, rows) for variant in lives]
    ranked = [each["variant"] for each in sorted(variants, key=lambda each: -each["wins_share"])]
    leader, reference = ranked[0], variants[0]["variant"]
    rival = reference if reference != leader else ranked[:2][-1]

    def evaluate(case: int, draw: Draw) -> dict[str, float]:
        ours, theirs = (lives[variant].at(case, draw) for variant in (leader, rival))
        return ours | {"lead": ours["npv"] - theirs["npv"]}

    summary = {
        "samples": sampling.settings.samples,
        "detail": detail,
        "variants": variants,
        "leader": leader,
        "rival": rival,
        "stated": evaluate(0, {}),
        "tornado": sampling.tornado(evaluate, assumed[leader]),
        "field_record": next(filter(None, map(field_record, assumed.values())), None),
    }
    return summary, rows


def _contest(lives: Mapping[int, _Lives], case: int, draw: Draw) -> dict[int, dict[str, float]]:
    """The highest net present value wins, and a tie is shared."""
    values = {variant: each.at(case, draw) for variant, each in lives.items()}
    npvs = [each["npv"] for each in values.values()]
    won = [isclose(npv, max(npvs)) for npv in npvs]
    return {
        variant: each | {"gain": each["npv"] - npvs[0], "wins": wins / sum(won)}
        for (variant, each), wins in zip(values.items(), won, strict=True)
    }


def _spread(variant: int, rows: Sequence[Row]) -> Row:
    own = [row for row in rows if row["variant"] == variant]
    names = [name for name in _RESULTS if all(name in row for row in own)]
    wins = fmean(row["wins"] for row in own)
    return {"variant": variant, "wins_share": wins, **percentiles(own, names)}
