"""Plotly traces and figures as plain dicts, in the reports' one style.

Strings are shown as they are, never read as tags. Further keywords go to Plotly unchanged.
"""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from storage_sim.reporting.shared.decimation import decimate
from storage_sim.reporting.shared.page import Figure

Trace = dict[str, Any]

# They differ in lightness too, for grey print and colour-blind readers.
BLUE, ORANGE, GREEN, RED, PURPLE = "#1a66a8", "#dd8a1f", "#2b8a6e", "#bf3f34", "#7c5cab"
INK, GREY = "#1d2935", "#a3adb8"
PALETTE = (BLUE, ORANGE, GREEN, PURPLE, RED, "#56b0d8", "#8a6a4a", GREY)
# For a map of signed errors.
DIVERGING = ((0, "#a3352b"), (0.5, "#f8f8f7"), (1, "#15548b"))
_MUTED, _GRID = "#5a6775", "#e9edf1"
_FONT = "-apple-system, BlinkMacSystemFont, Segoe UI, Roboto, Helvetica Neue, Arial, sans-serif"
_AXIS = {
    "gridcolor": _GRID,
    "zerolinecolor": "#cdd4db",
    "ticklabelstandoff": 4,
    "exponentformat": "none",
    "separatethousands": True,
    "hoverformat": ",.5~r",
}


def colour_of(index: int) -> str:
    return PALETTE[index % len(PALETTE)]


def translucent(colour: str, opacity: float) -> str:
    red, green, blue = bytes.fromhex(colour.removeprefix("#"))
    return f"rgba({red},{green},{blue},{opacity})"


def line(
    x: ArrayLike,
    y: ArrayLike,
    name: str,
    colour: str = BLUE,
    *,
    width: float = 1.5,
    dash: str = "solid",
    **more: Any,
) -> Trace:
    """A long series is thinned, and keeps its extremes."""
    points = decimate(x, y)
    mode = "lines" if len(points.x) > 1 else "markers"
    style = {"color": colour, "width": width, "dash": dash}
    return {"type": "scatter", "mode": mode, "name": name, "line": style, **points._asdict()} | more


def band(
    low: tuple[ArrayLike, ArrayLike],
    high: tuple[ArrayLike, ArrayLike],
    name: str,
    colour: str = BLUE,
    opacity: float = 0.18,
) -> Trace:
    """The area between two edges, each given as (x, y)."""
    below, above = decimate(*low, "min"), decimate(*high, "max")
    x, y = np.append(below.x, above.x[::-1]), np.append(below.y, above.y[::-1])
    known = np.isfinite(y)
    return {
        "type": "scatter",
        "mode": "none",
        "name": name,
        "x": x[known],
        "y": y[known],
        "fill": "toself",
        "fillcolor": translucent(colour, opacity),
        "hoverinfo": "skip",
    }


def markers(x: Any, y: Any, name: str, colour: str = BLUE, size: float = 8, **more: Any) -> Trace:
    style = {"color": colour, "size": size}
    return {
        "type": "scatter",
        "mode": "markers",
        "name": name,
        "x": x,
        "y": y,
        "marker": style,
    } | more


def bars(x: Any, y: Any, name: str, colour: str | Sequence[str] = BLUE, **more: Any) -> Trace:
    """Upright; `orientation="h"` lays them down."""
    return {"type": "bar", "name": name, "x": x, "y": y, "marker": {"color": colour}} | more


def level(value: float, label: str = "", *, axis: str = "y", colour: str = _MUTED) -> Trace:
    """A dotted line across the plot at a value of `axis`, for a figure's `shapes`."""
    across = "x" if axis == "y" else "y"
    font = {"size": 11, "color": colour}
    return {
        "type": "line",
        f"{across}ref": "paper",
        f"{across}0": 0,
        f"{across}1": 1,
        f"{axis}0": value,
        f"{axis}1": value,
        "line": {"color": colour, "width": 1, "dash": "dot"},
        "label": {"text": label, "font": font, "textposition": "end", "yanchor": "bottom"},
    }


def colour_bar(title: str) -> dict[str, Any]:
    return {"title": {"text": title, "side": "right"}, "thickness": 10, "outlinewidth": 0}


def named_ticks(names: Sequence[str], longest: int = 24) -> dict[str, Any]:
    """An axis with these names at 0, 1, 2…; unlike Plotly's categories, they may repeat."""
    # Long names, such as paths, often differ only at their end.
    head, tail = longest // 2 - 1, longest // 2
    short = [name if len(name) <= longest else f"{name[:head]}…{name[-tail:]}" for name in names]
    return {"tickvals": range(len(names)), "ticktext": short, "showgrid": False, "zeroline": False}


def figure(
    traces: Sequence[Trace],
    x_title: str,
    y_title: str,
    *,
    height: int = 300,
    x: Mapping[str, Any] | None = None,
    y: Mapping[str, Any] | None = None,
    link: str = "",
    **layout: Any,
) -> Figure:
    """Titles carry their unit, as in "Power (MW)"; `x` and `y` add to the axes' settings.

    Figures with the same `link` zoom together along x.
    """
    own = {
        "height": height,
        "margin": {"l": 62, "r": 22, "t": 28, "b": 50},
        "font": {"family": _FONT, "size": 12, "color": _MUTED},
        "paper_bgcolor": "#fff",
        "plot_bgcolor": "#fff",
        "colorway": PALETTE,
        "showlegend": len(traces) > 1,
        "legend": {
            "orientation": "h",
            "x": 0,
            "y": 1.02,
            "yanchor": "bottom",
            "traceorder": "normal",
        },
        "hovermode": "x unified" if link else "closest",
        "hoverlabel": {"namelength": -1},
        # If the last label could widen the margin, the ticks would change, and so on in a loop.
        "xaxis": {**_AXIS, "automargin": "height", "title": _title(x_title), **(x or {})},
        "yaxis": {**_AXIS, "automargin": "width", "title": _title(y_title), **(y or {})},
        "meta": {"link": link},
    }
    return {"data": list(traces), "layout": own | layout}


def _title(text: str) -> dict[str, Any]:
    return {"text": text, "standoff": 8}
