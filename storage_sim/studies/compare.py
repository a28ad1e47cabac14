"""Runs a scenario with several values of its keys, over common seeds."""

import json
import math
from collections.abc import Iterable, Mapping
from itertools import product
from pathlib import Path
from typing import Any

from storage_sim.cosim import parts
from storage_sim.cosim.simulation import Simulation
from storage_sim.errors import InputError, RunError
from storage_sim.io.fingerprint import fingerprint
from storage_sim.io.scenarios import Overrides, ScenarioSource, as_toml, load_scenario
from storage_sim.io.settings import Scenario
from storage_sim.io.study_results import Comparison
from storage_sim.io.tables import csv_text, flatten
from storage_sim.studies.batch.case import Case, Outcome
from storage_sim.studies.batch.runner import Progress, Runner
from storage_sim.studies.batch.study import open_study
from storage_sim.studies.paired import paired_differences

_MOST_CASES = 10_000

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
    progress: Progress | None = None,
) -> Comparison:
    """Run every combination of the values in `vary` with the same `seeds`, and write to `out`.

    The first combination is the reference. With `life` each case is a whole life. A case that
    fails gets its `error` in the table, and the others go on. Cases run on `workers` cores, by
    default all, or on the Dask cluster at `scheduler`. Repeating an interrupted call goes on where
    it stopped.
    """
    variants = _variants(vary, seeds)
    loaded = [_load(scenario, {**(overrides or {}), **variant}) for variant in variants]
    _refuse_unusable_values(variants, loaded)
    with open_study(
        out,
        "compare",
        [variants, [*map(_identity, loaded)], seeds, life],
        workers=workers,
        scheduler=scheduler,
        overwrite=overwrite,
        progress=progress,
    ) as study:
        rows, histories, notes = _run_cases(variants, loaded, seeds, life, study.runner)
        reference = next(row["variant"] for row in rows if not row["error"])
        settings = loaded[reference]
        assert isinstance(settings, Scenario)
        files = {
            "comparison.csv": csv_text(rows),
            "differences.csv": csv_text(paired_differences(rows, variants, reference, seeds)),
            "scenario.toml": as_toml(settings),
            "cell.toml": as_toml(parts.cell_of(settings)),
        }
        summary = {
            "life": life,
            "seeds": seeds,
            "variants": variants,
            "reference": reference,
            "cases": len(rows),
            "cases_reused": study.runner.reused,
            "failures": [
                {name: row[name] for name in ("variant", "seed", "error")}
                for row in rows
                if row["error"]
            ],
            "notes": notes,
        }
        study.publish(summary, files | ({"histories.csv": csv_text(histories)} if life else {}))
    return Comparison(out)


def run_case(scenario: Scenario, threads: int) -> dict[str, Any]:
    simulation = Simulation(scenario, threads=threads)
    simulation.advance()
    return _as_result(simulation.summary(), [])


def life_case(scenario: Scenario, threads: int) -> dict[str, Any]:
    from storage_sim.studies.life import simulate_life

    outcome = simulate_life(scenario, threads=threads)
    history = json.loads(outcome.history.to_json(orient="records", double_precision=15))
    return _as_result(outcome.summary, history)


def _as_result(summary: dict[str, Any], history: list[Row]) -> dict[str, Any]:
    return {"figures": dict(flatten(summary)), "notes": summary["notes"], "history": history}


def _variants(vary: Mapping[str, Iterable[Any]], seeds: int) -> list[Row]:
    example = "such as --vary dispatch.strategy=equal,soh-aware"
    if not vary:
        raise InputError(f"Give a key to vary, {example}.")
    values = {}
    for name, given in vary.items():
        listed = isinstance(given, Iterable) and not isinstance(given, str | Mapping)
        values[name] = json.loads(json.dumps([*given] if listed else [], default=_plain))
        if not values[name]:
            raise InputError(f"{name} needs a list of values, {example}.")
        if len({json.dumps(value) for value in values[name]}) < len(values[name]):
            raise InputError(f"{name} has a value twice; give each once.")
    count = seeds * math.prod(map(len, values.values()))
    if seeds < 1:
        raise InputError(f"--seeds must be 1 or more, not {seeds}.")
    if count > _MOST_CASES:
        raise InputError(
            f"That makes {count:,} cases, past the limit of {_MOST_CASES:,}. Give fewer values or "
            "seeds."
        )
    return [dict(zip(values, each, strict=True)) for each in product(*values.values())]


def _plain(value: Any) -> Any:
    """NumPy's numbers and paths, for JSON."""
    return value.tolist() if hasattr(value, "tolist") else str(value)


def _load(source: ScenarioSource, overrides: Overrides) -> Scenario | InputError:
    try:
        return load_scenario(source, overrides)
    except InputError as error:
        return error


def _refuse_unusable_values(variants: list[Row], loaded: list[Scenario | InputError]) -> None:
    """A value that no combination accepts is a slip, and is better mended before the wait."""
    usable = {
        json.dumps(pair)
        for variant, settings in zip(variants, loaded, strict=True)
        if isinstance(settings, Scenario)
        for pair in variant.items()
    }
    for variant, error in zip(variants, loaded, strict=True):
        if isinstance(error, InputError) and not usable >= {*map(json.dumps, variant.items())}:
            raise error


def _identity(settings: Scenario | InputError) -> str:
    try:
        return fingerprint(settings) if isinstance(settings, Scenario) else ""
    except InputError:
        return ""


def _run_cases(
    variants: list[Row], loaded: list[Scenario | InputError], seeds: int, life: bool, runner: Runner
) -> tuple[list[Row], list[Row], list[str]]:
    """A row for each case, the rows of the lives' histories, and the notes."""
    rows: list[Row] = []
    cases: dict[int, Case] = {}
    outcomes: dict[int, Outcome] = {}
    for (number, settings), offset in product(enumerate(loaded), range(seeds)):
        seed = None
        if isinstance(settings, Scenario):
            seed = settings.seed + offset
            seeded = settings.model_copy(update={"seed": seed})
            cases[len(rows)] = Case(life_case if life else run_case, seeded)
        else:
            outcomes[len(rows)] = Outcome(error=str(settings), bad_input=True)
        rows.append(variants[number] | {"variant": number, "seed": seed})
    places = list(cases)
    outcomes |= {places[at]: outcome for at, outcome in runner.outcomes([*cases.values()])}

    if all(outcome.result is None for outcome in outcomes.values()):
        bad_input = all(outcome.bad_input for outcome in outcomes.values())
        raise (InputError if bad_input else RunError)(
            f"Every case failed. The first: {outcomes[0].error}"
        )
    histories: list[Row] = []
    notes: dict[str, None] = {}
    for place, row in enumerate(rows):
        outcome = outcomes.pop(place)
        result = outcome.result or {"figures": {}, "notes": [], "history": []}
        histories += [row | year for year in result["history"]]
        notes |= dict.fromkeys(result["notes"])
        row["error"] = outcome.error
        row |= {name: value for name, value in result["figures"].items() if name not in row}
    return rows, histories, list(notes)
