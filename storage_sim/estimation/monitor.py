"""The BMS's slow work: alarms, capacity and duty. A step only notes the currents."""

from collections.abc import Callable

import numpy as np

from storage_sim.ageing.outlook import Outlook
from storage_sim.arrays import FloatArray, State
from storage_sim.cell.health import resistance_from_soh
from storage_sim.cell.readings import Readings
from storage_sim.estimation.alarms import Alarm, Mask, outliers
from storage_sim.estimation.capacity import CapacityTracker
from storage_sim.estimation.estimator import Estimator
from storage_sim.estimation.life_account import LifeAccount
from storage_sim.estimation.monitor_settings import MonitorSettings

_CHECK_S, _LEAST_STEPS, _MOST_STEPS = 60.0, 5, 600
# Cells are compared with each other at every so many checks of the sensors.
_CHECKS_PER_COMPARISON = 5
# Checks in a row that must agree before an alarm.
_STUCK_CHECKS, _CURRENT_CHECKS, _COMPARISONS = 4, 3, 2
# The converter's meter, and the voltage at the step's end, are trusted to this share.
_METER_TOLERANCE = 0.05
_REFRESH_SOC, _BACK_WITHIN_SOC = 0.92, 0.02
_IDLE_C, _ZEROING_MEMORY = 1e-4, 500
_CALM_C, _CALM_SOC_SPAN, _STEEP_SOC = 0.1, 0.25, 0.8
_MOST_ALARMS = 1000
_BY_CELL = ("last_v", "mean_then_v", "unmoved", "weak", "apart", "flagged", "blind")
_BY_CLUSTER = (
    "mismatches",
    "metered",
    "tripped",
    "discharged_ah",
    "refreshing",
    "offset_a",
    "zeroings",
)


