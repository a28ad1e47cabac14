"""The energy held for one direction of a service."""

import math

import numpy as np

from storage_sim.arrays import FloatArray, State
from storage_sim.control.services.rules import Rules


class ReserveScore:
    """Energy is in seconds at full power.

    A reserve is there to be spent: what the service drew, up to one whole reserve, counts as held
    until the time allowed for restoring it has passed.
    """

    def __init__(self, rules: Rules, step_s: float) -> None:
        self._step_s = step_s
        self._endurance_s = rules.endurance_s
        self._restore_share = rules.endurance_s / rules.reserve_recovery_s
        self._totals: dict[str, float] = {"spent_s": 0.0}

    def add(self, held_s: FloatArray, activation: FloatArray) -> None:
        totals = self._totals
        changes_s = (activation - self._restore_share) * self._step_s
        spent_s = _bounded_sums(totals["spent_s"], changes_s, self._endurance_s)
        # The energy may have been read at either end of its row.
        credited_s = held_s + np.maximum(spent_s[:-1], spent_s[1:])
        totals.update(
            spent_s=float(spent_s[-1]),
            held_s=min(totals.get("held_s", math.inf), float(held_s.min())),
            credited_s=min(totals.get("credited_s", math.inf), float(credited_s.min())),
        )

    @property
    def least_held_s(self) -> float | None:
        return self._totals.get("held_s")

    @property
    def least_credited_s(self) -> float | None:
        return self._totals.get("credited_s")

    def dump_state(self) -> State:
        return dict(self._totals)

    def load_state(self, state: State) -> None:
        self._totals = dict(state)


def _bounded_sums(total: float, changes: FloatArray, highest: float) -> FloatArray:
    """`total`, then the sum after each change, kept between zero and `highest` as it goes."""
    sums = [total]
    for change in changes.tolist():
        total += change
        total = 0.0 if total < 0.0 else highest if total > highest else total
        sums.append(total)
    return np.array(sums)
