"""The plant on a test bench: its controller, cells and BMS, fed an injected frequency signal.

The plain classes are stepped without mosaik, in the order of a run's world.
"""

from typing import Literal, NamedTuple, Protocol

import numpy as np

from storage_sim.arrays import State
from storage_sim.control.services.requests import Reserve
from storage_sim.control.services.service import Service
from storage_sim.control.services.settings import ServiceSettings
from storage_sim.grid.settings import DEFAULT_NOMINAL_HZ
from storage_sim.scenario.files import load_scenario
from storage_sim.scenario.schema import Scenario
from storage_sim.system import assembly
from storage_sim.system.station import Station
from storage_sim.system.storage import Storage

Start = Literal["target", "full", "empty"]


def far_end(sign: float) -> Start:
    """The SOC from which a power of this sign lasts longest."""
    return "full" if sign > 0 else "empty"


class Setup(NamedTuple):
    step_s: float
    cell_step_s: float
    start: Start


class Rig(Protocol):
    """A plant that is wired up for one test."""

    @property
    def service(self) -> Service: ...

    @property
    def reserve(self) -> Reserve:
        """What the controller believed in the last step."""

    def step(self, frequency_hz: float) -> float:
        """The mean power that was delivered, in MW."""


class Bench(Protocol):
    nominal_hz: float
    rated_mw: float

    def connect(self, service: ServiceSettings, setup: Setup) -> Rig:
        """The plant at rest. An earlier rig must not be used again."""


class PlantRig:
    def __init__(self, scenario: Scenario, storage: Storage, nominal_hz: float) -> None:
        self.service = assembly.service_of(scenario, storage.battery.cell, nominal_hz)
        controller = assembly.controller_of(scenario, self.service)
        self._station = Station(controller, storage, scenario.steps_per_row)

    @property
    def reserve(self) -> Reserve:
        return self._station.controller.reserve

    def step(self, frequency_hz: float) -> float:
        return float(sum(self._station.step(frequency_hz).tolist()))


class PlantBench:
    """Every test finds the plant as the scenario has it, but for its SOC."""

    def __init__(self, scenario: Scenario, threads: int | None) -> None:
        self._scenario = scenario
        self._variant = assembly.variant_of(scenario, threads)
        self.cell = assembly.cell_of(scenario)
        self.nominal_hz = scenario.grid.nominal_hz or DEFAULT_NOMINAL_HZ
        self.rated_mw = assembly.rating_in_service_mw(scenario)
        self._built: dict[Setup, tuple[Scenario, Storage, State]] = {}

    def connect(self, service: ServiceSettings, setup: Setup) -> Rig:
        if setup not in self._built:
            scenario = self.scenario_for(setup)
            storage = Storage(scenario, self.cell, self._variant)
            self._built[setup] = scenario, storage, storage.dump_state()
        scenario, storage, at_rest = self._built[setup]
        storage.load_state(at_rest)
        return PlantRig(scenario.model_copy(update={"service": service}), storage, self.nominal_hz)

    def scenario_for(self, setup: Setup) -> Scenario:
        scenario, window = self._scenario, self._scenario.dispatch
        socs = {"full": window.soc_max, "empty": window.soc_min}
        soc = socs.get(setup.start, scenario.service.soc_target)
        changes: dict[str, object] = {
            "duration_s": None,
            "output.interval_s": None,
            "grid.events": [],
            "coupling_step_s": setup.step_s,
            "cell_step_s": setup.cell_step_s,
            "plant.initial_soc": soc,
            # The BMS has been running, so it does not start from a first guess.
            "estimator.initial_soc": soc,
            "estimator.initial_soh": float(np.mean(scenario.plant.initial_soh)),
        }
        # No refresh charge is started during a test.
        resting = {"dispatch.refresh.enabled": None} if window.refresh.enabled else {}
        return load_scenario(scenario, changes | resting)
