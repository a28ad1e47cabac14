"""The site acceptance test and refresh charges, run outside the simulated time. The test rig may
read the true state to set the power; the BMS learns from its sensors alone."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager

import numpy as np
from numpy.typing import ArrayLike

from storage_sim.arrays import FloatArray, Mask
from storage_sim.estimation.filters.estimator import Estimator
from storage_sim.estimation.filters.learning import Learning
from storage_sim.estimation.monitoring.monitor import Monitor
from storage_sim.plant.battery import Battery

_LONG_STEP_S, _SETTLING_STEP_S = 600.0, 60.0
_MOST_STEPS = 150
# Pulses as (C-rate, seconds), sampled every second, on discharge and then on charge. Each mode of
# the filter learns its branches from its own direction, so each direction has two levels.
_PULSES = [(0.02, 2), *[(0.4, 1), (0.02, 1)] * 3, (0.4, 8), (0.02, 8)]
_TEST_C, _CHARGE_C = 0.1, 0.15
_SWITCH_S = 15
_DELIVERED_SOC, _FULL_SOC = 0.97, 0.999
# A charge that is to be taken back again stays out of the slow taper above this.
_TAPER_SOC = 0.85
# What the BMS allows for the time between the test and the start.
_SOC_DRIFT = 0.012
# A capacity test takes nothing for granted.
_UNTESTED_CAPACITY = 0.2
_STATE = ("soc", "soc_remainder", "polarisation_v", "hysteresis", "temperature_c")


class Rig:
    """A battery tester that drives the clusters while their BMS watches."""

    def __init__(self, battery: Battery, estimator: Estimator, monitor: Monitor) -> None:
        self._battery, self._estimator, self._monitor = battery, estimator, monitor

    def commission(self, clusters: Mask) -> None:
        """A full charge, a capacity test and pulses, and the same pulses on the cells as they were
        when new. It leaves them in the state that they were in."""
        battery, estimator, history = self._battery, self._estimator, self._monitor.history
        start = {name: battery.cells[name] for name in _STATE}
        aged = {"diaphragm_ohm": battery.cells["diaphragm_ohm"]}
        with self._testing(clusters):
            if (learning := estimator.learning) is not None:
                self._test_capacity(
                    learning, battery.string_mean(start["soc"]), start["hysteresis"][:, 0]
                )
                start["hysteresis"] = battery.cells["hysteresis"]
            new_ohm = battery.drawn["new_ohm"] - battery.cells["contact_ohm"]
            self._set({"diaphragm_ohm": new_ohm, "temperature_c": start["temperature_c"]})
            first_ohm, temperature_c = self._pulse()
            estimator.take_as_new(battery.string_mean(first_ohm), temperature_c)
            self._set(aged | start)
            if learning is not None:
                learning.forecast("soc", std=_SOC_DRIFT)
                with battery.stepping_by(_SETTLING_STEP_S):
                    self._rest(6)
            self._pulse()
            self._set(start)
        estimator.restart_swing(clusters)
        history.restart(clusters)
        history.first_ohm[clusters] = first_ohm[clusters]

    def refresh(self, clusters: Mask) -> None:
        """A full charge, and the return from it."""
        soc, temperature_c = (
            self._battery.clusters["soc"].copy(),
            self._battery.cells["temperature_c"],
        )
        with self._testing(clusters):
            with self._battery.stepping_by(_LONG_STEP_S):
                self._rest(2)
                self._switch(0, -_CHARGE_C)
                self._charge_full()
                self._move_to(soc)
                self._switch(_CHARGE_C, 0)
                self._rest(3)
            self._set({"temperature_c": temperature_c})

    @contextmanager
    def _testing(self, clusters: Mask) -> Iterator[None]:
        """The kernels step all clusters, so the others are put back afterwards."""
        battery = self._battery
        arrays = [battery.cells.data, battery.clusters, *self._estimator.arrays()]
        others = [array[~clusters].copy() for array in arrays]
        yield
        for array, kept in zip(arrays, others, strict=True):
            array[~clusters] = kept
        battery.refresh()

    def _set(self, state: dict[str, FloatArray]) -> None:
        for name, values in state.items():
            self._battery.cells[name] = values

    def _draw(self, rate_c: ArrayLike, *, pulsed: bool = False) -> FloatArray:
        """One step, within the protection's limits. Returns the temperatures that were read."""
        battery = self._battery
        current_a = np.asarray(rate_c) * battery.cell.capacity_ah
        truth = battery.clusters
        ohm = np.where(current_a < 0, truth["charge_ohm"], truth["discharge_ohm"])
        current_a = np.minimum(current_a, truth["source_v"] / (2 * ohm))
        readings = battery.advance(current_a * (truth["source_v"] - current_a * ohm))
        self._monitor.zero_current(readings, battery.metered_w, truth["power_w"] == 0)
        (self._estimator.identify if pulsed else self._estimator.update)(readings)
        return np.asarray(readings.temperature_c.mean(axis=1, dtype=float))

    def _pulse(self) -> tuple[FloatArray, FloatArray]:
        """Returns the BMS's view of each cell's ohmic resistance and each string's temperature."""
        self._estimator.forget_circuit()
        pulses = [(sign * rate_c, seconds) for sign in (1, -1) for rate_c, seconds in _PULSES]
        self._sample_each_second(pulses, pulsed=True)
        # The first rest ends the SOH window that the pulses opened, and the second fills one.
        with self._battery.stepping_by(max(_LONG_STEP_S, self._estimator.soh_window_s)):
            self._draw(0, pulsed=True)
            temperature_c = self._draw(0, pulsed=True)
        return self._estimator.ohmic_ohm(), temperature_c

    def _test_capacity(self, learning: Learning, soc: FloatArray, hysteresis: FloatArray) -> None:
        battery = self._battery
        self._set({"soc": np.array(_DELIVERED_SOC), "hysteresis": np.array(1.0)})
        # The BMS is told that the cells were charged, and no more.
        learning.forecast("soc", _DELIVERED_SOC - learning.mean("soc"))
        learning.forecast("inverse_capacity", std=_UNTESTED_CAPACITY)
        learning.forecast("loop", 1 - learning.mean("loop"), std=0.3)
        with battery.stepping_by(_LONG_STEP_S):
            self._rest(1)
            self._charge_full()
            self._rest(3)
            self._discharge_empty()
            self._rest(3)
            # After a charge, a discharge of this depth leaves the hysteresis that is wanted.
            rate = battery.string_mean(battery.cells["hysteresis_per_soc"])
            depth = -np.log(np.maximum((1 + hysteresis) / 2, 0.01)) / rate
            self._move_to(np.minimum(soc + depth, np.maximum(soc, _TAPER_SOC)))
            self._rest(2)
            self._move_to(soc)
        # The run starts from rest, so the BMS must see the slow branch come to it.
        with battery.stepping_by(max(_LONG_STEP_S, 3 * battery.cell.slow.time_constant_s)):
            self._rest(3)

    def _switch(self, *rates_c: float) -> None:
        """A step of the current, sampled every second as in service. It is all that shows the
        resistance of a cluster that dispatch spares."""
        self._sample_each_second([(rate_c, _SWITCH_S) for rate_c in rates_c])

    def _sample_each_second(self, levels: list[tuple[float, int]], *, pulsed: bool = False) -> None:
        """Each level is a C-rate and its seconds."""
        with self._battery.stepping_by(1.0):
            for rate_c, seconds in levels:
                for _ in range(seconds):
                    self._draw(rate_c, pulsed=pulsed)

    def _rest(self, steps: int) -> None:
        for _ in range(steps):
            self._draw(0)

    def _repeat(self, rate_c: Callable[[], ArrayLike]) -> None:
        """Until no cluster needs any current."""
        for _ in range(_MOST_STEPS):
            if not np.any(rates_c := rate_c()):
                return
            self._draw(rates_c)

    def _charge_full(self) -> None:
        truth = self._battery.clusters
        self._repeat(
            lambda: -_CHARGE_C * ((truth["soc_min"] < _FULL_SOC) & (truth["charge_limit_w"] > 0))
        )

    def _discharge_empty(self) -> None:
        """Each string until its weakest cell can no longer hold the current."""
        battery = self._battery
        going = np.ones(len(battery.clusters), dtype=bool)

        def rate_c() -> FloatArray:
            needed_w = 0.9 * _TEST_C * battery.cell.capacity_ah * battery.clusters["source_v"]
            going[battery.clusters["discharge_limit_w"] < needed_w] = False
            return _TEST_C * going

        # A quick hysteresis makes the limit too strict in the step that reverses it.
        self._draw(_TEST_C)
        self._repeat(rate_c)

    def _move_to(self, soc: FloatArray) -> None:
        battery = self._battery
        share = battery.string_mean(battery.capacity_ah()) / battery.cell.capacity_ah

        def rate_c() -> FloatArray:
            gap = battery.clusters["soc"] - soc
            wanted_c = np.clip(gap * share * 3600 / _LONG_STEP_S, -_CHARGE_C, _CHARGE_C)
            limit_w = np.where(
                gap > 0, battery.clusters["discharge_limit_w"], battery.clusters["charge_limit_w"]
            )
            return np.where((np.abs(gap) > 1e-3) & (limit_w > 0), wanted_c, 0)

        self._repeat(rate_c)
