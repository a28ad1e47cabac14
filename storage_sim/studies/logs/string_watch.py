"""The BMS's checks on a log with a voltage for each cell or block, and the cells' ranking."""

import numpy as np
import pandas as pd

from storage_sim.arrays import FloatArray, Mask
from storage_sim.cell_model.health import resistance_from_soh, soh_from_resistance
from storage_sim.cell_model.parameters import Cell
from storage_sim.cell_model.records import Record
from storage_sim.estimation.filters.estimator import Estimator
from storage_sim.estimation.monitoring.checks import CellChecks, outliers
from storage_sim.estimation.monitoring.health import HealthHistory
from storage_sim.estimation.monitoring.settings import MonitorSettings
from storage_sim.studies.logs.defaults import shows_resistance

_MOST_LOOKS = 500
_CALM_S = 60
# Any one cell may differ from the mean capacity by this share. The cell that is sought is an
# outlier, which the usual spread would pull towards the others.
_CAPACITY_SPREAD = 0.25
# A gap in SOC counts only beyond what two sensors of 5 mV may differ by.
_LEAST_SOC_GAP, _SENSORS_DIFFER_V = 0.015, 0.01
_AROUND = np.array([-0.05, 0.05])
# A plant's BMS reads all cells at one instant, and raises an alarm after two failed checks. A
# logger seldom does, so a flag needs a check to fail at most looks within this share of the log.
_LASTING_SHARE, _FAILING_SHARE, _LEAST_LOOKS = 0.05, 0.75, 3
# A sag is this share of the nominal voltage. The latest rows that may hold one are searched.
_SAG, _MOST_SAG_ROWS = 0.05, 50_000
# Cells are ranked by the looks at which the string is lowest: this share of them.
_LOWEST_SHARE = 0.1
# Flags of a sensor, whose cell then has no estimates.
_SENSOR_FLAGS = ("no-reading", "stuck-sensor")


def _resolution_v(voltage_v: FloatArray) -> float:
    steps_v = np.abs(np.diff(voltage_v, axis=0))
    steps_v = steps_v[steps_v > 1e-9]
    return float(steps_v.min()) if len(steps_v) else 0.0


def _from_median(values: FloatArray) -> FloatArray:
    return np.asarray(values - np.median(values, axis=-1, keepdims=True))


