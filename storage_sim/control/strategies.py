"""Rules for sharing a request. Each gives the clusters' weights; limits are applied afterwards."""

from collections.abc import Callable

import numpy as np

from storage_sim.arrays import FloatArray
from storage_sim.control.estimates import Estimates
from storage_sim.control.settings import DispatchSettings

# Takes the estimates, 1 for discharge or −1 for charge, and the settings.
Strategy = Callable[[Estimates, float, DispatchSettings], FloatArray]

# A worn-out cluster keeps a small weight, to help when the others are at their limits.
_LEAST_SOH = 0.05


def equal(estimates: Estimates, sign: float, settings: DispatchSettings) -> FloatArray:
    return np.ones(len(estimates.soc))


def soc_balancing(estimates: Estimates, sign: float, settings: DispatchSettings) -> FloatArray:
    """By capacity, tilted so that fuller clusters discharge more and charge less."""
    tilt = (estimates.soc - 0.5) * (sign / settings.balancing_span)
    return estimates.energy_mwh * np.exp(tilt)


def soh_aware(estimates: Estimates, sign: float, settings: DispatchSettings) -> FloatArray:
    """Throughput in proportion to the health that is left, with the SOCs still held together."""
    return soc_balancing(estimates, sign, settings) * np.maximum(estimates.soh, _LEAST_SOH)


STRATEGIES: dict[str, Strategy] = {
    "equal": equal,
    "soc-balancing": soc_balancing,
    "soh-aware": soh_aware,
}
