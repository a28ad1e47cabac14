"""Carries a window's wear over a jump in time, and chooses how long the jump may be.

A window catches each cluster at some point of its refresh cycle. So the stress of the service is
measured apart from refresh charges, and the cycle is put back by its mean.
"""

import numpy as np

from storage_sim.ageing.law import HOURS_PER_YEAR, Stress
from storage_sim.arrays import FloatArray, Mask
from storage_sim.scenario.schema import Scenario
from storage_sim.system import assembly
from storage_sim.system.storage import Storage

_SPANS_H = np.concatenate([[0], np.geomspace(1, 2 * HOURS_PER_YEAR, 120)])
_LIVES_H = np.concatenate([[0], np.geomspace(1, 100 * HOURS_PER_YEAR, 400)])
# The first jump has no earlier window to check it against; later ones may grow by this factor.
_FIRST_SPAN_H, _GROWTH = 1000.0, 3.0
# A real BMS watches all the time. So a window comes before a cluster has passed its limit by this
# much wear, even if the BMS's forecast says that it has years left.
_MOST_OVERSHOOT = 0.03
_THROUGHPUT, _SULPHATION, _CORROSION = map(
    Stress._fields.index, ("throughput", "sulphation", "corrosion")
)
_BY_WORK = [_THROUGHPUT, _SULPHATION]


