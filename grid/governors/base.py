"""The base of a machine type: its scenario table, and the `Governor` protocol."""

import math
from typing import Any, ClassVar, NamedTuple, Protocol

from storage_sim.settings import Settings, key


class Loading(NamedTuple):
    """A machine's output at time 0 and its limits, per unit on its rating."""

    start_pu: float
    least_pu: float
    most_pu: float


class Governor(Protocol):
    """A governor with its turbine or engine. It starts in equilibrium."""

    power_pu: float
    state: tuple[float, ...]

    def step(self, speed_pu: float, raise_pu: float) -> float:
        """Advance with the set-point raised by `raise_pu`; return the mean mechanical power.

        `speed_pu` is the speed deviation at the middle of the step. Solve each lag exactly for a
        held input, so that a fast one cannot blow up.
        """


def inertia_key(default_s: float, least_s: float = 0.5) -> Any:
    return key(default_s, "Inertia constant H.", "assumed", ge=least_s, le=30)


def lag_gain(step_s: float, time_s: float) -> float:
    """The share of the way to a held input that a first-order lag covers in one step."""
    return -math.expm1(-step_s / time_s)


class KindSettings(Settings):
    """The scenario table of one kind of machine, per unit on each one's rating."""

    # Words in an element's type or name that make it one of this kind.
    words: ClassVar[tuple[str, ...]] = ()
    # Whether it is a load, whose power is negative.
    draws: ClassVar[bool] = False

    generators: list[str] | None = key(
        None,
        'Its elements, by name or as "gen:3", "sgen:0" or "ext_grid:0". Unset: those whose type or '
        "name says so.",
    )
    running: int | None = key(
        None,
        "How many of them run, from the first; with `grid.generation`, the fewest while the kind "
        "is in use. Unset: all, or as few as the file needs.",
        ge=0,
        le=10_000,
    )
    regulating: bool = key(True, "Whether they answer to frequency and secondary control.")
    inertia_s: float = inertia_key(4.0)
    damping: float = key(0.0, "Machine damping D, pu power per pu speed.", "assumed", ge=0, le=10)
    droop: float = key(0.05, "Droop R.", "assumed", ge=0.01, le=0.5)

    def governor(self, loading: Loading, step_s: float) -> Governor:
        raise NotImplementedError

    def longest_step_s(self) -> float:
        """A fraction of the time of the fastest feedback loop."""
        return self.inertia_s * self.droop

    @property
    def full_power_pu(self) -> float:
        return 1.0

    @property
    def steady_gain(self) -> float:
        """Power per unit of lasting speed deviation."""
        return 1 / self.droop


class SetPoint:
    """Stands for the governor of a machine that does not regulate."""

    def __init__(self, loading: Loading) -> None:
        self.power_pu = self._start_pu = loading.start_pu
        self.state: tuple[float, ...] = ()

    def step(self, speed_pu: float, raise_pu: float) -> float:
        self.power_pu = self._start_pu + raise_pu
        return self.power_pu
