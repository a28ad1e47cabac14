"""The grid, controller, storage and recorder as mosaik simulators. See docs/mosaik.md."""

from typing import Any

import mosaik_api_v3
import numpy as np
from mosaik_api_v3.types import CreateResult, InputData, Meta, OutputData, OutputRequest

from storage_sim.control.controller import Controller
from storage_sim.cosim.adapter import ROWS, Adapter, Batches, meta_for, only_value
from storage_sim.cosim.grid_log import LoggedGrid
from storage_sim.cosim.recorder import Recorder
from storage_sim.cosim.storage import Storage

FREQUENCY, AGC = "f[Hz]", "P_agc[MW]"
POWER, REACTIVE = "P[MW]", "Q[MVar]"
SET_POINTS, ESTIMATES = "cluster_P_set[MW]", "estimates"


class GridSimulator(Adapter):
    def __init__(self) -> None:
        super().__init__(meta_for({"Grid": [FREQUENCY, AGC], "Connection": [POWER, REACTIVE]}))

    def init(self, sid: str, time_resolution: float = 1.0, **params: Any) -> Meta:
        self._part: LoggedGrid = params["part"]
        self._connections = [f"Connection-{unit}" for unit in range(params["units"])]
        self.start_clock(params["step_s"], time_resolution)
        self.log(self._part.take_rows, params["batches"])
        return self.meta

    def most_entities(self, model: str) -> int:
        return len(self._connections) if model == "Connection" else 1

    def advance(self, inputs: InputData) -> None:
        self._part.step(
            [only_value(inputs, entity, POWER, 0.0) for entity in self._connections],
            [only_value(inputs, entity, REACTIVE, 0.0) for entity in self._connections],
        )
        grid = self._part.grid
        self.outputs["Grid-0"] = {FREQUENCY: grid.frequency_hz, AGC: grid.agc_mw}


class ControllerSimulator(Adapter):
    def __init__(self) -> None:
        models = {"Controller": [FREQUENCY, AGC], "UnitLink": [ESTIMATES, SET_POINTS]}
        super().__init__(meta_for(models))

    def init(self, sid: str, time_resolution: float = 1.0, **params: Any) -> Meta:
        self._part: Controller = params["part"]
        self._links = [f"UnitLink-{unit}" for unit in range(params["units"])]
        self.start_clock(params["step_s"], time_resolution)
        self.log(self._part.take_rows, params["batches"])
        return self.meta

    def most_entities(self, model: str) -> int:
        return len(self._links) if model == "UnitLink" else 1

    def advance(self, inputs: InputData) -> None:
        set_points_mw = self._part.step(
            only_value(inputs, "Controller-0", FREQUENCY, None),
            only_value(inputs, "Controller-0", AGC, 0.0),
            [only_value(inputs, entity, ESTIMATES, None) for entity in self._links],
        )
        for entity, points_mw in zip(self._links, set_points_mw, strict=True):
            self.outputs[entity] = {SET_POINTS: points_mw}


class StorageSimulator(Adapter):
    def __init__(self) -> None:
        super().__init__(meta_for({"StorageUnit": [SET_POINTS, POWER, REACTIVE, ESTIMATES]}))

    def init(self, sid: str, time_resolution: float = 1.0, **params: Any) -> Meta:
        self._part: Storage = params["part"]
        self._units = [f"StorageUnit-{unit}" for unit in range(params["units"])]
        self.start_clock(params["step_s"], time_resolution)
        self.log(params["take_rows"], params["batches"])
        return self.meta

    def most_entities(self, model: str) -> int:
        return len(self._units)

    def advance(self, inputs: InputData) -> None:
        storage = self._part
        storage.step(
            [only_value(inputs, entity, SET_POINTS, None) for entity in self._units],
            [0.0] * len(self._units),
        )
        for unit, entity in enumerate(self._units):
            self.outputs[entity] = {
                POWER: storage.power_mw[unit],
                REACTIVE: storage.reactive_mvar[unit],
                ESTIMATES: storage.estimates[unit],
            }


class RecorderSimulator(mosaik_api_v3.Simulator):
    def __init__(self) -> None:
        super().__init__(meta_for({}))

    def init(self, sid: str, time_resolution: float = 1.0, **params: Any) -> Meta:
        self._part: Recorder = params["part"]
        self._batches: Batches = params["batches"]
        return self.meta

    def create(self, num: int, model: str, **model_params: Any) -> list[CreateResult]:
        return [{"eid": "Recorder", "type": model}]

    def step(self, time: int, inputs: InputData, max_advance: int) -> int:
        if time == self._batches.next_end(time - 1):
            batches = sorted(inputs["Recorder"][ROWS].items())
            self._part.add(
                {name: np.array(values) for _, rows in batches for name, values in rows.items()}
            )
        return max(self._batches.next_end(time), time + 1)

    def get_data(self, outputs: OutputRequest) -> OutputData:
        return {}
