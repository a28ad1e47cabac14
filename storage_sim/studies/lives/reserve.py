"""The service over a life: the power that qualifies, when the checks held, and what was paid."""

import math
from collections import deque
from typing import Any

import numpy as np
import pandas as pd

from storage_sim.arrays import FloatArray
from storage_sim.control.services.power_score import SIDES
from storage_sim.control.services.service import Service
from storage_sim.plant.battery import Battery
from storage_sim.plant.endurance import lasting_power_mw
from storage_sim.scenario.schema import Scenario
from storage_sim.studies.lives.window import Window
from storage_sim.system import assembly
from storage_sim.system.storage import Storage

# One window may be a calm day, so the reserve must last from the worst SOC of this many.
_REMEMBERED_WINDOWS = 8
# A plant that fails one of these with its power at hand would fail it at any power.
_TOO_SLOW = ("response_time_s", "pjm_score")


class Excursions:
    """How far the duty takes the plant's SOC, true or estimated as `column` says."""

    def __init__(self, scenario: Scenario, storage: Storage, column: str) -> None:
        self._scenario, self._converters, self._column = scenario, storage.converters, column
        self._rated_mwh = assembly.rated_energy_mwh(scenario, storage.battery.cell)
        self._socs: dict[str, deque[float]] = {
            side: deque(maxlen=_REMEMBERED_WINDOWS) for side in SIDES
        }

    def add(self, window: Window) -> None:
        """What the rules let the plant spend, as in an alert state, is no excursion."""
        service = window.service
        for (side, sign), soc in zip(SIDES.items(), window.soc_ranges[self._column], strict=True):
            if check := service["checks"].get(f"{side}_reserve_s"):
                spent_s = check["value"] - service["reserve"][f"{side}_min_s"]
                spent_mwh = spent_s * service["power_mw"] / 3600
                self._socs[side].append(soc + sign * spent_mwh / self._rated_mwh)

    def lasting_mw(self, battery: Battery, service: Service, side: str) -> float:
        """The largest contract for which these cells hold the reserve on that side."""
        if not service.rules.endurance_s:
            return math.inf
        sign, window = SIDES[side], self._scenario.dispatch
        socs = self._socs[side] or [self._scenario.service.soc_target]
        soc, last_soc = (min(socs), window.soc_min) if sign > 0 else (max(socs), window.soc_max)
        hours = service.rules.endurance_s / 3600
        power_mw = lasting_power_mw(battery, self._converters, soc, last_soc, hours, sign)
        return power_mw * service.power_mw / service.sold_mw[side]


class ReserveRecord:
    """Rows at each window's end, and before and after each visit. `qualified_mw` runs straight
    from row to row; a window's checks stand until the next window begins."""

    def __init__(self, scenario: Scenario, storage: Storage) -> None:
        self._battery = storage.battery
        self._excursions = Excursions(scenario, storage, "soc_true")
        self._rows: list[dict[str, float]] = []
        # Each window's start in years, and the service's summary of it.
        self.verdicts: list[tuple[float, dict[str, Any]]] = []

    def add_window(self, start_years: float, window: Window, *, usual: bool) -> None:
        self.verdicts.append((start_years, window.service))
        if usual:
            self._excursions.add(window)

    def look(self, years: float, service: Service, *, window_ends: bool = False) -> None:
        checks, sides = self.verdicts[-1][1]["checks"], service.sold_mw
        if not sides:
            return
        limits_mw = [self._excursions.lasting_mw(self._battery, service, side) for side in sides]
        margins = filter(None, (checks.get(f"{side}_power_mw") for side in SIDES))
        sold_mw = self.verdicts[-1][1]["power_mw"]
        limits_mw += [sold_mw * each["value"] / each["limit"] for each in margins if each["limit"]]
        row = {"year": years, "sold_mw": service.power_mw, "qualified_mw": min(limits_mw)}
        for side in SIDES:
            check = checks.get(f"{side}_reserve_s") if window_ends else None
            row[f"{side}_reserve_s"] = check["value"] if check else math.nan
        self._rows.append(row | {"checks_held": float(self.verdicts[-1][1]["compliant"])})

    def table(self) -> pd.DataFrame:
        reserves = [f"{side}_reserve_s" for side in SIDES]
        columns = ["year", "sold_mw", "qualified_mw", *reserves, "checks_held"]
        return pd.DataFrame(self._rows, columns=columns, dtype=float).replace(np.inf, np.nan)

    def spans(self, years: float) -> tuple[FloatArray, FloatArray, FloatArray]:
        """The ends of stretches of a week at most, the power paid in each, and whether the service
        was kept. With no service nothing is paid or kept."""
        starts = [start for start, _ in self.verdicts]
        at = np.array([row["year"] for row in self._rows])
        cuts = np.concatenate([np.arange(52 * years) / 52, starts, at, [years]])
        edges = np.unique(cuts[cuts <= years])
        middles = (edges[1:] + edges[:-1]) / 2
        if not self._rows:
            return edges[1:], 0 * middles, 0 * middles
        by_window = np.array([_payable(service) for _, service in self.verdicts])
        sold_mw, payable, held = by_window[np.searchsorted(starts, middles) - 1].T
        most_mw = np.minimum([row["qualified_mw"] for row in self._rows], 1e9)
        qualified_mw = np.interp(middles, at, most_mw)
        paid_mw = np.minimum(sold_mw * payable, qualified_mw)
        return edges[1:], paid_mw, held * (qualified_mw >= sold_mw * (1 - 1e-9))


def _payable(service: dict[str, Any]) -> tuple[float, float, float]:
    """The power sold, the share of it that may be paid, and whether every check held."""
    failed = {name for name, check in service["checks"].items() if check["passed"] is False}
    too_slow = "availability" not in failed and failed.intersection(_TOO_SLOW)
    return service["power_mw"], 0.0 if too_slow else service["availability"], float(not failed)
