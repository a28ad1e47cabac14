"""Wires the four simulators into a mosaik world, and runs it.

Within a step the order is controller, storage, grid. What the last two hand back describes the
step's end, so it reaches the controller one step later, and is then up to date: the loop has no
delay but the hold of each set-point over its step.
"""

from typing import Any

import mosaik

from storage_sim.control.controller import Controller
from storage_sim.cosim.adapter import ROWS, Batches
from storage_sim.cosim.grid_log import LoggedGrid
from storage_sim.cosim.recorder import Recorder
from storage_sim.cosim.simulators import AGC, ESTIMATES, FREQUENCY, POWER, SET_POINTS
from storage_sim.cosim.storage import Storage
from storage_sim.cosim.storage_log import StorageLog

_SIMULATORS = {
    name: {"python": f"storage_sim.cosim.simulators:{name}Simulator"}
    for name in ("Grid", "Controller", "Storage", "Recorder")
}


def run_world(
    grid: LoggedGrid,
    controller: Controller,
    storage: Storage,
    storage_log: StorageLog,
    recorder: Recorder,
    *,
    step_s: float,
    batches: Batches,
) -> None:
    units = len(storage.estimates)
    common = {"units": units, "step_s": step_s, "batches": batches}
    # mosaik's cache would keep, and search, every step since the recorder's last one.
    with mosaik.World(
        _SIMULATORS,
        time_resolution=step_s,
        skip_greetings=True,
        configure_logging=False,
        cache=False,
    ) as world:
        grid_sim = world.start("Grid", part=grid, **common)
        controller_sim = world.start("Controller", part=controller, **common)
        storage_sim = world.start(
            "Storage", part=storage, take_rows=storage_log.take_rows, **common
        )
        recorder_log = world.start("Recorder", part=recorder, batches=batches).Log()

        measured = {FREQUENCY: grid.grid.frequency_hz, AGC: grid.grid.agc_mw}
        _feed_back(world, grid_sim.Grid(), controller_sim.Controller(), measured)
        for estimates in storage.estimates:
            link, unit = controller_sim.UnitLink(), storage_sim.StorageUnit()
            world.connect(link, unit, SET_POINTS)
            world.connect(unit, grid_sim.Connection(), POWER)
            _feed_back(world, unit, link, {ESTIMATES: estimates})
        for simulator in (grid_sim, controller_sim, storage_sim):
            world.connect(simulator.Log(), recorder_log, ROWS)
        world.run(until=batches.until, print_progress=False)


def _feed_back(world: Any, source: Any, target: Any, now: dict[str, Any]) -> None:
    world.connect(source, target, *now, time_shifted=True, initial_data=now)
