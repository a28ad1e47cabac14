"""The figures that a comparison is judged by, for the terminal and the report."""

import json
import math
from collections.abc import Sequence
from typing import Any

from storage_sim.reporting.compare.measures import Measure, measures_of
from storage_sim.reporting.shared.formats import counted, fixed
from storage_sim.results.study_results import Comparison

_IN_TERMINAL = 4
_MOST_NAMED = 4
_MOST_FAILURES = 10
_TRIFLING_SHARE = 0.01


def _text(value: Any) -> str:
    if value is None:
        return "unset"
    return value if isinstance(value, str) else json.dumps(value, ensure_ascii=False)


def aligned(table: Sequence[Sequence[str]]) -> list[str]:
    widths = [max(map(len, column)) for column in zip(*table, strict=True)]
    return [
        "   ".join(cell.ljust(width) for cell, width in zip(row, widths, strict=True)).rstrip()
        for row in table
    ]


class Findings:
    """A comparison's results in words and figures. Variants are known by their place in `names`.
    Figures are in their measure's unit."""

    def __init__(self, results: Comparison) -> None:
        self.summary = summary = results.summary
        self.keys = ", ".join(summary["variants"][0])
        self.names = [", ".join(map(_text, each.values())) for each in summary["variants"]]
        self.reference: int = summary["reference"]
        records = results.differences.to_dict("records")
        self._rows = {(row["figure"], row["variant"]): row for row in records}
        self.measures = measures_of(results)
        self.differing = [m for m in self.measures if len({*self._means(m).values()}) > 1]
        self._follows_only = not (results.scenario.grid.closed_loop or summary["life"])
        # Whether each seed passed the service's checks, for the variants that sell a service.
        self.passes: dict[int, list[bool]] = {}
        for case in results.cases.to_dict("records"):
            if isinstance(passed := case.get("service.compliant"), bool):
                self.passes.setdefault(case["variant"], []).append(passed)

    def get(self, measure: Measure, variant: int, column: str = "mean") -> float:
        row = self._rows.get((measure.column, variant), {})
        return measure.scale * float(row.get(column, math.nan))

    def margin(self, measure: Measure, variant: int) -> float:
        """Half of the difference's 95 % interval; NaN without one."""
        high, gap = (self.get(measure, variant, name) for name in ("difference_high", "difference"))
        return high - gap

    def _means(self, measure: Measure) -> dict[int, float]:
        """As they are printed, so that no sentence rests on a difference that cannot be seen."""
        means = {at: self.get(measure, at) for at in range(len(self.names))}
        return {at: round(x, measure.decimals) for at, x in means.items() if not math.isnan(x)}

    def mean(self, measure: Measure, variant: int) -> str:
        return fixed(self.get(measure, variant), measure.decimals)

    def difference(self, measure: Measure, variant: int) -> str:
        """As in "+1.2 ± 0.3"; empty for the reference, and where no variant differs."""
        gap, margin = self.get(measure, variant, "difference"), self.margin(measure, variant)
        if variant == self.reference or math.isnan(gap) or measure not in self.differing:
            return ""
        text = "+" * (round(gap, measure.decimals) > 0) + fixed(gap, measure.decimals)
        return text if math.isnan(margin) else f"{text} ± {fixed(margin, measure.decimals)}"

    def service(self, variant: int) -> str:
        """As in "failed in 2 of 5 seeds"; empty with no service."""
        passes = self.passes.get(variant, [])
        if len({*passes}) > 1:
            return f"failed in {passes.count(False)} of {len(passes)} seeds"
        return "" if not passes else "passed" if passes[0] else "failed"

    def answers(self) -> list[str]:
        """Sentences, the most telling first."""
        if len({variant for _, variant in self._rows}) == 1:
            return [f"Only {self.setting([self.reference])} ran, so there is nothing to compare."]
        leading = self.differing[: 2 if self.summary["life"] else 1]
        sentences = [self._best(measure) for measure in leading]
        sentences = sentences or ["The variants do not differ in any of the main figures."]
        if not self.passes:
            return sentences
        failing = [at for at, passes in self.passes.items() if not all(passes)]
        # A plant that only follows a frequency is judged by its service before all else.
        sentences.insert(0 if failing and self._follows_only else 2, self._compliance(failing))
        return sentences

    def setting(self, variants: Sequence[int]) -> str:
        if len(variants) > _MOST_NAMED:
            return f"{len(variants):,} of the {len(self.names):,} variants"
        return f"{self.keys} = {' or '.join(map(self._name, variants))}"

    def _name(self, variant: int) -> str:
        return f"({self.names[variant]})" if "," in self.keys else self.names[variant]

    def _compliance(self, failing: Sequence[int]) -> str:
        passing = [at for at in self.passes if at not in failing]
        if not failing:
            return "No variant fails a check of its service."
        if not passing:
            return "Every variant fails a check of its service."
        return (
            f"The plant passes its service's checks with {self.setting(passing)}, and fails with "
            f"{self.setting(failing).removeprefix(f'{self.keys} = ')}."
        )

    def _best(self, measure: Measure) -> str:
        """Against the reference; or, if that is among the best, against the runner-up."""
        means = self._means(measure)
        low, high = min(means.values()), max(means.values())
        if measure.from_zero and high - low < _TRIFLING_SHARE * high:
            span = f"{fixed(low, measure.decimals)} to {measure.with_unit(high)}"
            return f"The {measure.label} is much the same in every variant: {span}."
        top = high if measure.more_is_better else low
        best = [at for at in means if means[at] == top]
        others = [at for at in means if at not in best]
        paired, rival = best[0], self.reference
        if rival not in others:
            paired = rival = min(others, key=lambda at: abs(means[at] - top))
        ours, theirs = (measure.with_unit(means[at]) for at in (best[0], rival))
        unclear = abs(self.get(measure, paired, "difference")) <= self.margin(measure, paired)
        return (
            f"The {measure.label} is best with {self.setting(best)}: {ours}, against {theirs} "
            f"with {self._name(rival)}{', though that may be chance' * unclear}."
        )

    def failures(self) -> list[str]:
        failures = self.summary["failures"]
        lines = [
            self.setting([each["variant"]])
            + ("" if each["seed"] is None else f", seed {each['seed']}")
            + f": {each['error']}"
            for each in failures[:_MOST_FAILURES]
        ]
        count = f"{len(failures):,} of {counted(self.summary['cases'], 'case')} failed"
        return [f"{count}; see the column `error` in comparison.csv.", *lines] if lines else []

    def as_text(self) -> list[str]:
        measures = (self.differing or self.measures)[:_IN_TERMINAL]
        table = [[self.keys, *(m.title for m in measures), "Service" * bool(self.passes)]]
        for at, name in enumerate(self.names):
            cells = (f"{self.mean(m, at)}  {self.difference(m, at)}".strip() for m in measures)
            table.append([name, *cells, self.service(at)])
        return aligned(table)
