"""A book's tests at the contracted power, and the search for the largest power that passes."""

import math
from collections.abc import Callable
from typing import NamedTuple

from storage_sim.control.services.settings import ServiceSettings
from storage_sim.errors import InputError
from storage_sim.studies.prequalification.bench import Bench
from storage_sim.studies.prequalification.book import Book, Test
from storage_sim.studies.prequalification.procedures import PROCEDURES
from storage_sim.studies.prequalification.trial import Outcome, Trial

# The search resolves this share of the rating, or finer.
_RESOLUTION = 0.005


class Entry(NamedTuple):
    name: str
    test: Test
    sign: float


class Campaign:
    """A book's tests for one plant. It remembers which powers passed which test."""

    def __init__(
        self,
        bench: Bench,
        book: Book,
        settings: ServiceSettings,
        on_trial: Callable[[], None] = lambda: None,
    ) -> None:
        if settings.rules().follows != "frequency":
            raise InputError("service.tests_file needs a service that follows the frequency.")
        self._bench, self._settings, self._on_trial = bench, settings, on_trial
        self._rules = _operators_rules(settings, book)
        self.power_mw = settings.power_mw or bench.rated_mw
        curve = self._rules.response_curve()
        sold = (("low", 1.0, curve.discharge_share), ("high", -1.0, curve.charge_share))
        self.entries: list[Entry] = []
        for test in book.tests:
            if test.mirrored and test.kind not in ("power", "meter"):
                self.entries += [
                    Entry(f"{test.name}, {side} frequency", test, sign)
                    for side, sign, share in sold
                    if share
                ]
            else:
                self.entries.append(Entry(test.name, test, 1.0))
        self._passed: dict[tuple[int, float], bool] = {}

    def outcome(self, index: int, power_mw: float) -> Outcome:
        _, test, sign = self.entries[index]
        settings, rules = (
            each.model_copy(update={"power_mw": power_mw}) for each in (self._settings, self._rules)
        )
        outcome = PROCEDURES[test.kind](Trial(self._bench, test, sign, settings, rules))
        self._passed[index, power_mw] = outcome.passed
        self._on_trial()
        return outcome

    def passes(self, index: int, power_mw: float) -> bool:
        known = self._passed.get((index, power_mw))
        return self.outcome(index, power_mw).passed if known is None else known

    def first_failure(self, power_mw: float) -> int | None:
        """Tests that have failed before are tried first."""
        failed = {index for (index, _), passed in self._passed.items() if not passed}
        order = sorted(range(len(self.entries)), key=lambda index: index not in failed)
        return next((index for index in order if not self.passes(index, power_mw)), None)

    def largest_power(self) -> tuple[float, Entry | None]:
        """A power at which every test was passed, or 0, and the test that fails just above it."""
        unit_mw = _round_down(_RESOLUTION * self._bench.rated_mw)
        good_mw, power_mw, binding = 0.0, self.power_mw, None
        if self.first_failure(power_mw) is None:
            # Beyond the rating, only a tolerance could let a plant pass.
            good_mw, power_mw = power_mw, max(_whole(self._bench.rated_mw, unit_mw), power_mw)
        while power_mw > good_mw and (index := self.first_failure(power_mw)) is not None:
            binding, power_mw = self.entries[index], self._bisect(index, good_mw, power_mw, unit_mw)
        return power_mw, binding

    def _bisect(self, index: int, good_mw: float, bad_mw: float, unit_mw: float) -> float:
        """Between a power that passes this test, or 0, and one that fails it."""
        low, high = math.floor(good_mw / unit_mw + 1e-6), math.ceil(bad_mw / unit_mw - 1e-6)
        while high - low > 1:
            middle = (low + high) // 2
            if self.passes(index, _whole(middle * unit_mw, unit_mw)):
                low = middle
            else:
                high = middle
        return max(_whole(low * unit_mw, unit_mw), good_mw)


def _operators_rules(settings: ServiceSettings, book: Book) -> ServiceSettings:
    """What is expected. A scenario's keys can tighten an operator's tests, but not ease them."""
    changes: dict[str, object] = {"soc_management": "none"}
    if book.curve == "own" or settings.name == "custom":
        return settings.model_copy(update=changes)
    operator = ServiceSettings(name=settings.name)
    for name in ("endurance_s", "power_margin_share"):
        changes[name] = max(getattr(each.rules(), name) for each in (operator, settings))
    return operator.model_copy(update=changes)


def _round_down(value: float) -> float:
    """To 1, 2 or 5 times a power of ten."""
    decade = 10.0 ** math.floor(math.log10(value) + 1e-9)
    return decade * max(digit for digit in (1, 2, 5) if digit * decade <= value * (1 + 1e-6))


def _whole(power_mw: float, unit_mw: float) -> float:
    return float(f"{math.floor(power_mw / unit_mw + 1e-6) * unit_mw:.9g}")
