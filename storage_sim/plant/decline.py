"""Degradation: factors on resistance, capacity and polarisation, from wears of 0 (new) to 1."""

from typing import NamedTuple

import numpy as np

from storage_sim.arrays import FloatArray
from storage_sim.cell_model.health import resistance_from_soh
from storage_sim.cell_model.parameters import Cell
from storage_sim.plant.batch import BatchSettings

_LEAST_CAPACITY = 0.05


class Decline(NamedTuple):
    """Factors on the values of the new cell."""

    diaphragm: FloatArray
    capacity: FloatArray
    polarisation: FloatArray


def decline(cell: Cell, batch: BatchSettings, wears: FloatArray, fade_slope: FloatArray) -> Decline:
    """`wears` has those of resistance, capacity and polarisation on its first axis."""
    ohmic, capacity, polarisation = wears
    return Decline(
        (resistance_from_soh(cell, 1 - ohmic) - cell.contact_ohm) / cell.diaphragm_ohm,
        np.maximum(1 - fade_slope * capacity * (1 - cell.end_of_life_capacity), _LEAST_CAPACITY),
        1 + batch.polarisation_rise * polarisation,
    )
