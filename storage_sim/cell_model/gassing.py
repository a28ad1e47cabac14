"""Refuses gassing parameters that were inherited from a cell of another voltage."""

import math

from storage_sim.cell_model.parameters import Cell
from storage_sim.errors import InputError

# No real cell at rest empties itself at a rate that would take under this long.
_LEAST_HOURS = 10.0


def refuse_gassing_at_rest(cell: Cell) -> None:
    full_v = cell.ocv_v.value[-1]
    exponent = min(cell.gassing_per_v * (full_v - cell.gassing_voltage_v), 200.0)
    current_a = cell.gassing_current_a * math.exp(exponent)
    if current_a * _LEAST_HOURS > cell.capacity_ah:
        raise InputError(
            f"plant.cell: full and at rest at {full_v:g} V, this cell of {cell.capacity_ah:g} Ah "
            f"would lose {current_a:.3g} A to gassing. Set gassing_current_a = 0 for a cell that "
            f"does not gas, or give its own gassing_voltage_v (now {cell.gassing_voltage_v:g} V)."
        )
