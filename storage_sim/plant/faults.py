"""Fault injection, at the start of a cell step."""

import math

import numpy as np

from storage_sim.arrays import State
from storage_sim.cell_model.readings import Readings
from storage_sim.plant.battery import Battery
from storage_sim.plant.fault_settings import DEFAULT_CAPACITY_LOSS, DEFAULT_SOH_LOSS, FaultSettings
from storage_sim.plant.settings import PlantSettings
from storage_sim.plant.wear import Wear

_WAITING, _ACTIVE, _OVER = range(3)


def clusters_hit(fault: FaultSettings, plant: PlantSettings) -> range:
    if fault.cluster is not None:
        return range(fault.cluster, fault.cluster + 1)
    first = sum(plant.unit_sizes[: fault.unit])
    return range(first, first + plant.unit_sizes[fault.unit or 0])


class Faults:
    def __init__(self, plant: PlantSettings, battery: Battery, wear: Wear) -> None:
        self._plant, self._battery, self._wear = plant, battery, wear
        self._string_of = battery.strings.of_cluster
        self._stages = [_WAITING] * len(plant.faults)
        # What each stuck sensor showed last.
        self._held: list[float | None] = [None] * len(plant.faults)
        self.retired = np.zeros(len(battery.strings), dtype=bool)
        self._take_stock()

    def move_to(self, time_s: float) -> None:
        """Call when `next_change_s` has come."""
        for index, fault in enumerate(self._plant.faults):
            if self._stages[index] == _WAITING and time_s >= fault.time_s:
                self._stages[index] = _ACTIVE
                self._damage_cells(fault)
            elif self._stages[index] == _ACTIVE and time_s >= _end_s(fault):
                self._stages[index] = _OVER
        self._take_stock()

    def _damage_cells(self, fault: FaultSettings) -> None:
        cluster, battery = int(self._string_of[fault.cluster or 0]), self._battery
        if fault.kind == "weak-cell":
            place = battery.place_of(cluster, fault.cell or 0)
            self._wear.damage(*place, fault.soh_loss or DEFAULT_SOH_LOSS)
        elif fault.kind == "capacity-loss":
            cells = slice(None) if fault.cell is None else battery.place_of(cluster, fault.cell)[1]
            self._wear.lose_capacity((cluster, cells), fault.capacity_loss or DEFAULT_CAPACITY_LOSS)

    def retire(self, cluster: int) -> None:
        self.retired[cluster] = True
        self._take_stock()

    def renew(self, cluster: int) -> None:
        """New cells come with new sensors."""
        number = self._battery.strings.numbers[cluster]
        for index, fault in enumerate(self._plant.faults):
            if fault.cluster == number and self._stages[index] == _ACTIVE:
                self._stages[index] = _ACTIVE if fault.kind == "cluster-trip" else _OVER
        self._take_stock()

    def _take_stock(self) -> None:
        self.next_change_s, self.sensor_faults = math.inf, []
        self.open_breakers = self.retired.copy()
        for index, (fault, stage) in enumerate(zip(self._plant.faults, self._stages, strict=True)):
            change_s = (fault.time_s, _end_s(fault), math.inf)[stage]
            self.next_change_s = min(self.next_change_s, change_s)
            if stage == _ACTIVE and fault.kind.endswith("sensor"):
                self.sensor_faults.append(index)
            elif stage == _ACTIVE and fault.kind.endswith("trip"):
                self.open_breakers[self._string_of[clusters_hit(fault, self._plant)]] = True
        self._battery.disconnect(self.open_breakers)

    def distort(self, readings: Readings, time_s: float) -> None:
        for index in self.sensor_faults:
            fault, battery = self._plant.faults[index], self._battery
            cluster = int(self._string_of[fault.cluster or 0])
            if fault.cell is None:
                shown = readings.current_a[cluster : cluster + 1]
            else:
                lanes = battery.cells.layout.lanes_of(battery.place_of(cluster, fault.cell)[1])
                shown = readings.voltage_v[cluster, lanes]
            if fault.kind == "stuck-sensor":
                held = self._held[index]
                shown[:] = self._held[index] = float(shown[0]) if held is None else held
            else:
                ramped = min((time_s - fault.time_s) / fault.ramp_s, 1) if fault.ramp_s else 1
                shown += (fault.drift or 0) * ramped

    def dump_state(self) -> State:
        return {"stages": self._stages[:], "held": self._held[:], "retired": self.retired.copy()}

    def load_state(self, state: State) -> None:
        self._stages, self._held = list(state["stages"]), list(state["held"])
        self.retired[:] = state["retired"]
        self._take_stock()


def _end_s(fault: FaultSettings) -> float:
    return fault.time_s + (fault.duration_s or math.inf)
