"""Puts candidates through their trials, on the study's workers."""

from collections.abc import Sequence
from itertools import groupby, takewhile
from math import inf
from pathlib import Path
from typing import Any

from storage_sim.scenario.schema import Scenario
from storage_sim.scoring.requirements import least_margin
from storage_sim.studies.batch.case import Case
from storage_sim.studies.batch.runner import Runner
from storage_sim.studies.sizing.bisection import screen_row, screening
from storage_sim.studies.sizing.candidate import Candidate
from storage_sim.studies.sizing.cases import full_case, work_of
from storage_sim.studies.sizing.trials import (
    Size,
    Trial,
    contingency_trials,
    over_seeds,
    prequalification_trials,
)
from storage_sim.studies.sizing.windows import is_long, replayed_record, survey, window_trial


class Examination:
    """The candidates' trials: screening on the lumped plant, then runs in full. `scenario` is at
    the sizing conditions. `folder` takes the windows of a long record."""

    def __init__(
        self, scenario: Scenario, candidates: Sequence[Candidate], runner: Runner, folder: Path
    ) -> None:
        self.scenario, self.candidates = scenario, sorted(candidates, key=lambda each: each.size)
        self._runner, self._folder = runner, folder
        record = replayed_record(scenario)
        trials = contingency_trials(scenario, record.samples.length_s if record else None)
        self.record = record if is_long(scenario, trials[0].length_s) else None
        if self.record is not None:
            lumped = {"plant.detail": "lumped"}
            trials = [Trial(trials[0].name, trials[0].length_s, lumped, "record")]
        self.trials = over_seeds(trials, scenario) + prequalification_trials(scenario)
        self._screened: dict[str, Trial] = {}
        # For each number of units, the trial that last ruled a plant out.
        self._binding: dict[int, Trial] = {}

    def screen(self) -> None:
        runs = [trial for trial in self.trials if trial.kind == "run"]
        if self.record is not None:
            (surveyed,) = self._survey([(self.candidates[-1].size, self.trials[0])])
            runs = over_seeds(self._windows(surveyed), self.scenario)
        # On a bare record a seed draws only cells. Screening can tell their batch, but no more.
        grid = self.scenario.grid
        if grid.frequency_file and not (self.scenario.plant.batch or grid.network):
            runs = [trial for trial in runs if trial.seed == self.scenario.seed]
        self._screen(runs + [trial for trial in self.trials if trial.kind == "tests"])

    def _screen(self, trials: Sequence[Trial]) -> None:
        self._screened |= {trial.name: trial for trial in trials}
        unprobed = (each for each in self.candidates if not each.probed)
        rows = [list(row) for _, row in groupby(unprobed, lambda each: each.size.units)]
        self._runner.together([screen_row(row, trials, screening(self.scenario)) for row in rows])
        for row in rows:
            missed = {each.miss[1] for each in row if each.miss}
            if missed & {trial.name for trial in trials}:
                self._binding[row[0].size.units] = [t for t in trials if t.name in missed][-1]

    def screen_further(self, candidates: Sequence[Candidate]) -> bool:
        runs = [trial for trial in self._screened.values() if trial.kind == "run"]
        pairs = [(each, t) for each in candidates for t in runs if t.name not in each.screened]
        attempt = screening(self.scenario)
        found = self._runner.together([attempt(trial, each.size) for each, trial in pairs])
        for (each, trial), checks in zip(pairs, found, strict=True):
            each.screened[trial.name] = checks
        return bool(pairs)

    def screening_trials(self, units: int) -> list[Trial]:
        """The one that binds with these units first."""
        return sorted(self._screened.values(), key=lambda t: t != self._binding.get(units))

    def _survey(self, pairs: Sequence[tuple[Size, Trial]]) -> list[dict[str, Any]]:
        plants = [(trial.on(self.scenario, size), trial) for size, trial in pairs]
        return self._runner.results([Case(survey, p, work=work_of(p, t)) for p, t in plants])

    def _windows(self, surveyed: dict[str, Any]) -> list[Trial]:
        """The hardest first."""
        assert self.record is not None
        checks = surveyed["checks"]

        def margin(window: dict[str, Any]) -> float:
            names = [
                name if name in checks else "delivery_error_pct" for name in window["hardest_for"]
            ]
            return least_margin({name: checks[name] for name in names if name in checks})

        windows = sorted(surveyed["windows"], key=margin)
        return [window_trial(self.record, window, self._folder) for window in windows]

    def probe(self, candidates: Sequence[Candidate]) -> None:
        leads = {each: self._lead(each) for each in candidates}
        windows = self._find_windows(leads) if self.record is not None else {}
        for each, lead in leads.items():
            each.trials = _hardest_first([*windows.get(each, ()), *self.trials], each, lead)
        self._run([(each, each.trials[0]) for each in candidates])
        # Screening missed what these plants fail in. It is cheaper than the record for the next.
        for each, trials in windows.items():
            if each.refuted and each.passed_screening:
                self._screen([trial for trial in trials if trial.seed == leads[each].seed])

    def _lead(self, candidate: Candidate) -> Trial:
        """The trial that it is likeliest to fail."""
        if candidate.miss:
            return self._screened[candidate.miss[1]]
        return self.screening_trials(candidate.size.units)[0]

    def _find_windows(self, leads: dict[Candidate, Trial]) -> dict[Candidate, list[Trial]]:
        """Each plant runs the whole record, with the seed that is hardest for it."""
        records = {trial.seed: trial for trial in self.trials if trial.kind == "record"}
        surveys = self._survey([(each.size, records[lead.seed]) for each, lead in leads.items()])
        windows = {}
        for (each, lead), surveyed in zip(leads.items(), surveys, strict=True):
            each.runs[records[lead.seed].name] = surveyed
            windows[each] = over_seeds(self._windows(surveyed), self.scenario)
        return windows

    def confirm(self, candidate: Candidate) -> None:
        left = [trial for trial in candidate.trials if trial.name not in candidate.runs]
        self._run([(candidate, t) for t in takewhile(lambda t: t.kind == left[0].kind, left)])

    def _run(self, pairs: Sequence[tuple[Candidate, Trial]]) -> None:
        cases = [full_case(self.scenario, trial, each.size) for each, trial in pairs]
        for (each, trial), run in zip(pairs, self._runner.results(cases), strict=True):
            each.runs[trial.name] = run
            if each.miss and each.miss[1] == trial.name:
                self._binding[each.size.units] = trial
                self._screened.setdefault(trial.name, trial)


def _hardest_first(trials: list[Trial], candidate: Candidate, lead: Trial) -> list[Trial]:
    margins = {name: least_margin(checks) for name, checks in candidate.screened.items()}

    def place(trial: Trial) -> tuple[bool, bool, str, bool, float]:
        # The whole record is lumped, so the first run in full is one of its windows.
        whole, leads = trial.kind == "record", trial.name == lead.name
        return whole, not leads, trial.kind, trial.seed != lead.seed, margins.get(trial.name, inf)

    return sorted(trials, key=place)
