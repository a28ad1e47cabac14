"""A run's sections on the BMS: state of charge, modes and the cells' health."""

from typing import Any

import numpy as np
from markupsafe import Markup
from numpy.typing import NDArray

from storage_sim.reporting.decimation import Decimator
from storage_sim.reporting.figures import BLUE, GREEN, INK, ORANGE, figure, line, translucent
from storage_sim.reporting.formats import counted, fixed, number
from storage_sim.reporting.page import Block, Chart, Section
from storage_sim.reporting.run_data import RunData

_MODES = (
    ("discharge", "Discharge", BLUE),
    ("constant_current", "Constant-current charge", GREEN),
    ("constant_voltage", "Constant-voltage charge", ORANGE),
)
# The most clusters and cells that a map shows one by one.
_MAP_SHAPE = (250, 500)
_HEALTH_SCALE = (
    (0, "#6b2d0c"),
    (0.3, "#d98a3d"),
    (0.6, "#ecdfb4"),
    (0.8, "#9cc7c4"),
    (1, "#2a7f9e"),
)
_ERROR_SCALE = ((0, "#a3352b"), (0.5, "#f6f6f4"), (1, "#15548b"))

Map = NDArray[np.float32]


def charge_section(run: RunData) -> Section:
    errors = run.summary["estimation"]
    when = "After the first 5 minutes" if run.summary["duration_s"] >= 300 else "At the end"
    lead = (
        f"{when}, the BMS's estimate of a cell's state of charge (SOC) is off by "
        f"{fixed(errors['soc_error_mean_pct'], 2)} percentage points on average, "
        f"{fixed(errors['soc_error_p99_pct'], 2)} at the 99th percentile and "
        f"{fixed(errors['soc_error_max_pct'], 2)} at worst. The truth lies in its 95 % band "
        f"{fixed(100 * errors['soc_band_coverage'], 1)} % of the time."
    )
    if resets := errors["filter_resets"]:
        lead += f" Filters failed and were reset {counted(resets, 'time')}."
    caption = "The band is the mean of the clusters' bands."
    blocks: list[Block] = [_soc_chart(run, run.plant, "The plant's mean", caption)]
    if run.traced is not None:
        cluster, cell = run.scenario.output.traced_cells[0]
        caption = "Every cell has its own estimator; this is one of them."
        blocks.append(_soc_chart(run, run.traced, f"Cell {cell} of cluster {cluster}", caption))
    return Section("State of charge", lead, [*blocks, *_mode_charts(run)])


def _soc_chart(run: RunData, source: Decimator, title: str, caption: str) -> Chart:
    true, estimated = (run.points(f"soc_{x}", 100, source=source) for x in ("true", "estimated"))
    band = run.band(source, "soc_low", "soc_high", "95 % band", 100)
    traces = [band, line(*estimated, "Estimated", BLUE), line(*true, "True", INK, dash="3px,2px")]
    # The BMS starts from a guess with a wide band, which would flatten all that follows.
    settled = [
        y[x >= min(0.02 * true.x[-1], 300 / run.unit_s)]
        for x, y in (estimated, (band["x"], band["y"]))
    ]
    shown = np.concatenate([true.y, *settled])
    low, high = np.nanmin(shown), np.nanmax(shown)
    margin = 0.2 * (high - low) + 0.01
    if not low - margin <= estimated.y[0] <= high + margin:
        caption += f" The estimate starts at {number(estimated.y[0])} %, off the scale."
    chart = run.over_time(traces, "SOC (%)", y={"range": [low - margin, high + margin]})
    return Chart(title, chart, caption, half=run.traced is not None)


