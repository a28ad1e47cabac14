"""Runs a scenario with several values of its keys, over common seeds."""

from collections.abc import Callable, Iterable, Mapping
from functools import partial
from itertools import product
from pathlib import Path
from typing import Any

from storage_sim.errors import InputError, RunError
from storage_sim.results.csv_files import csv_text
from storage_sim.results.study_results import Comparison
from storage_sim.scenario.files import Overrides, ScenarioSource, as_toml
from storage_sim.scenario.own_code import refuse_code
from storage_sim.studies.batch.case import Case, Outcome
from storage_sim.studies.batch.runner import Runner
from storage_sim.studies.batch.study import open_study
from storage_sim.studies.comparison.jobs import life_case, run_case
from storage_sim.studies.comparison.paired import paired_differences
from storage_sim.studies.comparison.uncertainty import check_ranges, life_range
from storage_sim.studies.comparison.variants import Variant, load_variants
from storage_sim.studies.progress import Progress
from storage_sim.studies.ranges.publishing import publish_with_range
from storage_sim.system import assembly

Row = dict[str, Any]


def compare(
    scenario: ScenarioSource,
    out: str | Path,
    overrides: Overrides = None,
    *,
    vary: Mapping[str, Iterable[Any]],
    seeds: int = 1,
    life: bool = False,
    workers: int | None = None,
    scheduler: str | None = None,
    overwrite: bool = False,
    no_code: bool = False,
    progress: Progress | None = None,
    on_answer: Callable[[Comparison], None] | None = None,
) -> Comparison:
    """Run every combination of the values in `vary` with the same `seeds`, and write to `out`.

    The first combination is the reference. With `life` each case is a whole life, and the range
    of `[uncertainty]` is added to the results after `on_answer` has been given them. A case that
    fails gets its `error` in the table, and the others go on. Cases run on `workers` cores, by
    default all, or on the Dask cluster at `scheduler`. Repeating an interrupted call goes on where
    it stopped.
    """
    variants = load_variants(scenario, overrides, vary, seeds)
    for variant in variants:
        if no_code and variant.scenario:
            refuse_code(variant.scenario)
    if life:
        check_ranges(variants)
    values = [each.values for each in variants]
    with open_study(
        out,
        "compare",
        [values, [each.fingerprint() for each in variants], seeds, life],
        workers=workers,
        scheduler=scheduler,
        overwrite=overwrite,
        progress=progress,
    ) as study:
        cases = _run_cases(variants, seeds, life, study.runner)
        rows, histories, notes = _tables(cases)
        reference = next(row["variant"] for row in rows if not row["error"])
        settings = variants[reference].scenario
        assert settings is not None
        files = {
            "comparison.csv": csv_text(rows),
            "differences.csv": csv_text(paired_differences(rows, values, reference, seeds)),
            "scenario.toml": as_toml(settings),
            "cell.toml": as_toml(assembly.cell_of(settings)),
        }
        summary = {
            "life": life,
            "seeds": seeds,
            "variants": values,
            "reference": reference,
            "cases": len(rows),
            "failures": [
                {name: row[name] for name in ("variant", "seed", "error")}
                for row in rows
                if row["error"]
            ],
            "notes": notes,
        }
        firsts = {at: each.result for at, (_, each) in enumerate(cases[::seeds]) if each.result}
        ran = {
            at: each.scenario for at, each in enumerate(variants) if at in firsts and each.scenario
        }
        publish_with_range(
            study,
            summary,
            files | ({"histories.csv": csv_text(histories)} if life else {}),
            lambda: on_answer and on_answer(Comparison(out)),
            partial(life_range, ran, firsts, study.runner)
            if life and settings.uncertainty.samples and reference in ran
            else None,
        )
    return Comparison(out)


def _run_cases(
    variants: list[Variant], seeds: int, life: bool, runner: Runner
) -> list[tuple[Row, Outcome]]:
    """The columns that name each case, and its outcome: each variant's seeds in turn."""
    labels: list[Row] = []
    cases: dict[int, Case] = {}
    outcomes: dict[int, Outcome] = {}
    for (number, variant), offset in product(enumerate(variants), range(seeds)):
        seed = None
        if variant.scenario is None:
            outcomes[len(labels)] = Outcome(error=variant.error, bad_input=True)
        else:
            seed = variant.scenario.seed + offset
            seeded = variant.scenario.model_copy(update={"seed": seed})
            cases[len(labels)] = Case(life_case if life else run_case, seeded)
        labels.append(variant.values | {"variant": number, "seed": seed})
    places = list(cases)
    outcomes |= {places[at]: outcome for at, outcome in runner.outcomes([*cases.values()])}

    if all(outcome.result is None for outcome in outcomes.values()):
        bad_input = all(outcome.bad_input for outcome in outcomes.values())
        raise (InputError if bad_input else RunError)(
            f"Every case failed. The first: {outcomes[0].error}"
        )
    return [(label, outcomes[place]) for place, label in enumerate(labels)]


def _tables(cases: list[tuple[Row, Outcome]]) -> tuple[list[Row], list[Row], list[str]]:
    """A row for each case, the rows of the lives' histories, and the notes."""
    rows: list[Row] = []
    histories: list[Row] = []
    notes: dict[str, None] = {}
    for label, outcome in cases:
        result = outcome.result or {"figures": {}, "notes": [], "history": []}
        figures = {name: value for name, value in result["figures"].items() if name not in label}
        rows.append(label | {"error": outcome.error} | figures)
        histories += [label | year for year in result["history"]]
        notes |= dict.fromkeys(result["notes"])
    return rows, histories, list(notes)
