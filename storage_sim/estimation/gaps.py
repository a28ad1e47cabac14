"""Carries the filters over time that was not simulated.

A real BMS follows the slow rise of resistance sample by sample. Across a jump it gets a Kalman time
update instead: its own forecast, with so wide a variance that the next samples overrule it.
"""

from storage_sim.arrays import FloatArray
from storage_sim.cell.parameters import Cell
from storage_sim.estimation.estimator import MODES, Estimator

# The standard deviation of the forecast, as a share of it.
_FORECAST_ERROR = 0.5


def bridge_gap(estimator: Estimator, cell: Cell, soh_loss: FloatArray) -> None:
    """`soh_loss` is what the BMS expects of each cluster."""
    cells = estimator.cells
    growth = soh_loss[:, None] * (cell.end_of_life_ohm - cell.new_ohm) / cell.diaphragm_ohm
    for mode in range(len(MODES)):
        cells[f"fit[{mode}].value[DIAPHRAGM]"] += growth
        cells[f"fit[{mode}].covariance[DIAPHRAGM]"] += (_FORECAST_ERROR * growth) ** 2
    cells["soh"] -= soh_loss[:, None]
    estimator.clusters["soh"] -= soh_loss
