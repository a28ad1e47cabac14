"""The wear of refresh charges that are not simulated, as a mean over the rota's cycle."""

from storage_sim.ageing.law import Law, Stress
from storage_sim.control.refresh import Rota
from storage_sim.plant.battery import Battery
from storage_sim.plant.faults import Faults


class MeanRefresh:
    """Adds the mean wear of refresh charges to an interval's stress. `hold_h` is the end of a
    charge, which holds the mean cell near its float voltage."""

    def __init__(
        self, rota: Rota, law: Law, battery: Battery, faults: Faults, soc: float, hold_h: float
    ) -> None:
        self._interval_h, self._law, self._battery = rota.interval_h, law, battery
        self._faults, self._soc, self._hold_h = faults, soc, hold_h

    def __call__(self, service: Stress, hours: float) -> tuple[Stress, float]:
        """The hours' stress with their share of refresh, and the time since a full charge."""
        battery, turns = self._battery, hours * ~self._faults.open_breakers[:, None]
        turns = turns / self._interval_h
        returned = (1 - self._soc) * battery.capacity_ah() / battery.cell.capacity_ah
        charging = self._law.corrosion_per_h(battery.cells["temperature_c"])
        corrosion = (charging - service.corrosion / hours) * turns * self._hold_h
        stress = service._replace(
            throughput=service.throughput + turns * returned,
            corrosion=service.corrosion + corrosion,
        )
        return stress, self._interval_h / 2