def _mode_charts(run: RunData) -> list[Chart]:
    traces = []
    for mode, name, colour in _MODES:
        time_s, probability = run.plant.means(f"probability_{mode}")
        area = {"stackgroup": "modes", "fillcolor": translucent(colour, 0.6)}
        traces.append(line(time_s / run.unit_s, 100 * probability, name, colour, width=0, **area))
    chart = run.over_time(traces, "Probability (%)", height=230, y={"range": [0, 100]})
    caption = "How much the BMS trusts each of its three models of a cell, as a mean over all cells"
    caption += " and over short intervals." if len(time_s) < run.plant.rows else "."
    return [Chart("Mode probabilities", chart, caption)]


def health_section(run: RunData) -> Section:
    errors = run.summary["estimation"]
    true, estimated = 100 * run.soh_true, 100 * run.soh_estimated
    cluster, cell = np.unravel_index(np.nanargmin(true), true.shape)
    lead = (
        f"At the end, the cells' true state of health (SOH) averages {np.nanmean(true):.1f} %. The "
        f"weakest, cell {cell} of cluster {cluster}, is at {fixed(true[cluster, cell], 1)} %, and "
        f"the BMS puts it at {fixed(estimated[cluster, cell], 1)} %. Its estimates are off by "
        f"{fixed(errors['soh_error_mean_pct'], 2)} points on average and "
        f"{fixed(errors['soh_error_max_pct'], 2)} at worst."
    )
    both, error = np.stack([true, estimated]), estimated - true
    low, high = float(np.nanmin(both)), float(np.nanmax(both))
    health = {"colorscale": _HEALTH_SCALE, "zmin": min(low, high - 0.1), "zmax": high}
    reach = max(float(np.nanmax(np.abs(error))), 0.01)
    signed = {"colorscale": _ERROR_SCALE, "zmin": -reach, "zmax": reach}
    caption = (
        "Each row is a cluster of cells in series. SOH is read from resistance: 100 % is a nominal "
        "new cell and 0 % the end of life, so a cell of low resistance is above 100 %."
    )
    if any(size > most for size, most in zip(true.shape, _MAP_SHAPE, strict=True)):
        caption += " Each patch shows the worst of several neighbouring cells."
    return Section(
        "Cell health",
        lead,
        [
            Chart("True health", _map(true, -true, "SOH (%)", health), half=True),
            Chart("Estimated health", _map(estimated, -estimated, "SOH (%)", health), half=True),
            Chart(
                "Estimated less true", _map(error, abs(error), "Error (points)", signed), caption
            ),
        ],
    )


def _map(values: Map, badness: Map, title: str, scale: dict[str, Any]) -> dict[str, Any]:
    clusters, cells = values.shape
    down, across = (-(-size // most) for size, most in zip(values.shape, _MAP_SHAPE, strict=True))
    worst = _patches(badness, down, across, -np.inf).argmax(axis=-1, keepdims=True)
    trace = {
        "type": "heatmap",
        "z": np.take_along_axis(_patches(values, down, across, np.nan), worst, -1)[..., 0],
        # The patches' edges.
        "x": np.append(np.arange(0, cells, across), cells) - 0.5,
        "y": np.append(np.arange(0, clusters, down), clusters) - 0.5,
        "colorbar": {"title": {"text": title, "side": "right"}, "thickness": 10, "outlinewidth": 0},
        "hovertemplate": Markup("Cluster %{y:.0f}, cell %{x:.0f}: %{z:.2f}<extra></extra>"),
        **scale,
    }
    x, y = (
        {"showgrid": False, "zeroline": False} | ({"dtick": 1} if size < 12 else {})
        for size in (cells, clusters)
    )
    height = min(310, 170 + 12 * clusters)
    return figure([trace], "Cell (number)", "Cluster (number)", height=height, x=x, y=y)


def _patches(values: Map, down: int, across: int, fill: float) -> Map:
    """Rows × columns of patches, with each patch's cells along the last axis."""
    rows, columns = values.shape
    padded = np.pad(values, ((0, -rows % down), (0, -columns % across)), constant_values=fill)
    blocks = padded.reshape(-1, down, padded.shape[1] // across, across).swapaxes(1, 2)
    return blocks.reshape(*blocks.shape[:2], -1)