class Extrapolation:
    """The cells' rates of wear, as the last window measured them, and what follows from them."""

    def __init__(self, scenario: Scenario, storage: Storage) -> None:
        self._scenario, self._battery, self._slow = scenario, storage.battery, storage.slow
        self._wear, self._rota = storage.slow.wear, assembly.rota_of(scenario)
        clusters = len(storage.battery.clusters)
        # The stress in service, and with that of refresh charges.
        self._sums, self._all_sums = np.zeros((2, len(Stress._fields), *self._wear.cycling.shape))
        self._hours, self._service_h = 0.0, np.zeros(clusters)
        # The stress of an hour, and each cluster's cycling and corrosion in it by the last window.
        self._rates = np.zeros_like(self._sums)
        self._earlier = np.full((2, clusters), np.nan)
        self._longest_h = _FIRST_SPAN_H
        # The same two, summed over the jumps, and the hours of those.
        self._paced, self._paced_h = np.zeros((2, clusters)), 0.0
        # The variance of each cluster's SOH, summed over the jumps.
        self.error_variance = np.zeros(clusters)
        self._wear.on_stress = self._add

    def _add(self, hours: float, stress: Stress) -> None:
        serving = np.ones(len(self._service_h), dtype=bool)
        if self._rota is not None and self._rota.simulated:
            serving[list(self._rota.turns(self._slow.simulated_s - 1800 * hours))] = False
        self._sums += np.array(stress) * serving[:, None]
        self._all_sums += stress
        self._service_h += hours * serving
        self._hours += hours

    def close_window(self) -> None:
        """Turn the stress that was summed into rates."""
        self._wear.catch_up()
        if not self._hours:
            return
        seen = self._service_h > self._hours / 4
        if seen.any():
            rates = self._sums / np.maximum(self._service_h, 1e-9)[:, None]
            rates[:, ~seen] = rates[:, seen].mean(axis=1, keepdims=True)
            # Whoever is away, the clusters together do the work that the window saw.
            if (work := rates[_THROUGHPUT].sum()) > 0:
                rates[_BY_WORK] *= self._sums[_THROUGHPUT].sum() / self._hours / work
            self._rates = rates
        else:
            self._rates = self._all_sums / self._hours
        self._sums.fill(0)
        self._all_sums.fill(0)
        self._hours, self._service_h = 0.0, np.zeros_like(self._service_h)

    def _refreshed(self) -> Mask:
        """The strings that the rota fills. A cell that one charge leaves behind, the next fills."""
        rota, hours = self._rota, self._wear.hours_since_full.min(axis=1, keepdims=True)
        return np.asarray(hours <= (-1 if rota is None else rota.interval_h + rota.turn_h))

    def _hourly(self, span_h: float) -> tuple[Stress, FloatArray]:
        """The mean stress of an hour over a span, and the mean time since a full charge."""
        stress, since_full_h = Stress(*self._rates), self._wear.hours_since_full + span_h / 2
        if self._slow.mean_refresh is not None and self._scenario.ageing.enabled:
            stress, mean_h = self._slow.mean_refresh(stress, 1.0)
            since_full_h = np.where(self._refreshed(), mean_h, since_full_h)
        return stress, since_full_h

    def _pace(self, span_h: float) -> FloatArray:
        """Each cluster's cycling and corrosion in an hour."""
        stress, since_full_h = self._hourly(span_h)
        weighted = stress.throughput + stress.sulphation * since_full_h
        by_cell = np.array([weighted / self._wear.law.life_throughput, stress.corrosion])
        return self._battery.string_mean(by_cell)

    def _losses(self, pace: FloatArray, spans_h: FloatArray, *, new: bool = False) -> FloatArray:
        """The SOH that each cluster, or a `new` one, loses over spans as (span, cluster)."""
        wear = self._wear
        accounts = np.array([wear.cycling, wear.corrosion])
        cycling, corrosion = self._battery.string_mean(accounts) * (not new)
        later = wear.law.wear(cycling + spans_h * pace[0], corrosion + spans_h * pace[1])
        return later - wear.law.wear(cycling, corrosion)

    def room(self, *, new: bool = False) -> FloatArray:
        """The wear that each cluster has left, until its resistance or its capacity retires it."""
        battery, limits = self._battery, self._scenario.ageing
        healths = map(battery.string_mean, self._wear.accounted_healths())
        soh, capacity = (1.0, 1.0) if new else healths
        fade = battery.drawn["fade_slope"][:, 0] * (1 - battery.cell.end_of_life_capacity)
        by_resistance = (soh - limits.retire_soh) / max(battery.batch.resistance_ageing, 1e-9)
        by_capacity = (capacity - limits.retire_capacity) / np.maximum(
            fade * battery.batch.capacity_ageing, 1e-9
        )
        return np.asarray(np.maximum(np.minimum(by_resistance, by_capacity), 0))

    def _hours_left(self, pace: FloatArray, *, new: bool = False) -> FloatArray:
        losses = self._losses(pace, _LIVES_H[:, None], new=new)
        pairs = zip(self.room(new=new), losses.T, strict=True)
        return np.array([np.interp(room, loss, _LIVES_H, right=np.inf) for room, loss in pairs])

    def hours_to_retirement(self) -> FloatArray:
        """In truth, at the last window's pace; infinite for what would outlast a century."""
        return self._hours_left(self._pace(0))

    def mean_pace(self) -> FloatArray:
        """Each cluster's cycling and corrosion in an hour, over all its years."""
        return self._paced / self._paced_h if self._paced_h else self._pace(0)

    def life_left(self) -> FloatArray:
        """As a share of a new cluster's. Both get the plant's mean duty over all its years, so
        that a cluster is not worth more for having rested on the last day."""
        present = ~self._slow.faults.retired
        pace = self.mean_pace()
        pace[0] = self._battery.strings.mean(pace[0]) / (self._battery.strings.mean(present) or 1)
        own_h, new_h = self._hours_left(pace), self._hours_left(pace, new=True)
        by_room = self.room() / np.maximum(self.room(new=True), 1e-9)
        ends = np.isfinite(own_h + new_h) & (new_h > 0)
        return np.asarray(present * np.divide(own_h, new_h, out=by_room, where=ends).clip(0, 1))

    def choose_span_h(self, most_h: float, leaving_h: FloatArray) -> float:
        """The longest jump within the tolerances. Each cluster is to retire in `leaving_h`."""
        settings, room = self._scenario.life, self.room()
        spans_h = np.minimum(_SPANS_H, min(most_h, self._longest_h))
        pace = self._pace(self._longest_h / _GROWTH)
        earlier = np.where(np.isnan(self._earlier), pace, self._earlier)
        # Past its limit a cluster wears ever faster, and would bring the jumps to a halt.
        serving_h = np.minimum(spans_h[:, None], leaving_h) * (room > 0)
        loss, other = (self._losses(each, serving_h) for each in (pace, earlier))
        # Euler's step against the trapezoid's. It holds the windows' chance differences too.
        errors = np.abs(loss - other) / 2
        most_loss = np.minimum(settings.max_soh_step, room + _MOST_OVERSHOOT)
        refused = ((loss > most_loss) | (errors > settings.soh_tolerance)).any(axis=1)
        chosen = int(refused.argmax()) - 1 if refused.any() else -1
        self.error_variance += errors[chosen] ** 2
        self._earlier = pace
        self._paced += pace * spans_h[chosen]
        self._paced_h += spans_h[chosen]
        self._longest_h = max(_GROWTH * spans_h[chosen], _FIRST_SPAN_H)
        return float(spans_h[chosen])

    def age(self, span_h: float) -> None:
        """Add a part of a jump to the cells' account of wear."""
        stress, since_full_h = self._hourly(span_h)
        self._wear.add(Stress(*(span_h * rate for rate in stress)), since_full_h)
        self._wear.neglect(~self._refreshed(), span_h)

    def move_air(self, drift_k: float) -> None:
        """Corrosion follows the cells' temperature."""
        battery, per_h = self._battery, self._wear.law.corrosion_per_h
        if drift_k == battery.drift_k:
            return
        before = per_h(battery.cells["temperature_c"])
        with self._wear.booking_fade():
            battery.move_air(drift_k)
        self._rates[_CORROSION] *= per_h(battery.cells["temperature_c"]) / before

    def renew(self, cluster: int) -> None:
        """Until a window has seen them, new cells take the plant's mean duty."""
        self._rates[_BY_WORK, cluster] = self._rates[_BY_WORK].mean(axis=1)
        self._earlier[:, cluster], self.error_variance[cluster] = np.nan, 0
