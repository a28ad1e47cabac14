"""The energy reserve in one direction of a service, and when the rules let it be spent.

Energy is in seconds at full power, and activation is a share of that power.
"""

import math
from typing import Any, NamedTuple

import numpy as np

from storage_sim.arrays import FloatArray, Mask, State
from storage_sim.control.services.exact_sums import add_up, running_sums
from storage_sim.control.services.rules import ReserveRule, Rules

# GB: what one settlement period drew is first due back in the fourth after it.
_SETTLEMENT_S, _PERIODS_OF_GRACE = 1800.0, 4


class Rows(NamedTuple):
    held_s: FloatArray
    opposite_s: FloatArray  # held for the other direction
    activation: FloatArray
    alert: Mask


class ReserveScore:
    """The least energy reserve so far, in one direction. A subclass says what counts towards it."""

    def __init__(self, rules: Rules, step_s: float) -> None:
        self._rules, self._step_s = rules, step_s
        self._totals: dict[str, Any] = {}

    def add(self, rows: Rows) -> Mask:
        """Returns the rows in which nothing more is owed, as the whole reserve was delivered."""
        self._note_least("held_s", rows.held_s)
        if not self._rules.endurance_s:
            return np.zeros(rows.held_s.size, dtype=bool)
        return self._count(rows)

    def _count(self, rows: Rows) -> Mask:
        raise NotImplementedError

    def _note_least(self, name: str, values: FloatArray) -> None:
        if values.size:
            self._totals[name] = min(self._totals.get(name, math.inf), float(values.min()))

    def forget_least(self) -> None:
        for name in ("held_s", "credited_s", "balanced_s"):
            self._totals.pop(name, None)

    @property
    def least_held_s(self) -> float | None:
        return self._totals.get("held_s")

    @property
    def least_counted_s(self) -> float | None:
        return self._totals.get("credited_s", self.least_held_s)

    def dump_state(self) -> State:
        return dict(self._totals)

    def load_state(self, state: State) -> None:
        self._totals = dict(state)


class AlertStateReserve(ReserveScore):
    """Held throughout the normal state. What an alert state draws counts as held until the
    reserve is restored, or the time for that has run out."""

    def _count(self, rows: Rows) -> Mask:
        rules, totals, step_s = self._rules, self._totals, self._step_s
        spent_s, used_up = totals.get("spent_s", 0.0), totals.get("used_up", False)
        left_s = totals.get("recovery_left_s", 0.0)
        credits_s, excused = np.zeros(rows.held_s.size), np.zeros(rows.held_s.size, dtype=bool)
        # Nordic alert-state management fades the last minutes out.
        owed_s = rules.endurance_s - rules.aem_start_s * (rules.soc_management == "nordic")
        if left_s > 0.0 or rows.alert.any():
            each = zip(
                *(x.tolist() for x in (rows.held_s, rows.activation, rows.alert)), strict=True
            )
            for row, (held_s, activation, alert) in enumerate(each):
                short = held_s < rules.endurance_s
                left_s = rules.reserve_recovery_s if alert else left_s - step_s if short else 0.0
                if left_s <= 0.0:
                    spent_s, used_up = 0.0, False
                    continue
                before_s = spent_s
                spent_s = min(max(spent_s + activation * step_s, 0.0), rules.endurance_s)
                used_up = used_up or spent_s >= owed_s - 1e-6
                # The energy may have been read at either end of its row.
                credits_s[row], excused[row] = max(before_s, spent_s), used_up and short
        totals.update(spent_s=spent_s, used_up=used_up, recovery_left_s=max(left_s, 0.0))
        self._note_least("credited_s", rows.held_s + credits_s)
        return excused

    def load_state(self, state: State) -> None:
        """A credit with no clock gets the whole time for recovery."""
        clock = {"recovery_left_s": self._rules.reserve_recovery_s} if state.get("spent_s") else {}
        super().load_state(clock | state)


class SettlementReserve(ReserveScore):
    """GB's minimum state of energy. All that is delivered lowers it, and after some settlement
    periods of grace it climbs back by a part of the reserve in each."""

    def _count(self, rows: Rows) -> Mask:
        rules, totals = self._rules, self._totals
        length = max(round(_SETTLEMENT_S / self._step_s), 1)
        # Delivered energy: that due back, that in its grace, and that of the running period.
        due_s, drawn_s = totals.get("spent_s", 0.0), totals.get("drawn_s", 0.0)
        waiting_s, done = list(totals.get("waiting_s", [])), totals.get("period_rows", 0)
        draws_s, credits = np.maximum(rows.activation, 0.0) * self._step_s, []
        for part in np.split(draws_s, range(length - done, draws_s.size, length)):
            credits.append(due_s + sum(waiting_s) + running_sums(drawn_s, part))
            drawn_s, done = add_up(drawn_s, part), done + part.size
            if done == length:
                waiting_s, drawn_s, done = [*waiting_s, drawn_s], 0.0, 0
                due_s += waiting_s.pop(0) if len(waiting_s) > _PERIODS_OF_GRACE else 0.0
                due_s = max(due_s - rules.endurance_s * _SETTLEMENT_S / rules.reserve_recovery_s, 0)
        totals.update(spent_s=due_s, drawn_s=drawn_s, waiting_s=waiting_s, period_rows=done)
        credit_s: FloatArray = np.minimum(np.concatenate(credits), rules.endurance_s)
        self._note_least("credited_s", rows.held_s + credit_s)
        return (credit_s >= rules.endurance_s - 1e-6) & (rows.held_s < rules.endurance_s)


class DimensioningReserve(ReserveScore):
    """The store must be large enough to hold the reserve both ways at once, but may use it at any
    time. Each row counts with what it would hold at the SOC that balances the two."""

    def _count(self, rows: Rows) -> Mask:
        totals, pairs = self._totals, np.array([rows.held_s, rows.opposite_s])
        joined = np.c_[totals.get("last_s", pairs[:, 0]), pairs]
        inside, moves = (joined > 0).all(axis=0), np.diff(joined)
        # Losses make one side gain less than the other gives up. The rows show by how much.
        traded = inside[1:] & inside[:-1] & (moves[0] * moves[1] < 0)
        own, other = (
            running_sums(start, np.abs(move) * traded)
            for start, move in zip(totals.get("moved_s", (0.0, 0.0)), moves, strict=True)
        )
        totals.update(last_s=pairs[:, -1].tolist(), moved_s=[float(own[-1]), float(other[-1])])
        known = inside[1:] & (own > 0)
        weight = own[known] / (own + other)[known]
        self._note_least("balanced_s", (1 - weight) * pairs[0, known] + weight * pairs[1, known])
        # With nothing held either way, no SOC would do.
        self._note_least("balanced_s", rows.held_s[(pairs <= 0).all(axis=0)])
        return np.zeros(rows.held_s.size, dtype=bool)

    @property
    def least_counted_s(self) -> float | None:
        return self._totals.get("balanced_s", self.least_held_s)


RESERVE_SCORES: dict[ReserveRule, type[ReserveScore]] = {
    "alert-state": AlertStateReserve,
    "settlement": SettlementReserve,
    "dimensioning": DimensioningReserve,
}
