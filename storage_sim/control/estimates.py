"""The BMS's report to the EMS: each cluster's SOC, SOH and state of power."""

from collections.abc import Mapping, Sequence
from typing import NamedTuple, Self

import numpy as np

from storage_sim.arrays import FloatArray

# One unit's estimates as mosaik carries them: a list for each field, one value a cluster.
UnitEstimates = Mapping[str, list[float]]


class Estimates(NamedTuple):
    """The BMS's output, one value a cluster. Limits are positive, and at the grid's side."""

    soc: FloatArray
    soc_std: FloatArray
    soh: FloatArray
    soh_std: FloatArray
    energy_mwh: FloatArray  # from empty to full, at nominal voltage; 0 while disconnected
    discharge_limit_mw: FloatArray
    charge_limit_mw: FloatArray
    limit_std_mw: FloatArray
    temperature_c: FloatArray
    cycling: FloatArray  # the share of its life in weighted throughput that is used
    soh_capacity: FloatArray  # the share of the rated capacity that is left

    def by_unit(self, unit_slices: Sequence[slice]) -> list[UnitEstimates]:
        table = np.array(self)
        return [
            dict(zip(self._fields, table[:, unit].tolist(), strict=True)) for unit in unit_slices
        ]

    @classmethod
    def from_units(cls, units: Sequence[UnitEstimates]) -> Self:
        values: list[float] = []
        for name in cls._fields:
            for unit in units:
                # A storage simulator of the user's own need not give the later field.
                values += (
                    [1.0] * len(unit["soc"])
                    if name == "soh_capacity" and name not in unit
                    else unit[name]
                )
        return cls(*np.array(values, dtype=float).reshape(len(cls._fields), -1))


class Extremes(NamedTuple):
    """The worst of each cluster's estimates over a block of steps."""

    least_soc: FloatArray
    most_soc: FloatArray
    discharge_limit_mw: FloatArray
    charge_limit_mw: FloatArray
