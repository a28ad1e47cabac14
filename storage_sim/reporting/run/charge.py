"""A run's section on the state of charge, true and estimated, and the BMS's modes."""

import numpy as np

from storage_sim.reporting.run.data import RunData
from storage_sim.reporting.shared.decimation import Decimator
from storage_sim.reporting.shared.figures import BLUE, INK, line
from storage_sim.reporting.shared.formats import counted, duration, fixed, number
from storage_sim.reporting.shared.modes import mode_areas
from storage_sim.reporting.shared.page import Block, Chart, Section
from storage_sim.scoring.estimation_score import SETTLING_S


def charge_section(run: RunData) -> Section:
    errors = run.summary["estimation"]
    settled = run.summary["duration_s"] >= SETTLING_S
    when = f"After the first {duration(SETTLING_S)}" if settled else "At the end"
    lead = (
        f"{when}, the battery management system (BMS) misjudges a cell's state of charge (SOC) by "
        f"{fixed(errors['soc_error_mean_pct'], 2)} percentage points on average, "
        f"{fixed(errors['soc_error_p99_pct'], 2)} at the 99th percentile and "
        f"{fixed(errors['soc_error_max_pct'], 2)} at worst. The truth lies in its 95 % band "
        f"in {fixed(100 * errors['soc_band_coverage'], 1)} % of cases."
    )
    if resets := errors["filter_resets"]:
        lead += f" Filters failed and were reset {counted(resets, 'time')}."
    caption = "The band is the mean of the clusters' bands."
    blocks: list[Block] = [_soc_chart(run, run.plant, "The plant's mean", caption)]
    if run.traced is not None:
        cluster, cell = run.traced_cell
        caption = "Every cell has its own estimator; this is one of them."
        blocks.append(_soc_chart(run, run.traced, f"Cell {cell} of cluster {cluster}", caption))
    return Section("State of charge", lead, [*blocks, _mode_chart(run)])


def _soc_chart(run: RunData, source: Decimator, title: str, caption: str) -> Chart:
    true, estimated = (run.points(f"soc_{x}", 100, source=source) for x in ("true", "estimated"))
    band = run.band(source, "soc_low", "soc_high", "95 % band", 100)
    traces = [band, line(*estimated, "Estimated", BLUE), line(*true, "True", INK, dash="3px,2px")]
    # The BMS starts from a guess with a wide band, which would flatten all that follows.
    start = min(0.02 * true.x[-1], SETTLING_S / run.unit_s)
    settled = [y[x >= start] for x, y in (estimated, (band["x"], band["y"]))]
    shown = np.concatenate([true.y, *settled])
    low, high = np.nanmin(shown), np.nanmax(shown)
    margin = 0.2 * (high - low) + 0.01
    if not low - margin <= estimated.y[0] <= high + margin:
        caption += f" The estimate starts at {number(estimated.y[0])} %, off the scale."
    chart = run.over_time(traces, "SOC (%)", y={"range": [low - margin, high + margin]})
    return Chart(title, chart, caption, half=run.traced is not None)


def _mode_chart(run: RunData) -> Chart:
    traces = mode_areas(run.plant, run.unit_s)
    chart = run.over_time(traces, "Probability (%)", height=230, y={"range": [0, 100]})
    caption = "How much the BMS trusts each of its three models of a cell, as a mean over all cells"
    if run.scenario.estimator.method != "imm-ukf":
        caption = "This method has one model, so these are the regimes measured, over all clusters"
    caption += " and over short intervals." if len(traces[0]["x"]) < run.plant.rows else "."
    return Chart("Mode probabilities", chart, caption)
