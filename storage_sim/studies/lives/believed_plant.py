"""The owner's forecast of qualified power: the datasheet's cell, with the BMS's estimates."""

import numpy as np

from storage_sim.arrays import Mask
from storage_sim.control.services.power_score import SIDES
from storage_sim.control.services.service import Service
from storage_sim.estimation.filters.estimator import MODES
from storage_sim.plant.battery import Battery
from storage_sim.plant.settings import SpreadSettings
from storage_sim.scenario.schema import Scenario
from storage_sim.studies.lives.reserve import Excursions
from storage_sim.system import assembly
from storage_sim.system.storage import Storage

_MODE = {"discharge": MODES.index("discharge"), "charge": MODES.index("constant_current")}


class BelievedPlant:
    def __init__(self, scenario: Scenario, storage: Storage) -> None:
        self._estimator, self._account = storage.estimator, storage.slow.monitor.account
        self._converters, self._soc = storage.converters, scenario.service.soc_target
        self.excursions = Excursions(scenario, storage, "soc_estimated")
        alike = SpreadSettings.model_validate(dict.fromkeys(SpreadSettings.model_fields, 0))
        nominal = {"batch": None, "spread": alike, "initial_soh": 1.0, "initial_hysteresis": 0.0}
        self._model = Battery(
            scenario.plant.model_copy(update=nominal),
            assembly.believed_cell_of(scenario, assembly.cell_of(scenario)),
            storage.layout,
            seed=0,
            step_s=scenario.cell_step_s,
            strings=storage.strings,
        )

    def qualified_mw(
        self, service: Service, hours: float, drift_k: float, new: Mask, absent: Mask
    ) -> float:
        """The largest contract in `hours` from now, in such air, and with these strings `new`."""
        model, limits_mw = self._model, []
        model.move_air(drift_k)
        model.disconnect(absent & ~new)
        for side in SIDES:
            self._fill(side, hours, new)
            if side in service.sold_mw:
                limits_mw.append(self.excursions.lasting_mw(model, service, side))
            if needed_mw := service.needed_mw(side):
                limit_w = model.clusters[f"{side}_limit_w"][None]
                (most_mw,) = self._converters.plant_limits_mw(limit_w, discharge=SIDES[side] > 0)
                limits_mw.append(service.power_mw * most_mw / needed_mw)
        return min(limits_mw, default=np.inf)

    def _fill(self, side: str, hours: float, new: Mask) -> None:
        model, bms, cell = self._model, self._estimator, self._model.cell
        wear, soc = self._account.expected_wear(hours)[:, None], bms.cells["soc"]
        rise_ohm = wear * bms.clusters["new_ratio"][:, None] * (cell.end_of_life_ohm - cell.new_ohm)
        capacity = np.maximum(bms.soh_capacity() - wear * (1 - cell.end_of_life_capacity), 0.01)
        learnt = {
            "diaphragm_ohm": bms.ohmic_ohm() + rise_ohm - cell.contact_ohm,
            "soc_per_as": model.drawn["soc_per_as"] / capacity,
            "branch_scale": bms.cells[f"fit[{_MODE[side]}].value"][1:3],
        }
        for name, values in learnt.items():
            model.cells[name] = np.where(new[:, None], model.drawn[name], values)
        model.cells["soc"] = self._soc + (soc - model.string_mean(soc)[:, None]) * ~new[:, None]
        model.refresh()
