"""Runs one scenario into a result folder, with checkpoints."""

from collections.abc import Mapping
from pathlib import Path
from time import monotonic
from typing import Any

from storage_sim.cosim.simulation import Simulation
from storage_sim.errors import InputError
from storage_sim.results.checkpoints import read_state, save_state
from storage_sim.results.folder import (
    FORMAT_VERSION,
    SUMMARY,
    OutputFolder,
    refuse_to_replace,
    summary_text,
    writing,
)
from storage_sim.results.run_results import Results
from storage_sim.results.spool import Spool
from storage_sim.scenario.files import (
    Overrides,
    ScenarioSource,
    as_toml,
    load_scenario,
    released_forms,
)
from storage_sim.scenario.fingerprint import fingerprint
from storage_sim.studies.progress import Progress
from storage_sim.studies.report import write_report

_CHECKPOINT = "checkpoint.npz"
_CHECKPOINT_VERSION = 1
_TABLES = ("timeseries.csv", "clusters.parquet", "cells.parquet", "cell_traces.parquet")


def run(
    scenario: ScenarioSource,
    out: str | Path,
    overrides: Overrides = None,
    *,
    threads: int | None = None,
    resume: bool = False,
    overwrite: bool = False,
    no_code: bool = False,
    network: Any = None,
    progress: Progress | None = None,
) -> Results:
    """Run a scenario, and write its results and report to the folder `out`.

    `overrides` maps dotted keys to values. A pandapower net as `network` replaces `grid.network`.
    `progress` is called with the simulated seconds that are done, and the whole duration.
    `no_code` refuses a scenario that brings Python code of its own.
    """
    if resume and overwrite:
        raise InputError("Give --resume or --overwrite, not both.")
    if not isinstance(network, Mapping | None):
        raise InputError("network takes a pandapower net. Give a name or a file as grid.network.")
    settings = load_scenario(scenario, overrides, no_code=no_code)
    inputs, folder = fingerprint(settings, network), OutputFolder(Path(out))
    finished = Results(folder.path) if resume and folder.complete else None
    if resume and (stored := _stored_inputs(folder, finished)) not in (None, inputs):
        earlier = {fingerprint(each, network): each for each in released_forms(scenario, overrides)}
        if stored in earlier:
            settings, inputs = earlier[stored], stored
    if finished and finished.summary.get("kind") == "run":
        _refuse_other_inputs(folder, finished.summary.get("inputs_sha256"), inputs)
        return finished
    refuse_to_replace(folder, resume=resume, overwrite=overwrite)

    spool = Spool(folder.work)
    simulation = Simulation(settings, threads=threads, network=network, sink=spool.append)
    if progress is not None:
        step_s = settings.cell_step_s
        simulation.recorder.listeners.append(
            lambda _: progress(simulation.rows_done * step_s, simulation.rows * step_s)
        )
    with writing(folder, resume=resume):
        spool.keep(_restore(simulation, folder, inputs))
        _advance(simulation, folder, spool, inputs)
        summary: dict[str, Any] = simulation.summary() | {"inputs_sha256": inputs}
        if network is not None:
            summary["notes"].append("The network came from Python, and is not in scenario.toml.")
        _stage(simulation, folder.staged, spool, summary)
        folder.publish(summary)
    return Results(folder.path)


def _stored_inputs(folder: OutputFolder, finished: Results | None) -> str | None:
    if finished is not None:
        return finished.summary.get("inputs_sha256")
    path = folder.work / _CHECKPOINT
    return read_state(path).get("inputs") if path.exists() else None


def _refuse_other_inputs(folder: OutputFolder, stored: str | None, inputs: str) -> None:
    if stored != inputs:
        raise InputError(
            f"The run in {folder.path} was made with other keys or input files. Give --resume the "
            "same scenario and --set values, or start again with --overwrite."
        )


def _restore(simulation: Simulation, folder: OutputFolder, inputs: str) -> dict[str, int]:
    """Load the checkpoint, if there is one, and return how much of each table belongs to it."""
    path = folder.work / _CHECKPOINT
    if not path.exists():
        return {}
    checkpoint = read_state(path)
    if checkpoint.get("format_version") != _CHECKPOINT_VERSION:
        raise InputError(f"{path} was written by a later storage-sim; upgrade to resume it.")
    _refuse_other_inputs(folder, checkpoint["inputs"], inputs)
    simulation.load_state(checkpoint["simulation"])
    return dict(checkpoint["tables"])


def _advance(simulation: Simulation, folder: OutputFolder, spool: Spool, inputs: str) -> None:
    """Pieces are whole batches of rows, so their lengths do not touch the results."""
    interval_s = simulation.scenario.output.checkpoint_interval_s
    batches, saved_s = 1, monotonic()
    while left := simulation.rows - simulation.rows_done:
        start_s = monotonic()
        simulation.advance(min(batches * simulation.batch_rows, left))
        now_s = monotonic()
        # Aim for pieces of half the interval, and grow to that with care.
        batches = max(1, int(batches * min(8, interval_s / (now_s - start_s) / 2)))
        if now_s - saved_s >= 0.75 * interval_s:
            _save(simulation, folder, spool, inputs)
            saved_s = monotonic()


def _save(simulation: Simulation, folder: OutputFolder, spool: Spool, inputs: str) -> None:
    checkpoint = {
        "format_version": _CHECKPOINT_VERSION,
        "inputs": inputs,
        "tables": spool.flush(),
        "simulation": simulation.dump_state(),
    }
    save_state(folder.work / _CHECKPOINT, checkpoint)


def _stage(simulation: Simulation, staged: Path, spool: Spool, summary: dict[str, Any]) -> None:
    for name in _TABLES:
        spool.export(Path(name).stem, staged / name, {"format_version": str(FORMAT_VERSION)})
    steps = {"duration_s": summary["duration_s"], "coupling_step_s": simulation.scenario.step_s}
    texts = {
        "scenario.toml": as_toml(simulation.scenario.model_copy(update=steps)),
        "cell.toml": as_toml(simulation.cell),
        SUMMARY: summary_text(summary),
    }
    for name, text in texts.items():
        (staged / name).write_text(text, encoding="utf-8")
    write_report(staged)
