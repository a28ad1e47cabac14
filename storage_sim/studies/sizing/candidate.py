"""A candidate plant, with the results of its trials so far."""

import math
from dataclasses import dataclass, field
from typing import Any

from storage_sim.scoring.requirements import Checks, failures, least_margin, margin_of
from storage_sim.studies.sizing.trials import Size, Trial


@dataclass(eq=False)
class Candidate:
    """A plant size under trial. Checks are kept by the trial's name. One that is not `offered` is
    only a neighbour."""

    size: Size
    offered: bool = True
    figures: dict[str, Any] = field(default_factory=dict)
    screened: dict[str, Checks] = field(default_factory=dict)
    # The requirement and the trial that plants on either side of it missed in screening.
    inferred_miss: tuple[str, str] | None = None
    # The trials that it must pass in full, the hardest first, and the results of those run.
    trials: list[Trial] = field(default_factory=list)
    runs: dict[str, dict[str, Any]] = field(default_factory=dict)

    @property
    def rank(self) -> tuple[float, Size]:
        return self.figures["lifetime_cost"], self.size

    @property
    def screened_margin(self) -> float:
        if self.inferred_miss:
            return -math.inf
        return min(map(least_margin, self.screened.values()), default=math.inf)

    @property
    def passed_screening(self) -> bool:
        return not (self.inferred_miss or any(map(failures, self.screened.values())))

    @property
    def probed(self) -> bool:
        return bool(self.runs)

    @property
    def refuted(self) -> bool:
        return self.probed and not self.feasible

    @property
    def confirmed(self) -> bool:
        return self.probed and len(self.runs) == len(self.trials) and self.feasible

    @property
    def feasible(self) -> bool:
        if self.probed:
            return not any(failures(run["checks"]) for run in self.runs.values())
        return self.passed_screening

    @property
    def miss(self) -> tuple[str, str] | None:
        """The requirement that it misses most, and in which trial."""
        worst = self.worst()
        if failed := failures(worst):
            return failed[0], worst[failed[0]]["trial"]
        return None if self.probed else self.inferred_miss

    def worst(self) -> Checks:
        """Each requirement where it does worst, with the name of that `trial`."""
        worst: Checks = {}
        in_full = {name: run["checks"] for name, run in self.runs.items()}
        for trial, checks in (in_full or self.screened).items():
            for name, check in checks.items():
                if name not in worst or _standing(check) < _standing(worst[name]):
                    worst[name] = check | {"trial": trial}
        return worst


def _standing(check: dict[str, Any]) -> tuple[float, bool]:
    """A check that passed by an unknown margin says more than one that was not tested."""
    return margin_of(check), check["passed"] is None
