"""Joins the simulators' rows into the time series, and keeps the totals for the summary."""

from collections.abc import Callable
from typing import Any

import numpy as np

from storage_sim.arrays import Columns, FloatArray, State
from storage_sim.control.services.frequency_quality import FrequencyQuality
from storage_sim.control.services.requests import WITHDRAWN
from storage_sim.control.services.scoring import ServiceScorer
from storage_sim.control.services.service import Service
from storage_sim.grid.build import Grid
from storage_sim.scenario.schema import Scenario
from storage_sim.scoring.grid_log import FINE_FREQUENCY, LoggedGrid
from storage_sim.system.stopwatch import Stopwatch

_FIRST_COLUMNS = (
    "time_s",
    "frequency_hz",
    "power_requested_mw",
    "power_mw",
    "shortfall_mw",
    "soc_true",
    "soc_estimated",
)


class Recorder:
    """A run's time series, and the totals and scores of its summary. `baseline` is a copy of the
    grid that gets no storage power, stepped here alongside."""

    def __init__(
        self, scenario: Scenario, service: Service, nominal_hz: float, baseline: Grid | None
    ) -> None:
        self._scenario = scenario
        self.rows = 0
        self.listeners: list[Callable[[Columns], None]] = []
        self.baseline_watch = Stopwatch()
        self.baseline: LoggedGrid | None = None
        if baseline is not None:
            self.baseline = LoggedGrid(baseline, scenario.steps_per_row, scenario.plant.units)
        event_s = min((event.time_s for event in scenario.grid.events), default=None)
        names = ["frequency", "frequency_without_storage"] if baseline else ["frequency"]
        self._qualities = {
            name: FrequencyQuality(nominal_hz, scenario.step_s, event_time_s=event_s)
            for name in names
        }
        # The first is that of the whole run. A life adds one for its present window.
        self.scorers = [ServiceScorer(service, step_s=scenario.cell_step_s)]
        self.energy_mwh: dict[str, float] = {}

    def add(self, columns: Columns) -> None:
        fine_hz = {"frequency": columns.pop(FINE_FREQUENCY)}
        if self.baseline is not None:
            with self.baseline_watch:
                steps = len(fine_hz["frequency"])
                fine_hz["frequency_without_storage"] = self._run_baseline(self.baseline, steps)
        for name, frequency_hz in fine_hz.items():
            self._qualities[name].add(frequency_hz)
            columns[f"{name}_hz"] = frequency_hz[:: self._scenario.steps_per_row]

        count = len(columns["power_mw"])
        rows = np.arange(self.rows, self.rows + count, dtype=np.float64)
        columns["time_s"] = (rows * self._scenario.cell_step_s).round(6)
        columns["shortfall_mw"] = columns["power_requested_mw"] - columns["power_mw"]
        self.rows += count
        self._add_energy(columns)
        for scorer in self.scorers:
            scorer.add(columns)
        del columns[WITHDRAWN]
        ordered = {name: columns[name] for name in _FIRST_COLUMNS} | columns
        for listener in self.listeners:
            listener(ordered)

    def _run_baseline(self, baseline: LoggedGrid, steps: int) -> FloatArray:
        nothing = [0.0] * self._scenario.plant.units
        for _ in range(steps):
            baseline.step(nothing)
        return baseline.take_rows()[FINE_FREQUENCY]

    def _add_energy(self, columns: Columns) -> None:
        powers_mw = {
            "discharged_mwh": np.maximum(columns["power_mw"], 0),
            "charged_mwh": np.maximum(-columns["power_mw"], 0),
            "loss_mwh": columns["cell_loss_mw"] + columns["converter_loss_mw"],
            "cell_loss_mwh": columns["cell_loss_mw"],
            "converter_loss_mwh": columns["converter_loss_mw"],
            "shortfall_mwh": np.abs(columns["shortfall_mw"]),
            "undispatched_mwh": np.abs(
                columns["power_requested_mw"] - columns["power_dispatched_mw"]
            ),
        }
        hours = self._scenario.cell_step_s / 3600
        for name, power_mw in powers_mw.items():
            self.energy_mwh[name] = self.energy_mwh.get(name, 0.0) + hours * float(power_mw.sum())

    def summary(self) -> dict[str, Any]:
        qualities = {name: quality.summary() for name, quality in self._qualities.items()}
        return qualities | {"energy": dict(self.energy_mwh), "service": self.scorers[0].summary()}

    def dump_state(self) -> State:
        return {
            "rows": self.rows,
            "energy_mwh": dict(self.energy_mwh),
            "qualities": {name: quality.dump_state() for name, quality in self._qualities.items()},
            "scorer": self.scorers[0].dump_state(),
            "baseline": self.baseline and self.baseline.grid.dump_state(),
        }

    def load_state(self, state: State) -> None:
        self.rows, self.energy_mwh = state["rows"], dict(state["energy_mwh"])
        for name, quality in self._qualities.items():
            quality.load_state(state["qualities"][name])
        self.scorers[0].load_state(state["scorer"])
        if self.baseline is not None:
            self.baseline.grid.load_state(state["baseline"])
