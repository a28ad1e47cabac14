"""A run's section on the health of every cell, true and estimated."""

from typing import Any

import numpy as np
from markupsafe import Markup
from numpy.typing import NDArray

from storage_sim.reporting.run.data import RunData
from storage_sim.reporting.shared.figures import BLUE, DIVERGING, ORANGE, colour_bar, figure, line
from storage_sim.reporting.shared.formats import duration, fixed
from storage_sim.reporting.shared.page import Chart, Figure, Section

# The most clusters and cells that a map shows one by one.
_MAP_SHAPE = (250, 500)
_BINS = 60
_HEALTH_SCALE = ((0, "#7a2a0e"), (0.25, "#dd8a1f"), (0.5, "#e3edf3"), (1, BLUE))
_COUNT_SCALE = ((0, "#a9cbe6"), (1, "#0d3a61"))

Map = NDArray[np.float32]


def health_section(run: RunData) -> Section:
    errors = run.summary["estimation"]
    true, estimated = 100 * run.soh_true, 100 * run.soh_estimated
    weakest = np.unravel_index(np.nanargmin(true), true.shape)
    cluster, cell = (int(numbers[weakest]) for numbers in run.places)
    whole = run.scenario.detail == "cells"
    whose = "cells'" if whole else "simulated cells'"
    lead = (
        f"At the end, the {whose} true state of health (SOH) averages {np.nanmean(true):.1f} %. "
        f"The weakest, cell {cell} of cluster {cluster}, is at {fixed(true[weakest], 1)} %, and "
        f"the BMS puts it at {fixed(estimated[weakest], 1)} %. Its estimates are off by "
        f"{fixed(errors['soh_error_mean_pct'], 2)} points on average and "
        f"{fixed(errors['soh_error_max_pct'], 2)} at worst."
    )
    window_s = run.scenario.estimator.identification.soh_window_s
    if run.summary["duration_s"] < window_s:
        lead += f" The run is shorter than the {duration(window_s)} over which SOH is estimated."
    error, low = estimated - true, float(np.nanmin([true, estimated])) - 0.1
    # A stuck sensor's estimate, far above any true health, must not shift every colour.
    health = {"colorscale": _HEALTH_SCALE, "zmin": low, "zmax": float(np.nanmax(true)) + 0.1}
    reach = max(float(np.nanmax(np.abs(error))), 0.01)
    signed = {"colorscale": DIVERGING, "zmin": -reach, "zmax": reach}
    layout = "Each row is a cluster of cells in series."
    if any(size > most for size, most in zip(true.shape, _MAP_SHAPE, strict=True)):
        layout = "The plant is large, so each patch shows the worst of several neighbouring cells."
    if not whole:
        layout = (
            "Each row is a simulated string. Its cells are numbered by their place in the sample, "
            "the limiting ones first."
        )
    meaning = (
        "SOH is read from resistance. 100 % is a nominal new cell, which some cells exceed, and "
        "0 % is the end of life."
    )
    charts = (
        ("True health", _map(true, -true, "SOH (%)", health), layout),
        ("Estimated health", _map(estimated, -estimated, "SOH (%)", health), meaning),
        ("Estimated less true", _map(error, abs(error), "Error (points)", signed), ""),
        ("Estimated against true", _agreement(true, estimated, "SOH"), ""),
    )
    if run.capacities:
        lead += (
            f" Their capacity averages {100 * np.nanmean(run.capacities[0]):.1f} % of the rated "
            f"one, and the BMS has it within {fixed(errors['capacity_error_mean_pct'], 2)} % on "
            f"average and {fixed(errors['capacity_error_max_pct'], 2)} % at worst."
        )
    blocks = [Chart(*chart, half=True) for chart in (*charts, *_capacity_charts(run))]
    return Section("Cell health", lead, blocks)


def _capacity_charts(run: RunData) -> list[tuple[str, Figure, str]]:
    if not run.capacities:
        return []
    true, estimated = (100 * each for each in run.capacities)
    meaning = "As a share of the rated capacity. The BMS measures it apart from the resistance."
    return [
        (
            "Estimated capacity",
            _map(estimated, -estimated, "Capacity (%)", {"colorscale": _HEALTH_SCALE}),
            meaning,
        ),
        ("Capacity, estimated against true", _agreement(true, estimated, "capacity"), ""),
    ]


def _map(values: Map, badness: Map, title: str, scale: dict[str, Any]) -> Figure:
    clusters, cells = values.shape
    down, across = (-(-size // most) for size, most in zip(values.shape, _MAP_SHAPE, strict=True))
    worst = _patches(badness, down, across, -np.inf).argmax(axis=-1, keepdims=True)
    trace = {
        "type": "heatmap",
        "z": np.take_along_axis(_patches(values, down, across, np.nan), worst, -1)[..., 0],
        # The patches' edges.
        "x": np.append(np.arange(0, cells, across), cells) - 0.5,
        "y": np.append(np.arange(0, clusters, down), clusters) - 0.5,
        "colorbar": colour_bar(title),
        "hovertemplate": Markup("Cluster %{y:.0f}, cell %{x:.0f}: %{z:.2f}<extra></extra>"),
        **scale,
    }
    x, y = (
        {"showgrid": False, "zeroline": False} | ({"dtick": 1} if size < 12 else {})
        for size in (cells, clusters)
    )
    return figure([trace], "Cell (number)", "Cluster (number)", x=x, y=y)


def _patches(values: Map, down: int, across: int, fill: float) -> Map:
    """Rows × columns of patches, with each patch's cells along the last axis."""
    rows, columns = values.shape
    padded = np.pad(values, ((0, -rows % down), (0, -columns % across)), constant_values=fill)
    blocks = padded.reshape(-1, down, padded.shape[1] // across, across).swapaxes(1, 2)
    return blocks.reshape(*blocks.shape[:2], -1)


def _agreement(true: Map, estimated: Map, name: str) -> Figure:
    """Counts in bins, as a point for each cell would swamp the browser."""
    both = np.stack([true, estimated])
    low, high = float(np.nanmin(both)) - 0.1, float(np.nanmax(both)) + 0.1
    edges = np.linspace(low, high, _BINS + 1)
    counts = np.histogram2d(estimated.ravel(), true.ravel(), (edges, edges))[0]
    density = {
        "type": "heatmap",
        "x": edges,
        "y": edges,
        "z": np.where(counts > 0, counts, np.nan).astype(np.float32),
        "zmin": 0,
        "zmax": max(counts.max(), 5),
        "colorscale": _COUNT_SCALE,
        "colorbar": colour_bar("Cells (count)"),
        "hoverongaps": False,
        "hovertemplate": Markup("True %{x:.1f} %, estimated %{y:.1f} %: %{z}<extra></extra>"),
    }
    exact = line([low, high], [low, high], "No error", ORANGE, width=1, hoverinfo="skip")
    return figure([density, exact], f"True {name} (%)", f"Estimated {name} (%)")