class Monitor:
    """`numbers` has each cell's number in its string, for the alarms."""

    def __init__(
        self,
        settings: MonitorSettings,
        outlook: Outlook,
        estimator: Estimator,
        step_s: float,
        numbers: FloatArray,
    ) -> None:
        self._numbers = numbers
        self._cell = cell = outlook.law.cell
        self._settings, self._estimator = settings, estimator
        self._layout = layout = estimator.cells.layout
        steps = min(max(round(_CHECK_S / step_s), _LEAST_STEPS), _MOST_STEPS)
        self._check_s = steps * step_s
        self._currents_a = np.zeros((steps, layout.clusters))
        self._steps = 0
        self.capacity = CapacityTracker(settings, estimator.cells, cell.capacity_ah)
        self.account = LifeAccount(outlook, estimator)
        self.alarms: list[Alarm] = []

        shape = layout.clusters, layout.cells
        self.last_v, self.mean_then_v = np.zeros((2, *shape))
        self.unmoved, self.weak, self.apart = np.zeros((3, *shape), dtype=np.int32)
        # Cells with an alarm, and those of them whose voltage is no longer believed.
        self.flagged, self.blind = np.zeros((2, *shape), dtype=bool)
        self.mismatches = np.zeros(layout.clusters, dtype=np.int32)
        # Clusters whose current is taken from the converter, and those with an open breaker.
        self.metered, self.tripped = np.zeros((2, layout.clusters), dtype=bool)
        # Since the last comparison. A refresh is known by its SOC, until the cluster is back.
        self.discharged_ah = np.zeros(layout.clusters)
        self.offset_a, self.zeroings = np.zeros((2, layout.clusters))
        self.refreshing = np.zeros(layout.clusters, dtype=bool)
        self._law = outlook.law
        self.mending = False

    def restart(self, cluster: int) -> None:
        for name in (*_BY_CELL, "mismatches", "metered", "discharged_ah"):
            getattr(self, name)[cluster] = 0
        self.capacity.restart(cluster)
        self.account.restart(cluster)

    def zero(self, readings: Readings) -> None:
        """Take the learnt offsets off the currents."""
        np.subtract(readings.current_a, self.offset_a, out=readings.current_a)

    def mend(self, readings: Readings, metered_w: FloatArray) -> None:
        """Replace the readings that are known to be wrong. Call it while `mending`."""
        string_v = self._string_v(readings)
        readings.current_a[self.metered] = (metered_w / string_v)[self.metered]
        for cluster, cell in np.argwhere(self.blind):
            readings.voltage_v[cluster, self._layout.lanes_of(cell)] = np.nan

    def note_breakers(self, tripped: Mask, time_s: float) -> None:
        """The breakers' auxiliary contacts are read at every step."""
        self._raise(time_s, "trip", tripped & ~self.tripped)
        self.tripped = tripped.copy()

    def note_step(self, readings: Readings, meter: Callable[[], FloatArray], time_s: float) -> None:
        steps = len(self._currents_a)
        self._currents_a[self._steps % steps] = readings.mean_current_a
        self._steps += 1
        if self._steps == 1 or self._steps % steps == 0:
            self.account.temperature_c = readings.temperature_c.mean(axis=1, dtype=float)
        if self._steps % steps:
            return
        self.discharged_ah += np.maximum(self._currents_a, 0).mean(axis=0) * (self._check_s / 3600)
        comparing = self._steps // steps % _CHECKS_PER_COMPARISON == 0
        if comparing:
            self._keep_account()
        if not self._settings.enabled:
            return
        self._check_voltages(readings, time_s)
        self._check_currents(readings, meter(), time_s)
        if comparing:
            self._compare_cells(readings, time_s)
        charge_ah = self._currents_a.mean(axis=0) * (self._check_s / 3600)
        peak_a = np.abs(self._currents_a).max(axis=0)
        self.capacity.update(self._check_s, charge_ah, peak_a, self._estimator.clusters["soc"])

    def _keep_account(self) -> None:
        soc = self._estimator.clusters["soc"]
        self.refreshing |= soc > _REFRESH_SOC
        hours = _CHECKS_PER_COMPARISON * self._check_s / 3600
        self.account.add(hours, self.discharged_ah / self._cell.capacity_ah, 1.0 - self.refreshing)
        self.refreshing &= soc > np.median(soc) + _BACK_WITHIN_SOC
        self.discharged_ah.fill(0)

    def _voltage_v(self, readings: Readings) -> FloatArray:
        voltage_v = readings.voltage_v[:, : self._layout.cells].astype(float)
        if self.mending:
            voltage_v[self.blind] = self._estimator.cells["voltage_model_v"][self.blind]
        return voltage_v

    def _string_v(self, readings: Readings) -> FloatArray:
        voltage_v = self._voltage_v(readings)
        return np.asarray(
            np.maximum(voltage_v @ self._layout.weights()[: self._layout.cells], 1e-3)
        )

    def _check_voltages(self, readings: Readings, time_s: float) -> None:
        """A live sensor has noise, and follows its string, unless the charger is holding it."""
        cell, voltage_v = self._cell, readings.voltage_v[:, : self._layout.cells]
        mean_v = (self._string_v(readings) / self._layout.series_cells)[:, None]
        same = voltage_v == self.last_v
        self.unmoved = (self.unmoved + 1) * same
        self.mean_then_v = np.where(same, self.mean_then_v, mean_v)
        self.last_v = voltage_v.copy()
        suspect = self.unmoved >= _STUCK_CHECKS
        if not suspect.any():
            return
        swing_v = self._settings.stuck_swing_v * cell.nominal_voltage_v / 2
        top_v = self._law.charge_voltage_v(self.account.temperature_c)
        held = np.abs(voltage_v - top_v[:, None]) < swing_v
        held |= np.abs(voltage_v - cell.cutoff_voltage_v) < swing_v
        stuck = suspect & ~held & (np.abs(mean_v - self.mean_then_v) > swing_v)
        self._flag(time_s, "stuck-sensor", stuck, blind=True)

    def _check_currents(self, readings: Readings, metered_w: FloatArray, time_s: float) -> None:
        metered_a = metered_w / self._string_v(readings)
        allowed_a = self._settings.current_gap_c * self._cell.capacity_ah
        gap_a = readings.mean_current_a - metered_a
        wrong = np.abs(gap_a) > allowed_a + _METER_TOLERANCE * np.abs(metered_a)
        # While a converter idles, its sensor shows the offset alone. Left in, that would lead the
        # filters' hysteresis astray in a cluster that rests for days.
        idle = ~wrong & (np.abs(metered_a) < _IDLE_C * self._cell.capacity_ah)
        self.zeroings = np.minimum(self.zeroings + idle, _ZEROING_MEMORY)
        self.offset_a += idle * gap_a / (self.zeroings + 1)
        self.mismatches = (self.mismatches + 1) * wrong
        faulty = (self.mismatches >= _CURRENT_CHECKS) & ~self.metered
        if faulty.any():
            self._raise(time_s, "current-sensor", faulty)
            self.metered |= faulty
            self.mending = True

    def _compare_cells(self, readings: Readings, time_s: float) -> None:
        settings, cells = self._settings, self._estimator.cells
        log_ohm = np.log(np.maximum(resistance_from_soh(self._cell, cells["soh"]), 1e-12))
        weak = outliers(log_ohm, np.log1p(settings.weak_cell_excess), settings.alarm_sigma) > 0
        # Healthy cells agree in voltage only at small currents, and away from empty and full.
        calm = np.abs(self._currents_a).max(axis=0) < _CALM_C * self._cell.capacity_ah
        calm &= np.abs(self._estimator.clusters["soc"] - 0.5) < _CALM_SOC_SPAN
        if calm.any():
            least_v = settings.voltage_gap_v * self._cell.nominal_voltage_v / 2
            apart = outliers(self._voltage_v(readings)[calm], least_v, settings.alarm_sigma) != 0
            self.apart[calm] = (self.apart[calm] + 1) * apart
        # Near full the steep polarisation leaks into the estimate of the ohmic resistance.
        weak &= (self._estimator.clusters["soc"] < _STEEP_SOC)[:, None]
        self.weak = (self.weak + 1) * weak
        self._flag(time_s, "voltage-outlier", self.apart >= _COMPARISONS, blind=True)
        self._flag(time_s, "weak-cell", self.weak >= _COMPARISONS, blind=False)

    def _flag(self, time_s: float, kind: str, found: Mask, *, blind: bool) -> None:
        found = found & ~(self.blind if blind else self.flagged)
        if not found.any():
            return
        self._raise(time_s, kind, found)
        self.flagged |= found
        if blind:
            self.blind |= found
            self.mending = True

    def _raise(self, time_s: float, kind: str, found: Mask) -> None:
        for cluster, *cell in np.argwhere(found)[: _MOST_ALARMS - len(self.alarms)].tolist():
            number = int(self._numbers[cluster, cell[0]]) if cell else None
            self.alarms.append(Alarm(time_s, kind, cluster, number))

    def dump_state(self) -> State:
        arrays = {name: getattr(self, name).copy() for name in (*_BY_CELL, *_BY_CLUSTER)}
        return arrays | {
            "currents_a": self._currents_a.copy(),
            "steps": self._steps,
            "mending": self.mending,
            "alarms": [list(alarm) for alarm in self.alarms],
            "capacity": self.capacity.dump_state(),
            "account": self.account.dump_state(),
        }

    def load_state(self, state: State) -> None:
        for name in (*_BY_CELL, *_BY_CLUSTER):
            setattr(self, name, np.array(state[name]))
        self._currents_a[:] = state["currents_a"]
        self._steps, self.mending = state["steps"], state["mending"]
        self.alarms = [Alarm(*alarm) for alarm in state["alarms"]]
        self.capacity.load_state(state["capacity"])
        self.account.load_state(state["account"])
