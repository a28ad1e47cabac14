"""Refresh (equalising) charges: the clusters' rota, and the power that they take."""

import math
from collections.abc import Sequence

import numpy as np

from storage_sim.arrays import FloatArray
from storage_sim.control.estimates import Estimates
from storage_sim.control.settings import DispatchSettings, RefreshSettings

# The return eases off over this time, so that it ends on the others' SOC.
_RETURN_FADE_H = 0.1
# As the cells fill, the BMS overrates their limit. Asking for all of it would miss the declared
# schedule. Its error near full is greater still, so the rate tapers over this span of SOC.
_LIMIT_SHARE, _TAPER_SOC = 0.5, 0.15


def most_away(settings: RefreshSettings, unit_sizes: Sequence[int]) -> list[int]:
    """As many clusters as the rota has away at once, when their turn is hardest on the plant.

    Turns go from unit to unit, so that is when they start from the last and smallest one.
    """
    clusters, ends = sum(unit_sizes), np.cumsum(unit_sizes).tolist()
    share = (settings.charge_h + settings.return_h) / (24 * settings.interval_days)
    order = [
        end - 1 - depth
        for depth in range(max(unit_sizes))
        for end, size in zip(ends[::-1], unit_sizes[::-1], strict=True)
        if depth < size
    ]
    # A plant's only cluster is refreshed in the pauses.
    return order[: min(math.ceil(clusters * share - 1e-9), clusters - 1)]


def lost_share_per_h(dispatch: DispatchSettings, soc: float) -> float:
    """Of the rated energy, in the round trips from `soc` to full, where they are not simulated."""
    efficiency, interval_h = dispatch.one_way_efficiency, 24 * dispatch.refresh.interval_days
    return (1 - soc) * (1 / efficiency - efficiency) / interval_h if dispatch.refresh.enabled else 0


class Rota:
    """The schedule of refresh charges. Turns are evenly spaced, and go from unit to unit. The first
    one starts at time 0.

    Where the charges are not `simulated`, a cluster only rests through its turn.
    """

    def __init__(
        self, settings: RefreshSettings, unit_sizes: Sequence[int], *, simulated: bool = True
    ) -> None:
        self._settings, self.simulated = settings, simulated
        self.interval_h = 24 * settings.interval_days
        self.turn_h = settings.charge_h + settings.return_h
        place_in_unit = np.concatenate([np.arange(size) for size in unit_sizes])
        self._order: list[int] = np.argsort(place_in_unit, kind="stable").tolist()
        self._spacing_h = self.interval_h / len(self._order)

    def turns(self, time_s: float) -> dict[int, float]:
        """The clusters that are away, each with the hours since it left."""
        hours, turns = time_s / 3600, {}
        turn = int(hours / self._spacing_h)
        while turn >= 0 and (since_h := hours - turn * self._spacing_h) < self.turn_h:
            turns[self._order[turn % len(self._order)]] = since_h
            turn -= 1
        return turns

    def hours_since_charge(self) -> FloatArray:
        """At time 0, had the rota been running before."""
        first_h = np.argsort(self._order) * self._spacing_h
        return np.asarray(np.maximum(self.interval_h - first_h - self._settings.charge_h, 0))

    def powers_mw(
        self, turns: dict[int, float], estimates: Estimates, others_soc: float, rated_mwh: float
    ) -> dict[int, float]:
        if not self.simulated:
            return dict.fromkeys(turns, 0.0)
        settings = self._settings
        most_mw, powers_mw = settings.current_c * rated_mwh, {}
        for cluster, since_h in turns.items():
            if since_h < settings.charge_h:
                taper = max(settings.finish_soc - estimates.soc[cluster], 0) / _TAPER_SOC
                rate_mw = min(max(settings.finish_c * rated_mwh, taper * most_mw), most_mw)
                power_mw = -min(_LIMIT_SHARE * estimates.charge_limit_mw[cluster], rate_mw)
            else:
                surplus_mwh = max(estimates.soc[cluster] - others_soc, 0) * rated_mwh
                limit_mw = estimates.discharge_limit_mw[cluster]
                power_mw = min(surplus_mwh / _RETURN_FADE_H, limit_mw, most_mw)
            powers_mw[cluster] = float(power_mw)
        return powers_mw
