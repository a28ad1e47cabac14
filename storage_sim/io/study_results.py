"""Finished studies, read back from their folders."""

from functools import cached_property
from pathlib import Path
from typing import Any

import pandas as pd

from storage_sim.errors import InputError
from storage_sim.io.results import read_summary
from storage_sim.io.settings import Scenario
from storage_sim.io.tables import read_csv
from storage_sim.readers.documents import read_toml, validate


class _StudyResults:
    _KIND: str

    def __init__(self, folder: str | Path) -> None:
        self.folder = Path(folder)
        self.summary = read_summary(self.folder)
        if (kind := self.summary.get("kind")) != self._KIND:
            raise InputError(f"{folder} holds the results of `{kind}`, not of `{self._KIND}`.")

    def __repr__(self) -> str:
        return f"{type(self).__name__}({str(self.folder)!r})"

    @cached_property
    def scenario(self) -> Scenario:
        path = self.folder / "scenario.toml"
        return validate(Scenario, read_toml(path), str(path))


class Sizing(_StudyResults):
    """What `size` found; docs/sizing.md lists the columns."""

    _KIND = "size"

    @property
    def recommended(self) -> dict[str, Any] | None:
        """The row of the cheapest feasible plant, or None if there is none."""
        row: dict[str, Any] | None = self.summary["recommended"]
        return row

    @cached_property
    def candidates(self) -> pd.DataFrame:
        return read_csv(self.folder / "candidates.csv")


class Comparison(_StudyResults):
    """What `compare` found; docs/compare.md lists the columns. `scenario` is the reference's."""

    _KIND = "compare"

    @cached_property
    def cases(self) -> pd.DataFrame:
        return read_csv(self.folder / "comparison.csv")

    @cached_property
    def differences(self) -> pd.DataFrame:
        return read_csv(self.folder / "differences.csv")

    @cached_property
    def histories(self) -> pd.DataFrame:
        """Empty unless whole lives were compared."""
        path = self.folder / "histories.csv"
        return read_csv(path) if self.summary["life"] else pd.DataFrame()
