"""The outcome of the sizing search, as table rows and sentences."""

from collections.abc import Sequence
from typing import Any

from storage_sim.reporting.shared.formats import Money, counted, duration, listed, number
from storage_sim.scenario.schema import Scenario
from storage_sim.scoring.requirements import describe, failures, label, least_margin
from storage_sim.studies.sizing.candidate import Candidate
from storage_sim.studies.sizing.trials import Trial, sized, sizing_of
from storage_sim.system import assembly

_DETAILS = {
    "cells": "every cell and its estimator",
    "sampled": 'a sample of each string\'s cells (plant.detail = "sampled")',
    "lumped": 'one sampled string for all alike clusters (plant.detail = "lumped")',
}


def row_of(candidate: Candidate) -> dict[str, Any]:
    requirement, trial = candidate.miss or (None, None)
    evidence = "screened" if candidate.screened and not candidate.inferred_miss else "inferred"
    if candidate.probed:
        decided = candidate.confirmed or candidate.refuted
        evidence = "co-simulated" if decided else "co-simulated in part"
    # Of a plant that is inferred to fail, only the trials that it passed were run.
    worst = {} if evidence == "inferred" else candidate.worst()
    return {
        **candidate.size._asdict(),
        "feasible": candidate.feasible,
        "lifetime_cost": candidate.figures["lifetime_cost"],
        "evidence": evidence,
        "failed_requirement": requirement,
        "failed_trial": trial,
        **candidate.figures,
        **{f"worst.{name}": check["value"] for name, check in worst.items()},
    }


def closest_of(candidates: Sequence[Candidate]) -> Candidate:
    """Of plants that all fail. The search has co-simulated at least one."""
    probed = [each for each in candidates if each.offered and each.probed]
    return max(probed, key=lambda each: (least_margin(each.worst()), each.size))


def binding_of(candidate: Candidate | None) -> dict[str, Any] | None:
    """The requirement that this plant misses most."""
    if candidate is None or candidate.feasible:
        return None
    worst = candidate.worst()
    name = failures(worst)[0]
    return {"requirement": name, **candidate.size._asdict(), **worst[name]}


def _plant(candidate: Candidate) -> str:
    units, clusters = candidate.size
    return f"{counted(clusters, 'cluster')} on {counted(units, 'unit')}"


def _misses(candidate: Candidate) -> str:
    worst = candidate.worst()
    return "; ".join(
        f"{describe(name, worst[name])} ({worst[name]['trial']})" for name in failures(worst)
    )


def recommendation(best: Candidate, smaller: Candidate | None) -> tuple[str, str]:
    """The answer, and why no smaller plant is."""
    figures, cost = best.figures, best.figures["lifetime_cost"]
    money = Money.suiting(cost)
    answer = (
        f"The cheapest plant that meets every requirement has {_plant(best)}: "
        f"{number(figures['rated_power_mw'])} MW and {number(figures['rated_energy_mwh'])} MWh, "
        f"at a lifetime cost of {number(cost / money.size)} {money.unit}."
    )
    if smaller is None:
        return answer, "No requirement binds: each unit has its one cluster."
    if not smaller.feasible:
        words = label(failures(smaller.worst())[0])[0]
        return answer, f"The {words} binds. With one cluster fewer, {_misses(smaller)}."
    if not smaller.offered:
        return (
            answer,
            "No requirement binds: one cluster fewer passes too. Lower sizing.min_clusters.",
        )
    return answer, (
        "No requirement binds: one cluster fewer passes too, but its losses and replacements make "
        "it dearer."
    )


def refusal(closest: Candidate) -> tuple[str, str]:
    return (
        "No plant in the ranges meets every requirement.",
        f"The closest has {_plant(closest)}: {_misses(closest)}.",
    )


def scope(scenario: Scenario, candidate: Candidate) -> str:
    """Exactly what was run of this plant, and at which detail."""
    runs = [trial for trial in candidate.trials if trial.kind == "run"]
    done = [trial for trial in candidate.trials if trial.name in candidate.runs]
    ran, records, tests = ([t for t in done if t.kind == k] for k in ("run", "record", "tests"))
    spans_s = {(trial.start_s, candidate.runs[trial.name]["duration_s"]) for trial in ran}
    parts = []
    if ran and records:
        parts.append(
            f"ran the record's hardest stretches with {_seeds(ran)} ({_hours(sorted(spans_s))})"
        )
    elif ran:
        parts.append(
            f"ran {len(ran)} of {counted(len(runs), 'trial')} of {duration(max(spans_s)[1])}"
        )
    if tests:
        parts.append(f"took the operator's tests with {_seeds(tests)}")
    text = f"With {_DETAILS[scenario.detail]}, {_plant(candidate)} {' and '.join(parts)}."
    if not records:
        return text
    whole = duration(candidate.runs[records[0].name]["duration_s"])
    return (
        f"{text} It was judged on the whole record of {whole} with {_seeds(records)}, with "
        f"{_DETAILS['lumped']}."
    )


def _hours(spans_s: Sequence[tuple[float, float]]) -> str:
    hours = [f"{start / 3600:.6g} to {(start + span) / 3600:.6g}" for start, span in spans_s]
    return f"hours {listed(hours)}"


def _seeds(trials: Sequence[Trial]) -> str:
    return counted(len({trial.seed for trial in trials}), "seed")


def soc_caution(given: Scenario, chosen: Scenario) -> list[str]:
    own, target, sizing = given.service.soc_target, chosen.service.soc_target, sizing_of(given)
    if own == target:
        return []
    text = (
        f"The answer needs service.soc_target = {target:g}, in place of the scenario's {own:g}. "
        "To keep a target, give it as sizing.min_soc_target and max_soc_target."
    )
    at_end = target in (sizing.min_soc_target, sizing.max_soc_target)
    return [text + " This one is at the end of their range." * at_end]


def cautions(scenario: Scenario, shown: Candidate) -> list[str]:
    """What to know before buying, of the recommended plant or else of the closest."""
    sizing, units = sizing_of(scenario), shown.size.units
    lines = [
        f"No trial could test the {label(name)[0]}."
        for name, check in shown.worst().items()
        if check["passed"] is None
    ]
    if not shown.feasible:
        return lines + [
            f"The closest plant is at the end of a range: try a higher sizing.max_{name}."
            for name, count in shown.size._asdict().items()
            if count == getattr(sizing, f"max_{name}")
        ]
    if 1 < units == sizing.min_units:
        lines.append("Plants with fewer units were not tried; see sizing.min_units.")
    if away := len(assembly.kept_out(sized(scenario, shown.size))):
        lines.append(
            f"The answer includes {counted(away, 'cluster')} that refresh charges take out of "
            "service at a time. Every trial ran without them."
        )
    return lines