class StringWatch:
    """Cell monitoring for a logged string. Looks at the estimator now and then. Its first cell is
    the battery's mean, and is not ranked.

    A column is one cell or a block of several, and is estimated as its mean cell.
    """

    def __init__(self, cell: Cell, record: Record, columns_v: FloatArray) -> None:
        self._cell, self._record = cell, record
        # Cells are often logged less often than the current.
        logged = np.flatnonzero(~np.isnan(columns_v).all(axis=1))
        self.rows = np.unique(logged[np.linspace(0, len(logged) - 1, _MOST_LOOKS).astype(int)])
        # Some loggers read one cell a row.
        last = max(round(_LASTING_SHARE * len(logged)), _LEAST_LOOKS * columns_v.shape[1])
        self._silent = np.isnan(columns_v[logged[-last:]]).all(axis=0)
        ratio = np.nanmedian(columns_v[self.rows]) / np.nanmedian(record.voltage_v)
        # A cell file may also describe a block, of which each column is a part.
        self.cells_per_column = round(ratio) if ratio > 1 else 1 / round(1 / ratio)
        self.voltage_v = np.hstack([record.voltage_v[:, None], columns_v], dtype=np.float32)
        self.voltage_v[:, 1:] /= self.cells_per_column
        # A coarse sensor stands still until its cell has moved by a whole step.
        step_v = _resolution_v(columns_v[logged[:20_000]]) / self.cells_per_column
        swing_v = 3 * step_v / (cell.nominal_voltage_v / 2)
        usual = MonitorSettings()
        self._settings = MonitorSettings(stuck_swing_v=min(max(usual.stuck_swing_v, swing_v), 1))
        self._sags = self._sagging(logged)
        self._shows_resistance = shows_resistance(record)
        self._soc: list[FloatArray] = []
        self._gap_v: list[FloatArray] = []
        self._ohm: list[FloatArray] = []
        self._failed: dict[str, list[Mask]] = {}

    def start(self, estimator: Estimator) -> None:
        count = self.voltage_v.shape[1]
        self._estimator, self._history = estimator, HealthHistory(self._settings, estimator)
        self._checks = CellChecks(self._settings, self._cell, (1, count))
        if estimator.learning is not None:
            spread = _CAPACITY_SPREAD * (np.arange(count) > 0)
            estimator.learning.forecast("inverse_capacity", std=spread)

    def _soh(self) -> FloatArray:
        """Slow samples show only the resistance over one sample, which the slow filter learns."""
        learning = self._estimator.learning
        if self._shows_resistance or learning is None:
            return self._estimator.cells["soh"]
        return soh_from_resistance(self._cell, self._cell.new_ohm * learning.mean("quick_gain"))

    def look(self, row: int) -> None:
        cell, record, checks, cells = self._cell, self._record, self._checks, self._estimator.cells
        read_v = self.voltage_v[row : row + 1].astype(float)
        voltage_v = np.where(np.isnan(read_v), cells["voltage_model_v"], read_v)
        soc, soh = cells["soc"], self._soh()
        since = max(int(np.searchsorted(record.time_s, record.time_s[row] - _CALM_S)) - 1, 0)
        peak_a = np.abs(record.current_a[since : row + 2]).max(keepdims=True)
        top_v = np.array([cell.charge_voltage_v])
        slope_v = np.diff(cell.ocv_v.at(np.clip(soc[0, 0], 0.05, 0.95) + _AROUND)).item() / 0.1
        least_soc = max(_LEAST_SOC_GAP, _SENSORS_DIFFER_V / max(slope_v, 1e-3))
        failed = {
            "low-soc": outliers(soc, least_soc, self._settings.alarm_sigma) < 0,
            "capacity-loss": self._history.lost_capacity()[1],
            "weak-cell": checks.weak(soh, soc[:, 0]),
            "voltage-outlier": checks.outlying(voltage_v, soc[:, 0], peak_a),
            "stuck-sensor": checks.stuck(voltage_v, np.median(voltage_v, axis=1), top_v),
        }
        for kind, found in failed.items():
            self._failed.setdefault(kind, []).append(found[0, 1:])
        self._soc.append(soc[0, 1:])
        self._gap_v.append(_from_median(voltage_v[0, 1:]))
        self._ohm.append(resistance_from_soh(cell, soh[0, 1:]))

    def soc_gaps(self) -> pd.DataFrame:
        """Each cell's SOC less the median cell's, by time and by the cell's number."""
        gaps = _from_median(np.array(self._soc))
        gaps[:, np.isin(self._flags(), _SENSOR_FLAGS)] = np.nan
        return pd.DataFrame(gaps, self._record.time_s[self.rows], 1 + np.arange(gaps.shape[1]))

    def _sagging(self, logged: np.ndarray) -> Mask:
        """The cells that fall far below the others off charge, as a failing one does near empty.

        That may last only minutes, so every row is searched.
        """
        cells_v, least_v = self.voltage_v[:, 1:], _SAG * self._cell.nominal_voltage_v
        wide = np.fmax.reduce(cells_v, axis=1) - np.fmin.reduce(cells_v, axis=1) > least_v
        places = np.flatnonzero((wide & (self._record.current_a >= 0))[logged])[-_MOST_SAG_ROWS:]
        read_v = cells_v[logged[places]]
        read_v = np.where(np.isnan(read_v), np.nanmedian(read_v, axis=1, keepdims=True), read_v)
        low = outliers(read_v.astype(float), least_v, self._settings.alarm_sigma) < 0
        failing = pd.DataFrame(low, dtype=float).rolling(_LEAST_LOOKS).min() == 1
        in_a_row = pd.Series(places).diff(_LEAST_LOOKS - 1) == _LEAST_LOOKS - 1
        return np.asarray(failing[in_a_row].any())

    def _flags(self) -> list[str]:
        window = max(round(_LASTING_SHARE * len(self.rows)), _LEAST_LOOKS)
        lasting = {"no-reading": self._silent, "low-voltage": self._sags} | {
            kind: pd.DataFrame(failed, dtype=float).rolling(window).mean().max() >= _FAILING_SHARE
            for kind, failed in self._failed.items()
        }
        found = [[*row.index[row]] for _, row in pd.DataFrame(lasting).iterrows()]
        return [next((k for k in kinds if k in _SENSOR_FLAGS), " ".join(kinds)) for kinds in found]

    def ranking(self, names: tuple[str, ...]) -> pd.DataFrame:
        """The weakest first: flagged cells, then those that a discharge would empty soonest."""
        soc, capacity_ah = np.array(self._soc), self._cell.capacity_ah
        string_soc = np.median(soc, axis=1)
        lowest = string_soc <= np.quantile(string_soc, _LOWEST_SHARE)
        recent_ohm = np.median(self._ohm[-max(round(_LOWEST_SHARE * len(soc)), 1) :], axis=0)
        table = pd.DataFrame(
            {
                "cell": 1 + np.arange(len(names)),
                "column": names,
                "flags": self._flags(),
                "soc_gap": np.median(_from_median(soc)[lowest], axis=0),
                "voltage_gap_v": self.cells_per_column * np.median(self._gap_v, axis=0),
                "resistance_to_median": recent_ohm / np.median(recent_ohm),
                "soc": soc[-1],
                "capacity_ah": capacity_ah * self._estimator.soh_capacity()[0, 1:],
                "capacity_std_ah": capacity_ah * self._estimator.capacity_std()[0, 1:],
            }
        )
        table.loc[table["flags"].isin(_SENSOR_FLAGS), "soc_gap":] = np.nan
        order = np.lexsort([table["soc_gap"], table["flags"] == ""])
        return table.iloc[order].reset_index(drop=True)
