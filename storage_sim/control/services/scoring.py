"""Scores a run as an operator would, from a stream of time-series rows."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from storage_sim.arrays import FloatArray, State
from storage_sim.control.services.alert_state import AlertState
from storage_sim.control.services.delivery_score import DeliveryScore
from storage_sim.control.services.exact_sums import add_up
from storage_sim.control.services.pjm_score import SAMPLE_S, PjmScore
from storage_sim.control.services.power_score import SIDES, PowerScore
from storage_sim.control.services.requests import WITHDRAWN
from storage_sim.control.services.reserve_score import RESERVE_SCORES, Rows
from storage_sim.control.services.service import Service

Columns = Mapping[str, FloatArray]


class ServiceScorer:
    """Takes consecutive chunks of rows, `step_s` apart. See docs/models/services.md."""

    def __init__(self, service: Service, *, step_s: float) -> None:
        self._service = service
        self._rules = rules = service.rules
        self._step_s = step_s
        self._sold_mw = service.sold_mw
        self._delivery = DeliveryScore(rules, step_s)
        self._alert = AlertState(rules.alert_states, step_s)
        kind = RESERVE_SCORES[rules.reserve_rule]
        self._reserves = {side: kind(rules, step_s) for side in self._sold_mw}
        self._power = PowerScore(rules, step_s)
        self._pjm = PjmScore(step_s)
        names = ("rows", "available", "bought", "sold", "alert", "withdrawn", "spent")
        self._totals: dict[str, float] = dict.fromkeys(names, 0)

    def add(self, columns: Columns) -> None:
        power_mw, contracted_mw = columns["power_mw"], self._service.power_mw
        if not power_mw.size or not self._sold_mw:
            return
        obligation_mw, schedule_mw = columns["power_obligation_mw"], columns["power_schedule_mw"]
        if self._rules.follows == "agc" and self._step_s <= SAMPLE_S:
            self._pjm.add(obligation_mw / contracted_mw, (power_mw - schedule_mw) / contracted_mw)

        alert = self._alert.add(columns["frequency_hz"] - self._service.nominal_hz)
        limits_mw = {side: columns[f"{side}_limit_mw"] for side in SIDES}
        available, spent = np.ones(power_mw.size, dtype=bool), np.zeros(power_mw.size, dtype=bool)
        low_mw, high_mw = self._permitted_mw(columns)
        for side, sold_mw in self._sold_mw.items():
            sign = SIDES[side]
            held_s = {SIDES[each]: 3600 * columns[f"{each}_energy_mwh"] / sold_mw for each in SIDES}
            rows = Rows(held_s[sign], held_s[-sign], sign * obligation_mw / sold_mw, alert)
            excused = self._reserves[side].add(rows)
            at_hand_mw = limits_mw[side] - sign * schedule_mw
            available &= excused | (at_hand_mw >= sold_mw * (1 - self._rules.tolerance_share))
            # A store whose whole reserve was delivered may stop.
            if sign > 0:
                low_mw = np.where(excused, np.minimum(low_mw, np.minimum(schedule_mw, 0)), low_mw)
            else:
                high_mw = np.where(
                    excused, np.maximum(high_mw, np.maximum(schedule_mw, 0)), high_mw
                )
            spent |= excused
        withdrawn = columns[WITHDRAWN] > 0
        available &= spent | ~withdrawn
        self._power.add(available, limits_mw)
        self._delivery.add(
            low_mw / contracted_mw, high_mw / contracted_mw, power_mw / contracted_mw
        )

        totals = self._totals
        totals["rows"] += power_mw.size
        counted = {"available": available, "alert": alert, "withdrawn": withdrawn, "spent": spent}
        for name, mask in counted.items():
            totals[name] += int(mask.sum())
        totals["bought"] = add_up(totals["bought"], np.maximum(-schedule_mw, 0.0))
        totals["sold"] = add_up(totals["sold"], np.maximum(schedule_mw, 0.0))

    def _permitted_mw(self, columns: Columns) -> tuple[FloatArray, FloatArray]:
        """The lowest and highest power that is no error.

        What the controller added by permitted means is none. What it held back is, and so is
        what its meter and link made of the request.
        """
        rules, obligation_mw = self._rules, columns["power_obligation_mw"]
        due_mw = obligation_mw + columns["power_schedule_mw"]
        over_mw = rules.over_delivery_share * obligation_mw
        line_mw = rules.dead_band_hz * self._service.gain_mw_per_hz * rules.use_dead_band
        edge_mw = np.where(np.abs(obligation_mw) < line_mw, line_mw, 0.0)
        extra_mw = (columns["power_requested_mw"] - due_mw).clip(
            np.minimum(over_mw, 0) - edge_mw, np.maximum(over_mw, 0) + edge_mw
        )
        extra_mw += max(rules.over_tolerance_share - rules.tolerance_share, 0) * obligation_mw
        return due_mw + np.minimum(extra_mw, 0), due_mw + np.maximum(extra_mw, 0)

    def summary(self) -> dict[str, Any]:
        """JSON values. `compliant` is true when no check failed, and None with no service."""
        totals, hours = self._totals, self._step_s / 3600
        result: dict[str, Any] = {"name": self._service.settings.name}
        if not totals["rows"]:
            return {**result, "compliant": None, "checks": {}, "notes": []}
        result |= {
            "power_mw": self._service.power_mw,
            "delivery": self._delivery.summary(),
            "response_time_s": self._delivery.response_time_s,
            "availability": totals["available"] / totals["rows"],
            "alert_state_s": totals["alert"] * self._step_s,
            "reserve": {f"{side}_min_s": r.least_held_s for side, r in self._reserves.items()},
            "schedule": {
                "bought_mwh": totals["bought"] * hours,
                "sold_mwh": totals["sold"] * hours,
            },
        }
        if self._rules.follows == "agc":
            result["pjm"] = self._pjm.summary()
        checks = self._checks(result)
        compliant = all(check["passed"] is not False for check in checks.values())
        return {**result, "compliant": compliant, "checks": checks, "notes": self._notes(result)}

    def _checks(self, result: dict[str, Any]) -> dict[str, dict[str, Any]]:
        rules, checks = self._rules, {}
        if result.get("pjm"):
            limit = self._service.settings.min_pjm_score
            checks["pjm_score"] = check_limit(result["pjm"]["worst_hour_score"], "min", limit)
        else:
            error_pct = result["delivery"]["error_max_pct"]
            checks["delivery_error_pct"] = check_limit(
                error_pct, "max", 100 * rules.tolerance_share
            )
            checks["response_time_s"] = self._response_check()
        least = min(self._power.least_availability, result["availability"])
        checks["availability"] = check_limit(least, "min", rules.min_availability)
        if rules.power_margin_share:
            for side in SIDES:
                needed_mw = self._service.needed_mw(side)
                checks[f"{side}_power_mw"] = check_limit(
                    self._power.power_mw(side), "min", needed_mw
                )
        if rules.endurance_s:
            for side, reserve in self._reserves.items():
                held_s = reserve.least_counted_s
                checks[f"{side}_reserve_s"] = check_limit(held_s, "min", rules.endurance_s)
        return checks

    def _response_check(self) -> dict[str, Any]:
        lag_s, limit_s = self._delivery.response_time_s, self._rules.response_time_s
        check = check_limit(lag_s, "max", limit_s)
        # Rows longer than the limit can show a plant to be too slow, but never fast enough.
        if self._step_s > limit_s and self._delivery.lag_rows <= 1:
            check["passed"] = None
        return check

    def _notes(self, result: dict[str, Any]) -> list[str]:
        step_s, limit_s, notes = self._step_s, self._rules.response_time_s, []
        if self._rules.follows == "agc" and not result["pjm"]:
            notes.append(
                "PJM's score needs ten minutes of signal in rows of at most 10 s; delivery error "
                "and response time are checked in its place."
            )
        if withdrawn_s := self._totals["withdrawn"] * step_s:
            notes.append(
                f"Alert-state energy management withdrew the reserve for {withdrawn_s:g} s."
            )
        if spent_s := self._totals["spent"] * step_s:
            notes.append(
                f"For {spent_s:g} s a whole reserve had been delivered and was not yet due back, "
                "so no more was asked in that direction."
            )
        if result["response_time_s"] is None:
            notes.append("Too little power was due to measure a response time.")
        elif self._delivery.never_caught_up:
            notes.append("The plant did not catch up: the response time is a lower bound.")
        elif step_s > limit_s / 4:
            verb = "cannot resolve" if step_s > limit_s else "only roughly resolve"
            notes.append(
                f"Rows of {step_s:g} s {verb} a response time of {limit_s:g} s. To test it, set "
                f"cell_step_s (for a replayed life, life.step_s) to {limit_s / 5:g} s or less."
            )
        return notes

    def successor(self, service: Service) -> "ServiceScorer":
        """One with no results yet, which knows of an alert state and of what is owed."""
        scorer = ServiceScorer(service, step_s=self._step_s)
        scorer._alert.load_state(self._alert.dump_state())
        for side, reserve in self._reserves.items():
            scorer._reserves[side].load_state(reserve.dump_state())
            scorer._reserves[side].forget_least()
        return scorer

    def dump_state(self) -> State:
        return {
            "totals": dict(self._totals),
            "delivery": self._delivery.dump_state(),
            "reserves": {side: reserve.dump_state() for side, reserve in self._reserves.items()},
            "pjm": self._pjm.dump_state(),
            "alert": self._alert.dump_state(),
            "power": self._power.dump_state(),
        }

    def load_state(self, state: State) -> None:
        self._totals |= state["totals"]
        self._delivery.load_state(state["delivery"])
        for side, reserve in self._reserves.items():
            reserve.load_state(state["reserves"][side])
        self._pjm.load_state(state["pjm"])
        if "power" in state:
            self._alert.load_state(state["alert"])
            self._power.load_state(state["power"])


def check_limit(value: float | None, bound: str, limit: float) -> dict[str, Any]:
    """`bound` says whether the limit is a "min" or a "max". No value gives no verdict."""
    passed = None
    if value is not None:
        passed = bool((value - limit if bound == "min" else limit - value) >= -1e-9)
    return {"value": value, "limit": limit, "bound": bound, "passed": passed}
