"""The figures that a comparison is judged by, for the terminal and the report."""

import json
import math
from typing import Any, NamedTuple

from storage_sim.io.study_results import Comparison
from storage_sim.reporting.formats import MISSING, counted, number, quantity


class Measure(NamedTuple):
    column: str
    label: str
    unit: str
    more_is_better: bool = False
    digits: int = 4


_LIFE = (
    Measure("life.first_retirement_years", "time to first retirement", "years", True),
    Measure("life.mean_retirement_years", "mean life", "years", True),
)
_FREQUENCY = (
    Measure("frequency.rms_deviation_mhz", "RMS frequency deviation", "mHz"),
    Measure("frequency.min_hz", "lowest frequency", "Hz", True, 5),
)
_PLANT = (
    Measure("energy.shortfall_mwh", "shortfall", "MWh"),
    Measure("energy.loss_mwh", "energy lost", "MWh"),
    Measure("service.availability", "availability", "", True),
    Measure("estimation.soc_error_mean_pct", "mean SOC error", "points"),
    Measure("estimation.soh_error_mean_pct", "mean SOH error", "points"),
)
_IN_TERMINAL = 4


def _text(value: Any) -> str:
    if value is None:
        return "unset"
    return value if isinstance(value, str) else json.dumps(value, ensure_ascii=False)


class Findings:
    def __init__(self, results: Comparison) -> None:
        self.summary = summary = results.summary
        self.keys = list(summary["variants"][0])
        self.names = [", ".join(map(_text, each.values())) for each in summary["variants"]]
        self.reference: int = summary["reference"]
        records = results.differences.to_dict("records")
        self._rows = {(row["figure"], row["variant"]): row for row in records}
        # No plant moves a replayed frequency.
        closed_loop = results.scenario.grid.closed_loop
        measures = [*_FREQUENCY, *_PLANT] if closed_loop else [*_PLANT, *_FREQUENCY]
        if all(key.startswith("estimator.") for key in self.keys):
            measures.sort(key=lambda measure: not measure.column.startswith("estimation."))
        self.measures = [m for m in (*_LIFE, *measures) if self.variants_with(m)]

    def variants_with(self, measure: Measure) -> list[int]:
        return [at for at in range(len(self.names)) if (measure.column, at) in self._rows]

    def get(self, measure: Measure, variant: int, column: str = "mean") -> float:
        value = float(self._rows.get((measure.column, variant), {}).get(column, math.nan))
        # Anything smaller is the rounding of long sums.
        return round(value, 9)

    def difference(self, measure: Measure, variant: int) -> str:
        """As in "+1.2 (+0.9 to +1.5)"; empty for the reference."""
        gap, low, high = (
            self.get(measure, variant, f"difference{x}") for x in ("", "_low", "_high")
        )
        if variant == self.reference or math.isnan(gap):
            return ""
        gap_text, low_text, high_text = ("+" * (x > 0) + number(x) for x in (gap, low, high))
        return gap_text if math.isnan(low) else f"{gap_text} ({low_text} to {high_text})"

    def headline(self) -> str:
        """On the first measure in which the variants differ."""
        for measure in self.measures:
            means = {at: self.get(measure, at) for at in self.variants_with(measure)}
            if len({round(mean, 4) for mean in means.values()}) > 1:
                best = (max if measure.more_is_better else min)(means, key=means.__getitem__)
                return self._sentence(measure, best, means)
        if len(self.variants_with(self.measures[0])) == 1:
            return f"Only {self._setting(self.reference)} ran, so there is nothing to compare."
        return "The variants do not differ in any of the main figures."

    def _setting(self, variant: int) -> str:
        return f"{', '.join(self.keys)} = {self.names[variant]}"

    def _sentence(self, measure: Measure, best: int, means: dict[int, float]) -> str:
        """Against the reference; or, if that is the best, against the runner-up."""
        others = [at for at in means if at != best]
        rival = self.reference
        if rival not in others:
            rival = min(others, key=lambda at: abs(means[at] - means[best]))
        paired = rival if best == self.reference else best
        low, high = (self.get(measure, paired, f"difference_{end}") for end in ("low", "high"))
        doubt = " The seeds do not tell the two apart." if low <= 0 <= high else ""
        ours, theirs = (quantity(means[at], measure.unit, measure.digits) for at in (best, rival))
        return (
            f"The {measure.label} is best with {self._setting(best)}: {ours}, against {theirs} "
            f"with {self.names[rival]}.{doubt}"
        )

    def failures(self) -> list[str]:
        failures = self.summary["failures"]
        lines = [
            f"{self._setting(each['variant'])}"
            + ("" if each["seed"] is None else f", seed {each['seed']}")
            + f": {each['error']}"
            for each in failures[:10]
        ]
        count = f"{len(failures):,} of {counted(self.summary['cases'], 'case')} failed"
        return [f"{count}; see the column `error` in comparison.csv.", *lines] if lines else []

    def as_text(self) -> list[str]:
        measures = self.measures[:_IN_TERMINAL]
        table = [
            [", ".join(self.keys), *(f"{m.label} {m.unit and f'({m.unit})'}" for m in measures)]
        ]
        for at, name in enumerate(self.names):
            cells = (
                f"{number(self.get(m, at), m.digits)}  {self.difference(m, at)}" for m in measures
            )
            table.append([name, *(cell.strip() or MISSING for cell in cells)])
        widths = [max(map(len, column)) for column in zip(*table, strict=True)]
        return [
            "   ".join(cell.ljust(width) for cell, width in zip(row, widths, strict=True)).rstrip()
            for row in table
        ]
