"""The Monte Carlo sample, and the percentiles and tornado chart of its results."""

from collections.abc import Callable, Iterator, Sequence
from math import ceil
from typing import Any

from storage_sim.arrays import finite_or_none
from storage_sim.errors import InputError
from storage_sim.scenario.schema import Scenario
from storage_sim.studies.ranges.assumptions import Assumptions, Draw, is_price

Row = dict[str, Any]
# Takes a case's number and the whole draw, prices included. Gives results by name.
Evaluate = Callable[[int, Draw], dict[str, float]]

# Each sample is priced this many times over, which costs no simulation.
_PRICINGS = 32
_ENDS = {"low": 0.0, "high": 1.0}


class Sampling:
    """A Latin hypercube over the uncertain figures. Several scenarios meet the same draws, from the
    ranges and the seed of the first.

    `cases` are the draws to simulate: none, each figure alone at either end, and the samples.
    """

    def __init__(self, scenarios: Sequence[Scenario]) -> None:
        self.settings, self._seed = scenarios[0].uncertainty, scenarios[0].seed
        self.assumptions = [Assumptions(each, self.settings) for each in scenarios]
        self._names = list(dict.fromkeys(name for each in self.assumptions for name in each.ranges))
        if not self._names:
            raise InputError("[uncertainty] fixes every figure. For no range, set samples = 0.")
        simulated = [name for name in self._names if not is_price(name)]
        self._samples = _hypercube(simulated, self.settings.samples, self._seed)
        self.cases: list[Draw] = [
            {},
            *({name: end} for name in simulated for end in _ENDS.values()),
        ]
        self._first_sample = len(self.cases)
        self.cases += self._samples

    def samples(self) -> Iterator[tuple[int, int, Draw]]:
        """Each sample's number and its case's, with each draw of the prices."""
        priced = [name for name in self._names if is_price(name)]
        pricings = _hypercube(priced, _PRICINGS if priced else 1, self._seed + 1)
        for number, sample in enumerate(self._samples):
            for prices in pricings:
                yield number, self._first_sample + number, {**sample, **prices}

    def tornado(self, evaluate: Evaluate, assumptions: Assumptions) -> list[Row]:
        """The results with each figure at either end of its range, and the rest as stated."""
        bars = []
        for name in self._names:
            bar: Row = {"figure": name}
            for side, end in _ENDS.items():
                draw = {name: end}
                case = 0 if is_price(name) else self.cases.index(draw)
                bar[side] = assumptions.values(draw).get(name, 1.0)
                bar[f"at_{side}"] = {
                    key: finite_or_none(x) for key, x in evaluate(case, draw).items()
                }
            bars.append(bar)
        return bars


def _hypercube(names: Sequence[str], count: int, seed: int) -> list[Draw]:
    """Each figure takes the middle of each of `count` equally likely stretches once. The pairings
    are chosen to spread evenly, as few samples are otherwise correlated by chance."""
    # Slow to import.
    from scipy.stats import qmc

    if not names:
        return [{}] * count
    evenly: Any = "random-cd" if len(names) > 1 else None
    cube = qmc.LatinHypercube(len(names), scramble=False, optimization=evenly, seed=seed)
    return [dict(zip(names, row, strict=True)) for row in cube.random(count).tolist()]


def percentiles(rows: Sequence[Row], names: Sequence[str]) -> Row:
    """Values that were drawn, so that clusters stay whole. An infinite one is None."""
    return {
        f"{name}_p{share}": finite_or_none(ordered[ceil(share * len(ordered) / 100) - 1])
        for name in names
        if (ordered := sorted(row[name] for row in rows))
        for share in (10, 50, 90)
    }
