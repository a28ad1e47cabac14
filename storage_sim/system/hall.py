"""The battery hall's air temperature, and the auxiliary load. See docs/models/costs.md."""

import math
from typing import NamedTuple

import numpy as np
from scipy.optimize import brentq

from storage_sim.ageing.law import HOURS_PER_YEAR, Law
from storage_sim.arrays import FloatArray
from storage_sim.plant.climate import HELD_AIR, outdoor_temperature
from storage_sim.plant.population import per_cluster
from storage_sim.scenario.schema import Scenario

# A span is sampled hourly, or at this many times. A prime does not fall in step with the days.
_MOST_SAMPLES = 4999


class HallState(NamedTuple):
    drifts_k: FloatArray  # of the air from `plant.ambient_c`, at evenly spaced times
    auxiliary_mw: float

    def ageing_drift_k(self, law: Law, cell_c: float) -> float:
        """The steady drift that ages a cell as much: more than the mean, as warmth counts more."""
        low_k, high_k = float(self.drifts_k.min()), float(self.drifts_k.max())
        if high_k - low_k < 1e-6:
            return low_k
        mean = law.corrosion_per_h(cell_c + self.drifts_k).mean()
        return float(brentq(lambda k: law.corrosion_per_h(cell_c + k) / mean - 1, low_k, high_k))


class Hall:
    """A steady-state heat balance of the hall, with its HVAC. The converters stand
    outside, and their fans count among their losses."""

    def __init__(self, scenario: Scenario, energy_mwh: float) -> None:
        plant = scenario.plant
        self._climate = climate = plant.climate or HELD_AIR
        self._outdoor_c = outdoor_temperature(climate)
        self.notes = self._outdoor_c.notes
        self.has_seasons = bool(climate.drift_k and np.ptp(self._outdoor_c.values))
        self._set_c = float(per_cluster(plant.ambient_c, plant.cluster_count).mean())
        self._walls_mw_per_k = 1e-6 * climate.walls_w_per_k_mwh * energy_mwh
        self._bms_mw = 1e-6 * scenario.costs.bms_w_per_cell * plant.cell_count

    def over(self, start_h: float, hours: float, heat_mw: float, built: float = 1.0) -> HallState:
        """`heat_mw` is the cells' loss, and `built` the share of the clusters that is there."""
        climate, count = self._climate, min(max(math.ceil(hours), 1), _MOST_SAMPLES)
        outdoor_c = self._outdoor_c.at(start_h + hours * (np.arange(count) + 0.5) / count)
        bms_mw, walls_mw_per_k = built * self._bms_mw, built * self._walls_mw_per_k
        free_k = outdoor_c + (heat_mw + bms_mw) / walls_mw_per_k - self._set_c
        drifts_k = free_k.clip(-climate.drift_k, climate.drift_k)
        surplus_mw = (free_k - drifts_k) * walls_mw_per_k
        drawn_mw = np.maximum(surplus_mw / climate.cooling_cop, -surplus_mw / climate.heating_cop)
        return HallState(drifts_k, bms_mw + float(drawn_mw.mean()))

    def response_to_heat(self, heat_mw: float) -> tuple[float, float]:
        """For each MW more of the cells' loss, over a year: the auxiliaries' MW and the air's K."""
        low, high = (self.over(0, HOURS_PER_YEAR, heat_mw * share) for share in (0.5, 1.5))
        warming_k = float((high.drifts_k - low.drifts_k).mean())
        return (high.auxiliary_mw - low.auxiliary_mw) / heat_mw, warming_k / heat_mw
