"""The base of the mosaik simulators: their clock, their entities and the reading of inputs."""

import math
from collections.abc import Callable, Mapping
from functools import partial
from typing import Any, ClassVar

import mosaik_api_v3
from mosaik_api_v3.types import CreateResult, InputData, Meta, OutputData, OutputRequest

from storage_sim.cosim.adapters.attributes import POWER, POWER_SET, REACTIVE
from storage_sim.documents import suggest
from storage_sim.errors import InputError
from storage_sim.scenario.files import Overrides, ScenarioSource, load_scenario
from storage_sim.scenario.schema import Scenario, whole_multiple

# Outputs that are means over a step.
_MEANS = (POWER, REACTIVE, POWER_SET)


def meta_for(models: Mapping[str, list[str]]) -> Meta:
    return {
        "api_version": "3.0",
        "type": "time-based",
        "models": {
            name: {"public": True, "params": [], "attrs": list(attrs)}
            for name, attrs in models.items()
        },
    }


def only_value(inputs: InputData, entity: str, attribute: str) -> Any:
    """The value of an input that takes one source, or None."""
    sources = inputs.get(entity, {}).get(attribute)
    if not sources:
        return None
    if len(sources) > 1:
        raise InputError(f"{entity}'s {attribute} has {len(sources)} sources; connect only one.")
    (value,) = sources.values()
    return value


def number(inputs: InputData, entity: str, attribute: str, default: float) -> float:
    value = only_value(inputs, entity, attribute)
    return default if value is None else finite(value, entity, attribute)


def total(inputs: InputData, entity: str, attribute: str) -> float:
    """The sum over an input's sources."""
    result = 0.0
    if entity in inputs and attribute in inputs[entity]:
        for value in inputs[entity][attribute].values():
            if value is not None:
                result += finite(value, entity, attribute)
    return result


def finite(value: Any, entity: str, attribute: str) -> float:
    try:
        if math.isfinite(value):
            return float(value)
    except TypeError:
        pass
    raise InputError(f"{entity}'s {attribute} must be a finite number, not {value!r:.60}.")


class Adapter(mosaik_api_v3.Simulator):
    """A time-based mosaik simulator. A step at time t covers the interval from t to the next
    step."""

    # Each model's attributes.
    models: ClassVar[dict[str, list[str]]]
    # The scenario's keys when the user gives no scenario.
    defaults: ClassVar[dict[str, Any]] = {}
    # Whether a closed loop runs through it, which inputs held for a long tick would break.
    answers_frequency: ClassVar[bool] = True

    def __init__(self) -> None:
        super().__init__(meta_for(self.models))  # type: ignore[no-untyped-call]

    def init(self, sid: str, time_resolution: float = 1.0, **params: Any) -> Meta:
        """Takes `scenario`, `overrides` and `threads`."""
        known = ("scenario", "overrides", "threads")
        for name in params.keys() - known:
            raise InputError(f"{sid} takes {', '.join(known)}, not {name!r}.{suggest(name, known)}")
        self.threads: int | None = params.get("threads")
        self.scenario = self._load(**params)
        self._ticks, self._steps_per_tick = self._timing(sid, time_resolution)
        self.entities: dict[str, list[str]] = {model: [] for model in self.models}
        self._indices: dict[str, int] = {}
        self.outputs = self.build()
        self._step_outputs = {name: self.outputs[name] for name in _MEANS if name in self.outputs}
        self._means: dict[str, list[float]] = {}
        if self._steps_per_tick > 1:
            self.outputs |= {name: partial(self._mean, name) for name in self._step_outputs}
        return self.meta

    def _timing(self, sid: str, tick_s: float) -> tuple[int, int]:
        """The world's ticks in a coupling step, and the steps in a tick; one of them is 1."""
        step_s = self.scenario.step_s
        if ticks := whole_multiple(step_s, tick_s):
            return ticks, 1
        steps = whole_multiple(tick_s, step_s)
        if steps is None:
            fitting_s = tick_s / math.ceil(tick_s / step_s)
            raise InputError(
                f"{sid}: of coupling_step_s ({step_s:g}) and the world's time_resolution "
                f"({tick_s:g}), one must be a whole multiple of the other. Change that, or give "
                f'overrides={{"coupling_step_s": {fitting_s!r}, "cell_step_s": {fitting_s!r}}}.'
            )
        if self.answers_frequency and self.scenario.grid.closed_loop:
            raise InputError(
                f"{sid} cannot close a loop every {step_s:g} s in a world whose time_resolution is "
                f'{tick_s:g}. Shorten that, or give overrides={{"grid.mode": "replay"}} if its '
                "power does not move the frequency."
            )
        return 1, steps

    def _load(
        self, scenario: ScenarioSource | None = None, overrides: Overrides = None, **_: Any
    ) -> Scenario:
        if scenario is None:
            return load_scenario(Scenario(), {**self.defaults, **(overrides or {})})
        return load_scenario(scenario, overrides)

    def build(self) -> dict[str, Callable[[int], Any]]:
        """Make the plain object, and return each output as a function of the entity's index."""
        raise NotImplementedError

    def most_entities(self, model: str) -> float:
        return 1

    def advance(self, inputs: InputData) -> None:
        """Take one coupling step."""
        raise NotImplementedError

    def create(self, num: int, model: str, **model_params: Any) -> list[CreateResult]:
        first, most = len(self.entities[model]), self.most_entities(model)
        if first + num > most:
            raise InputError(
                f"Cannot create {first + num} of {model}: there can be {most}. Storage units and "
                "what belongs to them are counted by plant.units."
            )
        indices = {f"{model}-{index}": index for index in range(first, first + num)}
        self._indices |= indices
        self.entities[model] += indices
        return [{"eid": entity, "type": model} for entity in indices]

    def step(self, time: int, inputs: InputData, max_advance: int) -> int:
        if self._steps_per_tick == 1:
            self.advance(inputs)
        else:
            self._advance_through_tick(inputs)
        return time + self._ticks

    def _advance_through_tick(self, inputs: InputData) -> None:
        """With the inputs held, and the powers averaged."""
        self._means = {
            name: [0.0] * len(self.entities[model])
            for model, names in self.models.items()
            for name in self._step_outputs.keys() & names
        }
        for _ in range(self._steps_per_tick):
            self.advance(inputs)
            for name, means in self._means.items():
                for index in range(len(means)):
                    means[index] += self._step_outputs[name](index) / self._steps_per_tick

    def _mean(self, name: str, index: int) -> float:
        return self._means[name][index]

    def get_data(self, outputs: OutputRequest) -> OutputData:
        read = self.outputs
        data: OutputData = {}
        try:
            # Plain loops, as before Python 3.12 each comprehension costs a call.
            for entity, names in outputs.items():
                index = self._indices[entity]
                values = data[entity] = {}
                for name in names:
                    values[name] = read[name](index)
        except KeyError as error:
            page = "docs/reference/simulators.md"
            raise InputError(f"{error} is not an output here; see {page}.") from None
        return data
