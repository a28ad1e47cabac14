"""Percentiles and tornado charts, for the reports of `size` and `compare`."""

from collections.abc import Mapping, Sequence
from math import inf
from typing import Any

from storage_sim.reporting.shared import figures
from storage_sim.reporting.shared.formats import Money, capitalised, listed, number, quantity
from storage_sim.reporting.shared.page import Chart

Bar = dict[str, Any]

THEMSELVES_ASSUMED = "The ranges are themselves assumed: narrow them in [uncertainty] as you learn."
_FACTORS = {
    "resistance": "the cell's resistances",
    "capacity": "the cell's capacity",
    "cycle_life": "the cycle life",
    "float_life": "the float life",
    "fade": "the fade of capacity with wear",
    "capital_price": "the price of the plant",
    "energy_price": "the price of energy",
    "reserve_price": "the price of the reserve",
}


def _name(bar: Bar) -> str:
    return str(_FACTORS.get(bar["figure"], bar["figure"]))


def _ends(bar: Bar) -> str:
    return f"{'× ' * (bar['figure'] in _FACTORS)}{number(bar['low'])} to {number(bar['high'])}"


def _widest_first(bars: Sequence[Bar], result: str, stated: float) -> list[Bar]:
    """Those that move the result at all. An end with no result moves it most."""

    def swing(bar: Bar) -> float:
        values = [bar["at_low"][result], bar["at_high"][result], stated]
        return inf if None in values else float(max(values) - min(values))

    moving = [bar for bar in bars if swing(bar) > 1e-6 * abs(stated)]
    return sorted(moving, key=swing, reverse=True)


def first_to_pin_down(
    bars: Sequence[Bar], stated: Mapping[str, Any], results: Mapping[str, str]
) -> list[str]:
    """A sentence, unless nothing moves the `results`. Each of those has its word."""
    moves: dict[str, list[str]] = {}
    for name, word in results.items():
        for bar in _widest_first(bars, name, stated[name])[:1]:
            moves.setdefault(f"{_name(bar)} ({_ends(bar)})", []).append(f"the {word}")
    parts = [f"{figure}, for {listed(words)}" for figure, words in moves.items()]
    return [f"Pin down first: {'; '.join(parts)}."] if parts else []


def why_none(summary: Mapping[str, Any]) -> list[str]:
    if not (error := summary.get("uncertainty_error")):
        return []
    return [f"There is no range, as a draw cannot be run. Narrow those of [uncertainty]. {error}"]


def percent(share: float) -> str:
    return quantity(round(100 * share), "%")


def spread(values: dict[str, Any], name: str, money: Money) -> list[str]:
    """P10, P50 and P90 of a sum of money."""
    shares = (values[f"{name}_p{share}"] for share in (10, 50, 90))
    return [number(None if each is None else each / money.size) for each in shares]


def tornado(
    bars: Sequence[Bar], result: str, stated: float, title: str, axis: str, unit: float = 1.0
) -> list[Chart]:
    """None if nothing moves the result."""
    if not (bars := _widest_first(bars, result, stated)):
        return []
    traces = []
    for side, colour in (("low", figures.BLUE), ("high", figures.ORANGE)):
        values = [bar[f"at_{side}"][result] for bar in bars]
        traces.append(
            figures.bars(
                [0 if value is None else (value - stated) / unit for value in values],
                [place + (0.19 if side == "high" else -0.19) for place in range(len(bars))],
                f"{capitalised(side)} end",
                colour,
                orientation="h",
                base=stated / unit,
                width=0.38,
                text=["no result" if value is None else number(value / unit) for value in values],
                textposition="outside",
                constraintext="none",
                cliponaxis=False,
                hoverinfo="text+name",
            )
        )
    names = [f"{_name(bar).removeprefix('the ')}, {_ends(bar)}" for bar in bars]
    figure = figures.figure(
        traces,
        axis,
        "",
        height=110 + 38 * len(bars),
        x={"zeroline": False},
        y=figures.named_ticks(names, 60) | {"range": [len(bars) - 0.5, -0.5]},
        shapes=[figures.level(stated / unit, axis="x")],
        barmode="overlay",
    )
    caption = "Each figure alone at either end of its range. The dotted line is the answer."
    return [Chart(title, figure, caption)]


def field_record_lines(uncertainty: dict[str, Any]) -> list[str]:
    if (record := uncertainty["field_record"]) is None:
        return []
    measured, stated, lowest = (
        quantity(100 * record[name], "%", 2)
        for name in ("measured", "stated_lives", "lowest_lives")
    )
    return [
        "The default lives of lead-carbon rest on makers' claims. In a published record of lead "
        f"cells in FCR, M5BAT's ordinary lead-acid lost up to {measured} of its energy in "
        f"{record['years']} years. In that duty this scenario's law loses {stated}, and with both "
        f"lives at their low ends {lowest}."
    ]
