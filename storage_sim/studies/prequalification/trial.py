"""One test in one direction and at one power: its signal, its log and its result."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from storage_sim.arrays import FloatArray
from storage_sim.control.services.service import Service
from storage_sim.control.services.settings import ServiceSettings
from storage_sim.studies.prequalification.bench import Bench, Rig, Setup, Start, far_end
from storage_sim.studies.prequalification.book import Segment, Standing, Test


@dataclass
class Log:
    """Powers are shares of the contracted power, and the due one includes the baseline.

    Each sample is the mean over the step whose middle is `time_s`. The band is NaN where no limit
    is set.
    """

    time_s: FloatArray
    deviation_hz: FloatArray
    soc: FloatArray  # as the BMS estimates it
    power: FloatArray
    due: FloatArray
    baseline: FloatArray
    low: FloatArray
    high: FloatArray


@dataclass
class Outcome:
    checks: list[dict[str, Any]]
    log: Log | None
    note: str = ""
    sines: list[dict[str, float]] = field(default_factory=list)

    @property
    def passed(self) -> bool:
        return all(check["passed"] for check in self.checks)


class Trial:
    """One test of a book, in one direction and at one power. `sign` is 1 for a test as it is
    written, and −1 for its mirror image.

    `rules` is the service as the operator wants it, and `settings` as the plant is set up.
    """

    def __init__(
        self,
        bench: Bench,
        test: Test,
        sign: float,
        settings: ServiceSettings,
        rules: ServiceSettings,
    ) -> None:
        self.bench, self.test, self.sign, self.settings = bench, test, sign, settings
        self.expect(rules)
        self.steps_per_sample = round((test.sample_s or test.step_s) / test.step_s)
        self._rows: list[tuple[float, ...]] = []

    def expect(self, rules: ServiceSettings) -> None:
        """What is due comes from a controller of the operator's own, with an ideal meter."""
        self.operator = Service(
            rules,
            nominal_hz=self.bench.nominal_hz,
            step_s=self.test.step_s,
            rated_power_mw=self.bench.rated_mw,
            rated_energy_mwh=1.0,
        )

    def connect(self, settings: ServiceSettings | None = None, start: Start | None = None) -> Rig:
        """By default with no SOC management, so that a test sees the response alone."""
        if self.test.start == "far-end":
            start = start or far_end(self.sign)
        setup = Setup(self.test.step_s, self.test.cell_step_s, start or "target")
        unmanaged = self.settings.model_copy(update={"soc_management": "none"})
        self.rig = self.bench.connect(settings or unmanaged, setup)
        return self.rig

    @property
    def time_s(self) -> float:
        return len(self._rows) * self.test.step_s

    def step(self, deviation_hz: float) -> float:
        """Takes the deviation and gives the power as the test is written, not mirrored."""
        deviation_hz *= self.sign
        frequency_hz, rig = self.bench.nominal_hz + deviation_hz, self.rig
        power_mw = rig.step(frequency_hz)
        # An operator reads the energy left as the plant reports it.
        due = self.operator.request(0.0, frequency_hz, 0.0, rig.reserve)
        due_mw = due.obligation_mw + due.schedule_mw
        self._rows.append((deviation_hz, rig.reserve.soc, power_mw, due_mw, due.schedule_mw))
        return self.sign * power_mw / self.operator.power_mw

    def middles_s(self, length_s: float) -> FloatArray:
        """A step that is given its middle's frequency adds no delay of its own."""
        return (np.arange(round(length_s / self.test.step_s)) + 0.5) * self.test.step_s

    def play(self, segments: Sequence[Segment]) -> None:
        time_s, deviation_hz = [0.0], [segments[0].hz]
        for segment in segments:
            time_s += [time_s[-1] + segment.ramp_s, time_s[-1] + segment.for_s]
            deviation_hz += [segment.hz, segment.hz]
        for each_hz in np.interp(self.middles_s(time_s[-1]), time_s, deviation_hz).tolist():
            self.step(each_hz)

    def hold(self, deviation_hz: float, longest_s: float) -> float:
        """How long it takes until full power gives way. Other tests time its rise."""
        start_s, held_s = self.time_s, 0.0
        while self.time_s - start_s < longest_s:
            if -math.copysign(1, deviation_hz) * self.step(deviation_hz) >= self.test.hold_share:
                held_s = self.time_s - start_s
            elif held_s:
                break
        return held_s

    def discard_log(self) -> None:
        self._rows.clear()

    def log(self) -> Log:
        logged = slice(self.steps_per_sample - 1, None, self.steps_per_sample)
        deviation_hz, soc, *powers_mw = np.array(self._rows)[logged].T
        power, due, baseline = (each / self.operator.power_mw for each in powers_mw)
        low, high = np.full((2, power.size), np.nan)
        time_s = self.middles_s(self.time_s)[logged]
        return Log(time_s, deviation_hz, soc, power, due, baseline, low, high)

    def judge(
        self,
        name: str,
        value: float | None,
        unit: str,
        least: float | None = None,
        most: float | None = None,
        standing: Standing | None = None,
    ) -> dict[str, Any]:
        """No value means that what was to be measured never happened, which fails."""
        passed = value is not None and (
            (least is None or value >= least - 1e-6) and (most is None or value <= most + 1e-6)
        )
        return {
            "name": name,
            "value": None if value is None else round(float(value), 9) + 0.0,
            "unit": unit,
            "min": least,
            "max": most,
            "standing": standing or self.test.standing,
            "passed": bool(passed),
        }
