"""The output of `inspect` for a file, on the terminal and on a page with plots."""

from collections.abc import Sequence

import numpy as np

from storage_sim.arrays import FloatArray
from storage_sim.readers.inspection import Reading
from storage_sim.reporting.shared.figures import BLUE, ORANGE, RED, figure, line, translucent
from storage_sim.reporting.shared.formats import counted, duration, listed, number, time_unit
from storage_sim.reporting.shared.page import (
    Block,
    Bullets,
    Chart,
    Fold,
    Page,
    Section,
    Table,
    Term,
)

_KINDS = {"log": "a battery log", "frequency": "a frequency record", "series": "a series"}
_MOST_HOLES_SHOWN = 200


def summary(reading: Reading) -> str:
    start = f" from {reading.start_date:%Y-%m-%d %H:%M:%S}" if reading.start_date else ""
    step_s = float(np.median(np.diff(reading.time_s)))
    return (
        f"{reading.name} is {_KINDS[reading.kind]}: {counted(len(reading.time_s), 'row')} over "
        f"{duration(reading.time_s[-1])}{start}, usually {duration(step_s)} apart."
    )


def value_range(values: FloatArray) -> str:
    return f"from {number(float(np.nanmin(values)), 5)} to {number(float(np.nanmax(values)), 5)}"


def holes(reading: Reading) -> str:
    if not reading.holes_s:
        return "none"
    start_s, end_s = max(reading.holes_s, key=lambda hole: hole[1] - hole[0])
    return (
        f"{len(reading.holes_s):,}, of {duration(float(np.diff(reading.holes_s).sum()))} in all; "
        f"the longest lasts {duration(end_s - start_s)}, and begins after {duration(start_s)}"
    )


def inspection_page(readings: Sequence[Reading]) -> Page:
    kinds = listed(list(dict.fromkeys(_KINDS[reading.kind] for reading in readings)))
    return Page(
        "Input",
        listed(list(dict.fromkeys(reading.name for reading in readings))),
        f"This is read as {kinds}.",
        [_section(reading, str(index)) for index, reading in enumerate(readings)],
        subhead="Check the plots against what you know. Each guess has a flag or key to change it.",
    )


def _section(reading: Reading, link: str) -> Section:
    guesses = [(Term(option, code=True), guess) for option, guess in reading.guesses.items()]
    blocks: list[Block] = [
        *(_chart(reading, label, values, link) for label, values in reading.values.items()),
        Table(("Flag or key", "Read as"), guesses),
        *([Bullets(reading.notes, "Notes")] if reading.notes else []),
        Fold(
            "All columns", [Bullets([f"{n}: {name}" for n, name in enumerate(reading.columns, 1)])]
        ),
    ]
    title = reading.name + f": {next(iter(reading.values))}" * (reading.kind == "series")
    return Section(title, f"{summary(reading)} Holes: {holes(reading)}.", blocks)


def _chart(reading: Reading, label: str, values: FloatArray, link: str) -> Chart:
    unit, unit_s = time_unit(reading.time_s[-1])
    time = reading.time_s / unit_s
    traces = (
        [line(time, values, label, width=1)]
        if values.ndim == 1
        else [
            line(time, np.fmax.reduce(values, axis=1), "Highest", ORANGE, width=1),
            line(time, np.fmin.reduce(values, axis=1), "Lowest", BLUE, width=1),
        ]
    )
    shade = {"type": "rect", "yref": "paper", "y0": 0, "y1": 1, "line": {"width": 0}}
    shapes = [
        shade | {"x0": start_s / unit_s, "x1": end_s / unit_s, "fillcolor": translucent(RED, 0.12)}
        for start_s, end_s in reading.holes_s[:_MOST_HOLES_SHOWN]
    ]
    axis = label.partition("), ")[0] + ")" * ("), " in label)
    chart = figure(traces, f"Time ({unit})", axis, height=240, link=link, shapes=shapes)
    return Chart(label, chart, "Holes are shaded." * bool(shapes))
