"""Runs an operator's prequalification tests on a plant. See docs/guides/prequalify.md."""

from collections.abc import Sequence
from itertools import count
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from storage_sim.control.services.settings import MeterSettings
from storage_sim.results.folder import FORMAT_VERSION, OutputFolder
from storage_sim.results.study_results import Prequalification
from storage_sim.scenario.files import Overrides, ScenarioSource, as_toml, load_scenario
from storage_sim.scenario.fingerprint import fingerprint
from storage_sim.scenario.schema import Scenario
from storage_sim.scoring.requirements import refresh_note
from storage_sim.studies.prequalification.bench import PlantBench
from storage_sim.studies.prequalification.book import book_of
from storage_sim.studies.prequalification.campaign import Campaign, Entry
from storage_sim.studies.prequalification.trial import Outcome
from storage_sim.studies.progress import Progress
from storage_sim.studies.study_folder import publish, refuse_other_results, working_in
from storage_sim.system import assembly

# The search takes about this many trials, besides running the whole book again.
_SEARCH_TRIALS = 16
_COLUMNS = ("power", "due", "baseline", "low", "high")


def prequalify(
    scenario: ScenarioSource,
    out: str | Path,
    overrides: Overrides = None,
    *,
    threads: int | None = None,
    overwrite: bool = False,
    no_code: bool = False,
    progress: Progress | None = None,
) -> Prequalification:
    """Test the plant at `service.power_mw`, find the largest power that passes, and write both
    with a report to the folder `out`."""
    settings = load_scenario(scenario, overrides, no_code=no_code)
    inputs, folder = fingerprint(settings), OutputFolder(Path(out))
    book, bench = book_of(settings.service), PlantBench(settings, threads)
    refuse_other_results(folder, overwrite=overwrite)
    summary = _facts(settings, bench) | {"inputs_sha256": inputs}
    files = {"scenario.toml": as_toml(settings), "cell.toml": as_toml(bench.cell)}
    if book is None:
        with working_in(folder):
            publish(folder, summary | {"notes": [_why_no_tests(settings)]}, files)
        return Prequalification(folder.path)

    trials = count(1)

    def on_trial() -> None:
        if progress is not None:
            done = next(trials)
            progress(done, max(2 * len(campaign.entries) + _SEARCH_TRIALS, done + 1))

    campaign = Campaign(bench, book, settings.service, on_trial)
    with working_in(folder):
        entries = campaign.entries
        outcomes = [campaign.outcome(index, campaign.power_mw) for index in range(len(entries))]
        qualified_mw, binding = campaign.largest_power()
        summary |= {
            "book": book.title,
            "passed": all(outcome.passed for outcome in outcomes),
            "qualified_power_mw": qualified_mw,
            "binding_test": binding and binding.name,
            "tests": list(map(_test_summary, entries, outcomes)),
            "notes": _notes(settings),
        }
        files["timeseries.csv"] = _timeseries(outcomes, bench.nominal_hz, campaign.power_mw)
        publish(folder, summary, files)
    return Prequalification(folder.path)


def _facts(scenario: Scenario, bench: PlantBench) -> dict[str, Any]:
    """The summary before any test."""
    plant = scenario.plant
    return {
        "format_version": FORMAT_VERSION,
        "kind": "prequalify",
        "service": scenario.service.name,
        "power_mw": scenario.service.power_mw or bench.rated_mw,
        "passed": None,
        "qualified_power_mw": None,
        "binding_test": None,
        "book": None,
        "tests": [],
        "cells": plant.cell_count,
        "nominal_hz": bench.nominal_hz,
        "plant": {
            "units": plant.units,
            "clusters": plant.cluster_count,
            "rated_power_mw": bench.rated_mw,
            "rated_energy_mwh": assembly.rated_energy_mwh(scenario, bench.cell),
        },
    }


def _why_no_tests(scenario: Scenario) -> str:
    if scenario.service.name == "agc":
        return (
            "Operators test AGC regulation with a signal of their own. Give it as "
            "service.signal_file, and use `run`."
        )
    return (
        "No operator publishes a test for this service. Set service.name to an operator's "
        "service, or give your own tests as service.tests_file."
    )


def _notes(scenario: Scenario) -> list[str]:
    service, notes = scenario.service, refresh_note(len(assembly.kept_out(scenario)))
    if service.meter == MeterSettings() and not service.communication_delay_s:
        notes.append(
            "The frequency meter and the link to the converters are ideal, so the times are too "
            "good. Set [service.meter] and service.communication_delay_s."
        )
    return notes


def _test_summary(entry: Entry, outcome: Outcome) -> dict[str, Any]:
    return {
        "name": entry.name,
        "kind": entry.test.kind,
        "passed": outcome.passed,
        "source": entry.test.source,
        "note": outcome.note,
        "detail_s": entry.test.detail_s,
        "checks": outcome.checks,
        "sines": outcome.sines,
    }


def _timeseries(outcomes: Sequence[Outcome], nominal_hz: float, power_mw: float) -> str:
    tables = [
        pd.DataFrame(
            {"test": index, "time_s": log.time_s, "frequency_hz": nominal_hz + log.deviation_hz}
            | {f"{name}_mw": np.round(power_mw * getattr(log, name), 12) + 0.0 for name in _COLUMNS}
            | {"soc_estimated": log.soc}
        )
        for index, outcome in enumerate(outcomes)
        if (log := outcome.log) is not None
    ]
    table = pd.concat(tables) if tables else pd.DataFrame(columns=["test"])
    return str(table.to_csv(index=False, float_format="%.7g", lineterminator="\n"))
