"""The base of an ageing law. `laws.py` lists them; see docs/models/ageing.md.

A cell has two accounts, which grow in proportion to its stress: `cycling`, and `corrosion`, which
stands for all calendar ageing. Each is a share of what would end the cell alone. The law turns them
into wear: 0 when new, and 1 at the end of life.
"""

from abc import ABC, abstractmethod
from typing import ClassVar, NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from storage_sim.ageing.settings import LawSettings
from storage_sim.arrays import FloatArray
from storage_sim.cell_model.parameters import Cell
from storage_sim.errors import InputError

HOURS_PER_YEAR = 8760.0
# Calendar ageing may explain at most this much of the end of the cycle test.
_MOST_TEST_WEAR = 0.95


class Duty(NamedTuple):
    """An interval of equal steps."""

    step_h: float
    # As (step, cluster), for a string's mean cell. Positive current is discharge.
    current_a: FloatArray
    soc: FloatArray
    voltage_v: FloatArray
    ambient_c: FloatArray
    # As (cluster, cell), at the interval's end.
    temperature_c: FloatArray
    lowest_soc: FloatArray  # since a full charge


class Stress(NamedTuple):
    """What an interval did to each cell, as (cluster, cell)."""

    throughput: FloatArray  # discharge in rated capacities, weighted by the law
    sulphation: FloatArray  # throughput added for each hour since a full charge
    corrosion: FloatArray
    resistance: FloatArray  # wear of the resistance, where it has a course of its own


class Law(ABC):
    """A law of cycle and calendar ageing, calibrated to a datasheet's cycle life and float life."""

    # For reports: what stands behind the law.
    basis: ClassVar[str]
    # Whether wear is the loss of capacity alone. If not, it is the rise of resistance too.
    wears_capacity_alone: ClassVar[bool] = False
    # If not, balancers are taken to keep a string's cells together in partial SOC.
    needs_full_charges: ClassVar[bool] = True

    def __init__(self, settings: LawSettings, cell: Cell) -> None:
        self.settings, self.cell = settings, cell
        self.fade = max(1 - cell.end_of_life_capacity, 1e-3)
        test_h, test_throughput = self.test_cycle()
        corrosion = settings.cycle_life * test_h / (settings.float_life_years * HOURS_PER_YEAR)
        most = float(self.corrosion_for(_MOST_TEST_WEAR, 0.0))
        # The longest cycle life that goes with this float life.
        self.most_cycles = int(settings.cycle_life * most / corrosion)
        if corrosion > most:
            raise InputError(
                f"ageing: a cell with a float life of {settings.float_life_years:g} years corrodes "
                f"away before {settings.cycle_life:g} cycles are done. Lower cycle_life to "
                f"{self.most_cycles} or less, or raise float_life_years."
            )
        # The throughput that ends a cell by itself.
        self.life_throughput = (
            settings.cycle_life * test_throughput / float(self.cycling_for(1.0, corrosion))
        )

    @abstractmethod
    def test_cycle(self) -> tuple[float, float]:
        """One cycle of the datasheet's test, as hours of its float test and as throughput."""

    @abstractmethod
    def stress(self, duty: Duty, memory: FloatArray) -> tuple[Stress, FloatArray]:
        """`memory` is a value for each cluster, at first 0, that is handed on to the next call."""

    @abstractmethod
    def wear(self, cycling: ArrayLike, corrosion: ArrayLike) -> FloatArray: ...

    @abstractmethod
    def cycling_for(self, wear: ArrayLike, corrosion: ArrayLike = 0.0) -> FloatArray:
        """The inverse of `wear`. It falls on below 0 where corrosion alone passes that wear."""

    @abstractmethod
    def corrosion_for(self, wear: ArrayLike, cycling: ArrayLike) -> FloatArray:
        """The other inverse."""

    @abstractmethod
    def past(
        self, soh: ArrayLike, cycled: FloatArray | float = 0.0, corroded: FloatArray | float = 0.0
    ) -> tuple[FloatArray, FloatArray]:
        """The cycling and corrosion that are taken to have led to a wear of 1 − `soh`.

        What `cycled` and `corroded` do not explain is split by `past_cycling_ratio`.
        """

    @abstractmethod
    def corrosion_per_h(self, temperature_c: ArrayLike) -> FloatArray:
        """Of a cell that is held full."""

    @abstractmethod
    def resting_corrosion_per_h(self, temperature_c: ArrayLike, soc: float) -> FloatArray: ...

    @abstractmethod
    def regulation_weights(
        self, soc: float, since_full_h: float, current_c: ArrayLike | None = None
    ) -> tuple[FloatArray, float]:
        """In regulation about this SOC, at this current or the usual one: the throughput of a
        capacity's discharge, and that of an hour."""

    def health(self, soh: FloatArray, soh_capacity: FloatArray) -> FloatArray:
        """1 − wear, from the two healths that a BMS estimates."""
        return 1 - (1 - soh_capacity) / self.fade if self.wears_capacity_alone else soh

    def charge_voltage_v(self, temperature_c: ArrayLike) -> FloatArray:
        warmth_k = np.asarray(temperature_c, dtype=float) - 25
        return np.asarray(self.cell.charge_voltage_v + self.cell.charge_voltage_v_per_k * warmth_k)
