"""What the mosaik simulators share: their clock, and the hand-over of rows to the recorder."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import mosaik_api_v3
from mosaik_api_v3.types import CreateResult, InputData, Meta, OutputData, OutputRequest

from storage_sim.arrays import Columns
from storage_sim.errors import InputError
from storage_sim.io.settings import whole_multiple

LOG = "Log"
ROWS = "rows"


@dataclass(frozen=True)
class Batches:
    """When rows go to the recorder, in coupling steps. Batches spare mosaik most of its steps."""

    size: int
    until: int

    def next_end(self, time: int) -> int:
        """The first step after `time` that ends a batch."""
        return min(((time + 1) // self.size + 1) * self.size, self.until) - 1


def meta_for(models: dict[str, list[str]]) -> Meta:
    described = models | {LOG: [ROWS]}
    return {
        "api_version": "3.0",
        "type": "time-based",
        "models": {
            name: {"public": True, "params": [], "attrs": attrs}
            for name, attrs in described.items()
        },
    }


def only_value(inputs: InputData, entity: str, attribute: str, default: Any) -> Any:
    """The value of an input that has at most one source."""
    sources = inputs.get(entity, {}).get(attribute)
    if not sources:
        return default
    if len(sources) > 1:
        raise InputError(f"{entity}'s {attribute} has {len(sources)} sources; connect only one.")
    (value,) = sources.values()
    return default if value is None else value


class Adapter(mosaik_api_v3.Simulator):
    """A step at time t covers the interval from t to the next step."""

    def start_clock(self, step_s: float, time_resolution: float) -> None:
        ticks = whole_multiple(step_s, time_resolution)
        if ticks is None:
            raise InputError(
                f"coupling_step_s ({step_s:g}) must be a whole multiple of the world's "
                f"time_resolution ({time_resolution:g})."
            )
        self._ticks = ticks
        self._created: dict[str, int] = {}
        self._batch_end = -1
        self.outputs: OutputData = {}

    def log(self, take_rows: Callable[[], Columns], batches: Batches) -> None:
        self._take_rows, self._batches = take_rows, batches
        self._batch_end = batches.next_end(-1)
        self.outputs[f"{LOG}-0"] = {ROWS: None}

    def most_entities(self, model: str) -> int:
        return 1

    def create(self, num: int, model: str, **model_params: Any) -> list[CreateResult]:
        first, most = self._created.get(model, 0), 1 if model == LOG else self.most_entities(model)
        if first + num > most:
            raise InputError(f"This scenario has {most} of {model}, not {first + num}.")
        self._created[model] = first + num
        return [{"eid": f"{model}-{index}", "type": model} for index in range(first, first + num)]

    def advance(self, inputs: InputData) -> None:
        """Take one coupling step, and update `outputs`."""
        raise NotImplementedError

    def step(self, time: int, inputs: InputData, max_advance: int) -> int:
        self.advance(inputs)
        if time == self._batch_end:
            rows = {name: column.tolist() for name, column in self._take_rows().items()}
            self.outputs[f"{LOG}-0"] = {ROWS: rows}
            self._batch_end = self._batches.next_end(time)
        return time + self._ticks

    def get_data(self, outputs: OutputRequest) -> OutputData:
        return {entity: self.outputs[entity] for entity in outputs}
