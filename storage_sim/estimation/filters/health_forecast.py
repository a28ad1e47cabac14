"""Time updates of the health estimates over unobserved spans: a life's jump, or a dead sensor."""

import numpy as np

from storage_sim.arrays import FloatArray, Mask
from storage_sim.cell_model.parameters import Cell
from storage_sim.estimation.filters.estimator import MODES, Estimator

# The standard deviation of the forecast, as a share of it.
_FORECAST_ERROR = 0.5
# The same for R_d. A window's samples stand for those of the whole jump, so they count for more.
_RESISTANCE_ERROR = 1.5
# Where the variances of the two branch gains lie in a packed covariance, which starts with R_d's.
_BRANCH_VARIANCES = 2, 5
# What a whole life may do to the polarisation and the OCV, as shares of them.
_POLARISATION_RISE, _OCV_SHIFT = 0.5, 0.005


def doubt_resistance(estimator: Estimator, std: FloatArray) -> None:
    """Widen each mode's doubt of the factor on R_d."""
    for mode in range(len(MODES)):
        estimator.cells[f"fit[{mode}].covariance[DIAPHRAGM]"] += std**2


def bridge_gap(estimator: Estimator, cell: Cell, soh_loss: FloatArray) -> None:
    """`soh_loss` is what the BMS expects of each cluster.

    A real BMS follows the slow rise of resistance sample by sample. Across a jump it gets a Kalman
    time update instead: its own forecast, so uncertain that the next samples overrule it.
    """
    cells = estimator.cells
    rise_ohm = soh_loss * estimator.clusters["new_ratio"] * (cell.end_of_life_ohm - cell.new_ohm)
    growth = rise_ohm[:, None] / cell.diaphragm_ohm
    for mode in range(len(MODES)):
        cells[f"fit[{mode}].value[DIAPHRAGM]"] += growth
        # Branches that were held to their old gains would pass their own rise on to R_d.
        for place in _BRANCH_VARIANCES:
            cells.add_to_part(f"fit[{mode}].covariance[DIAPHRAGM]", place, soh_loss[:, None] ** 2)
    doubt_resistance(estimator, _RESISTANCE_ERROR * growth)
    cells["soh"] -= soh_loss[:, None]
    estimator.clusters["soh"] -= soh_loss
    if (learning := estimator.learning) is not None:
        loss = soh_loss[:, None]
        fade = loss * (1 - cell.end_of_life_capacity) * learning.mean("inverse_capacity") ** 2
        # The error of this slope comes back at every jump, and so adds up faster than a random one.
        learning.forecast("inverse_capacity", fade, 2 * _FORECAST_ERROR * fade)
        learning.forecast("quick_gain", std=growth)
        learning.forecast("diffusion_gain", std=_POLARISATION_RISE * loss)
        learning.forecast("ocv_offset", std=_OCV_SHIFT * cell.nominal_voltage_v * loss)


def borrow_health(estimator: Estimator, misled: Mask) -> None:
    """Give these cells their string's usual values, and its spread as their doubt."""
    if estimator.learning is not None:
        estimator.learning.borrow(misled)
    cells = estimator.cells
    for mode in range(len(MODES)):
        peers = np.ma.array(cells[f"fit[{mode}].value[DIAPHRAGM]"], mask=misled)
        spread = peers.var(axis=1, keepdims=True).filled(0)
        cells[f"fit[{mode}].covariance[DIAPHRAGM]"] += misled * spread
    for name in ("soh", "diaphragm_sum", *(f"fit[{mode}].value" for mode in range(len(MODES)))):
        values = cells[name]
        cells[name] = np.where(misled, np.median(values, axis=-1, keepdims=True), values)
