"""The errors of the BMS's SOH, capacity and resistance estimates at this moment."""

import numpy as np

from storage_sim.arrays import FloatArray, Mask
from storage_sim.estimation.filters.estimator import BAND_SIGMAS
from storage_sim.system.storage import Storage


def true_resistance_ratio(storage: Storage) -> FloatArray:
    """Against the first value that the BMS could have seen: at commissioning, or at the start."""
    battery, drawn = storage.battery, storage.battery.drawn
    at_start_ohm = drawn["contact_ohm"] + drawn["diaphragm_ohm"]
    return battery.ohmic_ohm() / (drawn["new_ohm"] if storage.commissioned else at_start_ohm)


def health_scores(storage: Storage, clusters: Mask | slice = slice(None)) -> dict[str, float]:
    battery, estimator = storage.battery, storage.estimator
    counts = storage.strings.counts
    capacity_ah = 1 / (3600 * estimator.cells["soc_per_as"])
    capacity_error = np.abs(capacity_ah / battery.capacity_ah() - 1)
    capacity_std = estimator.capacity_std() / estimator.soh_capacity()
    ratio = storage.slow.monitor.history.resistance_ratio()
    errors = {
        "soh": np.abs(estimator.cells["soh"] - battery.soh()),
        "capacity": capacity_error,
        "resistance_ratio": np.abs(ratio / true_resistance_ratio(storage) - 1),
    }
    stds = {
        "soh": estimator.cells["soh_std"],
        "capacity": capacity_std * capacity_ah / battery.capacity_ah(),
    }

    def mean(values: FloatArray) -> float:
        return float(np.average(battery.string_mean(values)[clusters], weights=counts[clusters]))

    scores = {}
    for name, error in errors.items():
        scores[f"{name}_error_mean_pct"] = 100 * mean(error)
        scores[f"{name}_error_max_pct"] = 100 * float(error[clusters].max())
        if name in stds:
            scores[f"{name}_band_coverage"] = mean(
                (error <= BAND_SIGMAS * stds[name]).astype(float)
            )
    return scores
