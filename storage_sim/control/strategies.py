"""The simple rules for sharing a request. See docs/models/dispatch.md."""

from typing import NamedTuple

import numpy as np

from storage_sim.arrays import FloatArray, State
from storage_sim.control.estimates import Estimates
from storage_sim.control.settings import DispatchSettings
from storage_sim.kernels._elementwise import clip, exp

# A worn-out cluster keeps a small weight, to help when the others are at their limits.
_LEAST_SOH = 0.05
# SOCs this close count as equal in the order of priority, so that converters do not chatter.
_PRIORITY_SOC_STEP = 0.01


class Offer(NamedTuple):
    """A strategy's bid for each cluster.

    A cluster's marginal cost at the power p is cost + p / weight; dispatch makes them equal.

    A request that `limit_mw` cannot meet is shared by all clusters, within their full limits.
    """

    weight: FloatArray
    cost: FloatArray | None = None
    limit_mw: FloatArray | None = None


class Strategy:
    def __init__(self, settings: DispatchSettings) -> None:
        self.settings = settings

    def plan(self, estimates: Estimates, discharge_mw: float) -> None:
        """Called every few minutes, with the mean discharge that the service has asked for."""

    def offer(self, estimates: Estimates, sign: float) -> Offer:
        """For a discharge if `sign` is 1, and for a charge if it is −1."""
        raise NotImplementedError

    def dump_state(self) -> State:
        return {}

    def load_state(self, state: State) -> None:
        """The simple rules remember nothing."""


class Equal(Strategy):
    def offer(self, estimates: Estimates, sign: float) -> Offer:
        return Offer(np.ones(len(estimates.soc)))


class SocBalancing(Strategy):
    """By capacity, tilted so that fuller clusters discharge more and charge less."""

    def offer(self, estimates: Estimates, sign: float) -> Offer:
        tilt = (estimates.soc - 0.5) * (sign / self.settings.balancing_span)
        return Offer(estimates.energy_mwh * exp(tilt))


class SohWeighted(SocBalancing):
    """In proportion to the health that is left, with the SOCs still held together."""

    def offer(self, estimates: Estimates, sign: float) -> Offer:
        return Offer(
            super().offer(estimates, sign).weight * clip(estimates.soh, _LEAST_SOH, np.inf)
        )


class Priority(Strategy):
    """As few clusters as can run at their best efficiency: the fullest first on discharge."""

    def __init__(self, settings: DispatchSettings, clusters: int, rating_mw: float) -> None:
        super().__init__(settings)
        self._best_mw = np.full(clusters, settings.priority_load * rating_mw)

    def offer(self, estimates: Estimates, sign: float) -> Offer:
        order = np.argsort(np.rint(estimates.soc * (-sign / _PRIORITY_SOC_STEP)), kind="stable")
        return Offer(self._best_mw, np.argsort(order).astype(float), self._best_mw)
