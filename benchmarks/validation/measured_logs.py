"""Cross-validation of `fit` and `estimate` on measured logs, with no flags but the contract's."""

import tempfile
from collections.abc import Iterable
from itertools import combinations
from pathlib import Path

import numpy as np
import pandas as pd
from trials import table

import storage_sim
from storage_sim.cell.parameters import Cell

# The hours within which each full discharge lies, with the rest before it, by its current.
_DISCHARGES_H = {3.0: (0, 7.7), 2.5: (23, 32), 2.0: (47, 57.6), 1.5: (88.5, 102.2)}
_FITTED_H = ((3, 23), (0, 23), (0, 47), (3, 40), (0, 71), (0, 88), (22, 71), (46, 116), (80, 116))
_LITHIUM = ("c20", "us06", "hwfet")


def _score(rows: pd.DataFrame, cell: Cell, folder: Path, method: str = "imm-ukf") -> list[str]:
    rows.to_csv(folder / "unseen.csv", index=False)
    scores = storage_sim.estimate(
        folder / "unseen.csv", cell, method=method, initial_soc=0.6, reference_column="soc"
    ).comparison
    pairs = zip(scores["soc_error_mean_pct"], scores["soc_error_max_pct"], strict=True)
    return [f"{mean:.2f} / {largest:.2f}" for mean, largest in pairs]


def _discharge(campaign: pd.DataFrame, current_a: float) -> tuple[pd.DataFrame, int]:
    """With its reference SOC, and the first row under load."""
    rows = campaign.loc[slice(*_DISCHARGES_H[current_a])].dropna(subset="current")
    first, last = np.flatnonzero(rows["current"] > 1)[[0, -1]]
    rows = rows.iloc[: last + 1]
    drawn = np.cumsum(
        rows["current"] * np.diff(rows.index, prepend=0) * (np.arange(last + 1) > first)
    )
    return rows.assign(soc=1 - drawn / drawn.max()), first


def _starts(rows: pd.DataFrame, firsts: Iterable[int], cell: Cell, folder: Path) -> list[str]:
    return [_score(rows.iloc[first:], cell, folder)[0] for first in firsts]


def _lead_acid(data: Path, folder: Path) -> tuple[str, list[str]]:
    campaign = pd.read_csv(data / "lead_acid/vrla_12V_five_days.csv")
    stamps = pd.to_datetime(campaign["time"])
    campaign = campaign.set_index((stamps - stamps[0]).dt.total_seconds() / 3600).sort_index()
    lines, cells = [], {}
    for start_h, stop_h in _FITTED_H:
        campaign.loc[start_h:stop_h].to_csv(folder / "seen.csv", index=False)
        cell = cells[stop_h] = storage_sim.fit(folder / "seen.csv", 17, cells_in_series=6).cell
        for current_a, (begins_h, ends_h) in _DISCHARGES_H.items():
            if begins_h + 1 > stop_h or ends_h < start_h:
                rows, first = _discharge(campaign, current_a)
                firsts = 0, first, first + (len(rows) - first) // 3
                scores = _starts(rows, firsts, cell, folder)
                lines.append([f"{start_h}–{stop_h}", f"{current_a} A", *scores])
    columns = "Hours fitted", "Unseen discharge", "From rest", "From load on", "From a third in"
    rows, first = _discharge(campaign, 1.5)
    return table(columns, lines), _score(rows.iloc[first:], cells[47], folder, "all")


def _lithium(data: Path, folder: Path) -> tuple[str, list[str]]:
    logs = {name: pd.read_csv(data / f"li_ion/{name}.csv") for name in (*_LITHIUM, "hppc")}
    logs = {name: rows.assign(soc=1 + rows["ah"] / 2.9) for name, rows in logs.items()}
    lines, cells = [], {}
    for seen in (names for size in (1, 2, 3) for names in combinations(_LITHIUM, size)):
        cell = cells[seen] = storage_sim.fit([data / f"li_ion/{n}.csv" for n in seen], 2.9).cell
        for name in [name for name in _LITHIUM[1:] if name not in seen] or ["hppc"]:
            rows = logs[name]
            firsts = 0, np.argmax(rows["current_a"] < -1.4), len(rows) // 3
            lines.append([", ".join(seen), name, *_starts(rows, firsts, cell, folder)])
    columns = "Fitted on", "Unseen test", "From rest", "From load on", "From a third in"
    return table(columns, lines), _score(logs["hwfet"], cells["c20", "us06"], folder, "all")


def measured_tables(data: Path) -> str:
    with tempfile.TemporaryDirectory() as folder:
        lead, lead_methods = _lead_acid(data, Path(folder))
        lithium, lithium_methods = _lithium(data, Path(folder))
    methods = "imm-ukf", "coulomb", "ekf", "ukf", "aukf", "miukf", "ukbf", "upf"
    columns = "Method", "Lead-acid: 0–47 h, then 1.5 A", "Li-ion: c20 and us06, then hwfet"
    rows = list(zip((f"`{name}`" for name in methods), lead_methods, lithium_methods, strict=True))
    return f"{lead}\n\n{lithium}\n\n{table(columns, rows)}"
