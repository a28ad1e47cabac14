"""The maintenance policy: replacement, augmentation or derating. See docs/models/ageing.md."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from storage_sim.ageing.law import HOURS_PER_YEAR
from storage_sim.arrays import FloatArray, Mask
from storage_sim.control.services.service import Service
from storage_sim.scenario.schema import Scenario
from storage_sim.studies.lives.believed_plant import BelievedPlant
from storage_sim.studies.lives.window import Window
from storage_sim.system import assembly
from storage_sim.system.storage import Storage

# The owner acts on no forecast that looks further. Looks at this interval meet every season.
LOOK_H = 0.38 * HOURS_PER_YEAR
# Looks halve the time to the first retirement, down to this, so that dispatch can steer to the end.
_SHORTEST_LOOK_H = 1000.0
# A jump delivers what its window did, so it ends once this share of the plant has left for good.
_MOST_LEAVING = 0.1
# New cells for a cluster that stays this healthy until the next look would not save the service.
_AS_NEW = 0.9
# A contract moves in this many steps of the first one. It is raised by two at least.
_CONTRACT_STEPS = 40


class Remedy(NamedTuple):
    new: Mask  # the strings that get new cells
    sold_mw: float


class Owner:
    """Decides on retirements and remedies from the BMS's estimates. `true_hours` gives the true
    times to retirement, for the yardstick `dispatch.true_states`."""

    def __init__(
        self,
        scenario: Scenario,
        storage: Storage,
        spare: Mask,
        true_hours: Callable[[], FloatArray] | None,
    ) -> None:
        self._settings, self._ages = scenario.life, scenario.ageing.enabled
        self._slow, self._estimator, self._true_hours = storage.slow, storage.estimator, true_hours
        self._outlook = assembly.outlook_of(
            scenario, assembly.believed_cell_of(scenario, storage.battery.cell)
        )
        self._plant = BelievedPlant(scenario, storage) if scenario.life.policy != "health" else None
        # The strings that can still be added, and the date on which each is to retire.
        self.spare, self.due_h = spare, np.full(len(spare), np.inf)
        self._sizes = scenario.plant.unit_sizes
        self._first_mw: float | None = None

    def review(self, window: Window, *, usual: bool) -> None:
        """Book the retirements afresh."""
        if self._true_hours is None:
            left_h = HOURS_PER_YEAR * self._slow.monitor.account.remaining_years()
        else:
            left_h = self._true_hours()
        stays = self._slow.faults.retired | ((left_h > 0) & (not self._ages))
        self.due_h = np.where(stays, np.inf, self._slow.time_s / 3600 + left_h)
        if self._plant is not None and usual:
            self._plant.excursions.add(window)

    def retiring(self, time_h: float) -> Mask:
        """A crew that comes for one cluster also takes those that are nearly due."""
        due = self.due_h <= time_h + 1e-6
        if due.any() and self._settings.replace:
            due = self.due_h <= time_h + 1e-6 + HOURS_PER_YEAR * self._settings.ahead_years
        return due

    def hours_to_next_look(self, *, any_retired: bool) -> float:
        hours = np.sort(self.due_h[np.isfinite(self.due_h)]) - self._slow.time_s / 3600
        most_h = np.inf if self._plant is None else LOOK_H
        if not hours.size:
            return most_h
        if not any_retired:
            most_h = min(most_h, hours[0] / 2)
        if not self._settings.replace:
            most_h = min(most_h, hours[int(_MOST_LEAVING * hours.size)])
        return float(max(min(most_h, max(hours[0] - LOOK_H / 2, LOOK_H)), _SHORTEST_LOOK_H))

    def remedy(
        self, service: Service, left_h: float, coldest_k: Callable[[float], float]
    ) -> Remedy | None:
        """If the service would not hold until the next look. `coldest_k` gives the lowest drift of
        the air within some hours."""
        plant, settings, sold_mw = self._plant, self._settings, service.power_mw
        if plant is None:
            return None
        first_mw = self._first_mw = self._first_mw or sold_mw
        new, soon_h = np.zeros(len(self.spare), dtype=bool), min(LOOK_H, left_h)
        later_h = min(LOOK_H + HOURS_PER_YEAR * settings.ahead_years, left_h)

        def safe_mw(hours: float) -> float:
            absent = self._slow.known_open.copy()
            if not settings.replace:
                absent |= self.due_h <= self._slow.time_s / 3600 + hours
            most_mw = plant.qualified_mw(service, hours * self._ages, coldest_k(hours), new, absent)
            return most_mw / (1 + settings.margin)

        holds = safe_mw(soon_h) >= sold_mw
        if settings.policy == "sell-less":
            steps = np.clip(
                np.floor(_CONTRACT_STEPS * safe_mw(later_h) / first_mw), 1, _CONTRACT_STEPS
            )
            power_mw = float(first_mw * (steps / _CONTRACT_STEPS))
            raises = power_mw >= min(sold_mw + 1.5 * first_mw / _CONTRACT_STEPS, first_mw)
            changes = (raises or not holds) and power_mw != sold_mw
            return Remedy(new, power_mw) if changes else None
        if not holds:
            for string in self._candidates(soon_h * self._ages):
                new[string] = True
                if safe_mw(later_h) >= sold_mw:
                    break
        return Remedy(new, sold_mw) if new.any() else None

    def _candidates(self, hours: float) -> list[int]:
        """Empty racks from unit to unit, or else the most worn clusters first."""
        if self._settings.policy == "add-clusters":
            order = np.argsort(np.concatenate([np.arange(n) for n in self._sizes]), kind="stable")
            return list(order[self.spare[order]])
        account, soh = self._slow.monitor.account, self._estimator.clusters["soh"]
        health = np.where(
            self._slow.faults.retired, -np.inf, self._outlook.health(soh, account.soh_capacity)
        )
        as_new = (soh - account.expected_wear(hours) > _AS_NEW) & (account.soh_capacity > _AS_NEW)
        health[as_new & np.isfinite(health)] = np.inf
        return [string for string in np.argsort(health).tolist() if health[string] < np.inf]
