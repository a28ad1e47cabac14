"""Runs the BMS's diagnostics at their slow rate, and keeps its alarms. A step logs currents."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from storage_sim.ageing.outlook import Outlook
from storage_sim.arrays import FloatArray, Mask, State
from storage_sim.cell_model.readings import Readings
from storage_sim.estimation.filters.estimator import Estimator
from storage_sim.estimation.filters.health_forecast import borrow_health, doubt_resistance
from storage_sim.estimation.monitoring.checks import CellChecks, CurrentCheck
from storage_sim.estimation.monitoring.health import HealthHistory
from storage_sim.estimation.monitoring.life_account import LifeAccount
from storage_sim.estimation.monitoring.settings import MonitorSettings
from storage_sim.kernels import _mending
from storage_sim.kernels.stages import Stage, run_once

_CHECK_S, _LEAST_STEPS, _MOST_STEPS = 60.0, 5, 600
# Cells are compared with each other at every so many checks of the sensors.
_CHECKS_PER_COMPARISON = 5
_MOST_ALARMS = 1000
# A weak cell is identified anew, from this doubt of its factor on R_d.
_WEAK_CELL_DOUBT = 0.3
_ARRAYS = ("currents_a", "discharged_ah", "flagged", "blind", "metered", "tripped")
_PARTS = ("cell_checks", "current_check", "history", "account")


class Alarm(NamedTuple):
    time_s: float
    kind: str  # weak-cell, capacity-loss, voltage-outlier, stuck-sensor, current-sensor or trip
    cluster: int
    cell: int | None


class Distrusted(NamedTuple):
    """How many sensors of each kind are no longer believed."""

    voltages: int
    currents: int


class Monitor:
    """The BMS's supervisor. `numbers` has each cell's number in its string, for the alarms."""

    def __init__(
        self,
        settings: MonitorSettings,
        outlook: Outlook,
        estimator: Estimator,
        step_s: float,
        numbers: FloatArray,
        slowing: float = 1.0,
    ) -> None:
        self._enabled, self._law, self._estimator = settings.enabled, outlook.law, estimator
        self._per_cell, self._wearing_a = settings.cell_voltages, outlook.wearing_a
        self._numbers, self._layout, cell = numbers, estimator.cells.layout, outlook.law.cell
        clusters, cells = self._layout.clusters, self._layout.cells
        self._weights = self._layout.weights()[:cells].astype(float)
        self.cell_checks = CellChecks(settings, cell, (clusters, cells))
        self.current_check = CurrentCheck(settings, cell, clusters)
        self.history = HealthHistory(settings, estimator)
        self.account = LifeAccount(outlook, estimator)

        steps = min(max(round(slowing * _CHECK_S / step_s), _LEAST_STEPS), _MOST_STEPS)
        self._check_s, self._steps = steps * step_s, 0
        self.currents_a, self.discharged_ah = np.zeros((steps, clusters)), np.zeros(clusters)
        self.alarms: list[Alarm] = []
        # Cells with an alarm, and those of them whose voltage is no longer believed.
        self.flagged, self.blind = np.zeros((2, clusters, cells), dtype=bool)
        # Clusters whose current is taken from the converter, and those with an open breaker.
        self.metered, self.tripped = np.zeros((2, clusters), dtype=bool)
        # Racks with no cells, which raise no alarm.
        self.empty: Mask = np.zeros(clusters, dtype=bool)
        # What the mending stage reads: copies that are kept in place.
        self._offset_a = np.zeros(clusters)
        self._blind_lanes = np.zeros((clusters, self._layout.padded), dtype=bool)
        self._publish()

    def _publish(self) -> None:
        self._offset_a[:] = self.current_check.offset_a
        self.distrusted = Distrusted(int(self.blind.sum()), int(self.metered.sum()))
        if self.distrusted.voltages:
            self._blind_lanes[:] = self._layout.rows(self.blind)

    def restart(self, cluster: int) -> None:
        self.flagged[cluster] = self.blind[cluster] = self.metered[cluster] = False
        for name in _PARTS:
            getattr(self, name).restart(cluster)
        self._publish()

    def mending_stages(self, readings: Readings) -> list[Stage]:
        """Takes the learnt offsets off the currents, and withholds the voltages that are known to
        be wrong. It holds until `distrusted` changes."""
        blind = self._blind_lanes if self.distrusted.voltages else None
        stages = [_mending.stage(readings, self._offset_a, blind)]
        if not self._per_cell:
            shares = self._layout.weights().astype(float)
            stages.insert(0, _mending.merging_stage(readings, shares / shares.sum()))
        return stages

    def take_meters(self, readings: Readings, metered_w: FloatArray) -> None:
        """Replace the currents that are known to be wrong, by the converters' power."""
        metered_a = metered_w / self._string_v(self._voltage_v(readings))
        readings.current_a[self.metered] = metered_a[self.metered]

    def zero_current(
        self, readings: Readings, meter: Callable[[], FloatArray], stopped: Mask
    ) -> None:
        """The mending for a test rig, whose steps are not noted."""
        run_once(self.mending_stages(readings), self._layout)
        if self.distrusted.currents:
            self.take_meters(readings, meter())
        self.current_check.zero(readings.current_a, stopped)
        self._offset_a[:] = self.current_check.offset_a

    def note_breakers(self, tripped: Mask, time_s: float) -> None:
        """The breakers' auxiliary contacts are read at every step."""
        self._raise(time_s, "trip", tripped & ~self.tripped)
        self.tripped = tripped.copy()

    @property
    def steps_left(self) -> int:
        """Until the next check."""
        return len(self.currents_a) - self._steps % len(self.currents_a)

    def note_steps(
        self,
        currents_a: FloatArray,
        readings: Readings,
        meter: Callable[[], FloatArray],
        time_s: float,
    ) -> None:
        """Takes the currents of at most `steps_left` steps, and the last one's readings. `meter`
        reads each converter's DC power."""
        first = self._steps % len(self.currents_a)
        self.currents_a[first : first + len(currents_a)] = currents_a
        self._steps += len(currents_a)
        checks, steps_since = divmod(self._steps, len(self.currents_a))
        if self._steps == len(currents_a) or not steps_since:
            self.account.temperature_c = readings.temperature_c.mean(axis=1, dtype=float)
        if steps_since:
            return
        check_h, comparing = self._check_s / 3600, checks % _CHECKS_PER_COMPARISON == 0
        self.discharged_ah += self._wearing_a(self.currents_a).mean(axis=0) * check_h
        if comparing:
            self.account.add(_CHECKS_PER_COMPARISON * check_h, self.discharged_ah)
            self.discharged_ah.fill(0)
            self.history.pass_time(_CHECKS_PER_COMPARISON * check_h)
        if self._enabled:
            self._check(readings, meter(), time_s, comparing=comparing)
            self._publish()

    def _check(
        self, readings: Readings, metered_w: FloatArray, time_s: float, *, comparing: bool
    ) -> None:
        voltage_v, soc = self._voltage_v(readings), self._estimator.clusters["soc"]
        string_v, peak_a = self._string_v(voltage_v), np.abs(self.currents_a).max(axis=0)
        top_v = self._law.charge_voltage_v(self.account.temperature_c)
        stuck = self.cell_checks.stuck(voltage_v, string_v / self._layout.series_cells, top_v)
        self._blind(time_s, "stuck-sensor", stuck)
        wrong = self.current_check.wrong(readings.mean_current_a, metered_w / string_v)
        self._distrust(time_s, "current-sensor", wrong, self.metered)
        if comparing:
            outlying = self.cell_checks.outlying(voltage_v, soc, peak_a)
            self._blind(time_s, "voltage-outlier", outlying)
            swinging = self.cell_checks.swinging(self._estimator)
            weak = self.cell_checks.weak(self._estimator.cells["soh"], soc, swinging)
            if (found := weak & ~self.flagged & ~self.blind).any():
                self._raise(time_s, "weak-cell", found)
                doubt_resistance(self._estimator, np.where(found, _WEAK_CELL_DOUBT, 0))
            self.flagged |= weak
            self.check_capacity(time_s)

    def check_capacity(self, time_s: float) -> None:
        if self._enabled and self._estimator.learning is not None:
            strings, cells = self.history.lost_capacity()
            self._raise(time_s, "capacity-loss", strings)
            self._raise(time_s, "capacity-loss", cells & ~self.flagged & ~self.blind)
            self.flagged |= cells

    def _voltage_v(self, readings: Readings) -> FloatArray:
        voltage_v = readings.voltage_v[:, : self._layout.cells].astype(float)
        if self.distrusted.voltages:
            voltage_v[self.blind] = self._estimator.cells["voltage_model_v"][self.blind]
        return voltage_v

    def _string_v(self, voltage_v: FloatArray) -> FloatArray:
        return np.asarray(np.maximum(voltage_v @ self._weights, 1e-3))

    def _blind(self, time_s: float, kind: str, found: Mask) -> None:
        if (misled := found & ~self.blind).any():
            # Until now the filters learnt from a wrong voltage.
            borrow_health(self._estimator, misled)
        self._distrust(time_s, kind, found, self.blind)

    def _distrust(self, time_s: float, kind: str, found: Mask, distrusted: Mask) -> None:
        if found.any():
            self._raise(time_s, kind, found & ~distrusted)
            distrusted |= found
            self._publish()

    def _raise(self, time_s: float, kind: str, found: Mask) -> None:
        places = np.argwhere(found)
        places = places[~self.empty[places[:, 0]]]
        for cluster, *cell in places[: _MOST_ALARMS - len(self.alarms)].tolist():
            number = int(self._numbers[cluster, cell[0]]) if cell else None
            self.alarms.append(Alarm(time_s, kind, cluster, number))

    def dump_state(self) -> State:
        state = {name: getattr(self, name).copy() for name in _ARRAYS}
        state |= {name: getattr(self, name).dump_state() for name in _PARTS}
        alarms = [list(alarm) for alarm in self.alarms]
        return state | {"steps": self._steps, "alarms": alarms}

    def load_state(self, state: State) -> None:
        for name in _ARRAYS:
            getattr(self, name)[:] = state[name]
        for name in _PARTS:
            getattr(self, name).load_state(state.get(name, {}))
        self._steps = state["steps"]
        self._publish()
        self.alarms = [Alarm(*alarm) for alarm in state["alarms"]]
