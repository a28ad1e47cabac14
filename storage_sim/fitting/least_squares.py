"""Robust least squares on the simulated voltage, by variable projection.

The tables enter linearly and are solved exactly, with a rising OCV and positive resistances. An
outer search finds the few parameters that do not.
"""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from scipy.linalg import block_diag, cholesky, solve_triangular
from scipy.optimize import least_squares, nnls

from storage_sim.arrays import FloatArray
from storage_sim.cell_model.records import Record
from storage_sim.fitting.priors import SHAPE_STD, Priors, Tables, to_shape
from storage_sim.fitting.regressors import POINTS, Regressors, Shape

_MOST_ROWS = 8000
# Rows with correlated residuals are weighted to add up to this many observations a capacity.
_OBSERVATIONS_PER_CAPACITY = 30
# A row's error grows with its overvoltage, which is this share of the span when the error doubles.
_OVERVOLTAGE_SHARE = 0.1
# The shape is searched in standard deviations from here, since SciPy's steps are relative.
_ORIGIN = 10.0


@dataclass(frozen=True)
class Solution:
    shape: Shape
    tables: Tables
    # Standard deviations after the fit: of the tables, and of the shape as shares of its prior's.
    table_std: Tables
    shape_doubt: Shape

    def voltage_v(self, record: Record, soc: FloatArray, capacity_ah: float) -> FloatArray:
        rows = np.arange(len(soc))
        columns = Regressors(record, soc, capacity_ah, tuple(self.tables), rows).columns(self.shape)
        return np.asarray(columns @ np.concatenate(list(self.tables.values())))


def row_weights(record: Record, soc: FloatArray, capacity_ah: float) -> FloatArray:
    """Equal parts by charge, by time and by row, so that no pace of logging dominates."""
    moved = np.minimum(np.abs(record.drawn_ah) / capacity_ah, 0.01)
    seconds = np.minimum(record.step_s, 600)
    shares = sum(part / (part.sum() or 1) for part in (moved, seconds, np.ones_like(moved))) / 3
    usable = ~np.isnan(record.voltage_v) & (soc > -0.005)
    return np.asarray(usable * shares * _OBSERVATIONS_PER_CAPACITY * np.clip(moved.sum(), 0.3, 10))


def _chosen_rows(weights: FloatArray, share: float) -> np.ndarray:
    """About `share` of the usable rows, by the golden ratio so as not to beat with a cycle."""
    usable = np.flatnonzero(weights)
    return usable[np.arange(len(usable)) * 0.6180339887498949 % 1 < share]


def _cycle_starts(soc: FloatArray) -> np.ndarray:
    """The first row, and each that leaves a full charge."""
    full = soc > 0.995
    return np.append(True, full[:-1] & ~full[1:])[: len(soc)]


class _Problem:
    def __init__(
        self,
        records: Sequence[Record],
        socs: Sequence[FloatArray],
        capacity_ah: float,
        names: tuple[str, ...],
        priors: Priors,
    ) -> None:
        share = min(1, _MOST_ROWS / sum(map(len, socs)))
        least_rows = min(500, _MOST_ROWS / len(socs))
        self.priors, self.names, self.logs, weights = priors, names, [], []
        for record, soc in zip(records, socs, strict=True):
            weight = row_weights(record, soc, capacity_ah)
            rows = _chosen_rows(weight, min(1, max(share, least_rows / len(soc))))
            self.logs.append(Regressors(record, soc, capacity_ah, names, rows))
            weights.append(weight[rows] * weight.sum() / (weight[rows].sum() or 1))
        self.weights = np.concatenate(weights)
        starts = np.concatenate([_cycle_starts(log.soc[log.rows]) for log in self.logs])
        self.cycle_starts, self.cycle = np.flatnonzero(starts), np.cumsum(starts) - 1
        self.measured_v = np.concatenate([log.record.voltage_v[log.rows] for log in self.logs])
        self.scale = np.sqrt(self.weights) / (0.02 * priors.span_v)
        self.prior_rows, self.prior_targets = priors.equations(priors.first_guess(names))

        # The unknowns are the OCV's rises and the other values, each above a small floor.
        ocv_points, rest = len(POINTS["ocv"]), self.prior_rows.shape[1] - len(POINTS["ocv"])
        self.to_values = block_diag(np.tril(np.ones((ocv_points, ocv_points))), np.eye(rest))
        floors = {"ocv": priors.least_ocv_slope_v * POINTS["ocv"], "ohmic": priors.ohm / 20}
        self.floor = np.concatenate([floors.get(name, 0) + 0 * POINTS[name] for name in names])

    def split(self, values: FloatArray) -> Tables:
        starts = np.cumsum([len(POINTS[name]) for name in self.names])[:-1]
        return dict(zip(self.names, np.split(values, starts), strict=True))

    def whitened(self, columns: FloatArray) -> FloatArray:
        """Generalised least squares, for rows that share a random offset within each cycle."""
        if level_v := self.priors.cycle_level_v:
            precision = self.scale[:, None] ** 2
            total = np.add.reduceat(precision, self.cycle_starts)
            means = np.add.reduceat(columns * precision, self.cycle_starts) / total
            columns = columns - (means * (1 - 1 / np.sqrt(1 + level_v**2 * total)))[self.cycle]
        return np.asarray(columns * self.scale[:, None])

    def solve(self, searched: FloatArray) -> FloatArray:
        """Finds the tables for this shape, and returns every residual in standard deviations."""
        self.columns = np.vstack([log.columns(to_shape(searched)) for log in self.logs])
        rows = np.vstack([self.whitened(self.columns), self.prior_rows])
        targets = np.append(self.whitened(self.measured_v[:, None]), self.prior_targets)
        self.information = rows.T @ rows
        gram = self.to_values.T @ self.information @ self.to_values
        moment = self.to_values.T @ (rows.T @ (targets - rows @ self.floor))
        size = np.sqrt(np.diag(gram))
        root = cholesky(gram / np.outer(size, size) + 1e-12 * np.eye(len(size)))
        unknowns = nnls(root, solve_triangular(root, moment / size, trans="T"), maxiter=10_000)[0]
        self.values = self.floor + self.to_values @ (unknowns / size)
        from_prior = (searched - self.priors.shape) / SHAPE_STD
        return np.concatenate([rows @ self.values - targets, from_prior])

    def standard_deviations(self) -> FloatArray:
        size = np.sqrt(np.diag(self.information))
        scaled = self.information / np.outer(size, size) + 1e-12 * np.eye(len(size))
        return np.asarray(np.sqrt(np.abs(np.diag(np.linalg.inv(scaled)))) / size)

    def reweigh(self) -> None:
        """Cauchy weights, on a scale that grows with each row's overvoltage."""
        model_v = self.columns @ self.values
        ocv = slice(len(POINTS["ocv"]))
        overvoltage_v = model_v - self.columns[:, ocv] @ self.values[ocv]
        growth = np.hypot(1, overvoltage_v / (_OVERVOLTAGE_SHARE * self.priors.span_v))
        error_v = (self.measured_v - model_v) / growth
        median_v = np.quantile(np.abs(error_v), 0.5, weights=self.weights, method="inverted_cdf")
        std_v = max(1.5 * float(median_v), 3e-3 * self.priors.span_v)
        # Only the part of the error that lasts from row to row limits what more rows can tell.
        bounded_v = np.clip(error_v, -3 * std_v, 3 * std_v)
        lasting = bounded_v[1:] @ bounded_v[:-1] / max(bounded_v @ bounded_v, 1e-30)
        independent = np.minimum(self.weights / np.clip(2 * lasting, 0.01, 1), 1)
        self.scale = np.sqrt(independent) / (growth * np.hypot(std_v, error_v / 3))
        self.prior_rows, self.prior_targets = self.priors.equations(self.split(self.values))


def fit_tables(
    records: Sequence[Record],
    socs: Sequence[FloatArray],
    capacity_ah: float,
    names: tuple[str, ...],
    priors: Priors,
) -> Solution:
    problem = _Problem(records, socs, capacity_ah, names, priors)
    free, std = priors.free, SHAPE_STD[priors.free]

    def searched(steps: FloatArray) -> FloatArray:
        values = priors.shape.copy()
        values[free] += (steps - _ORIGIN) * std
        return values

    bounds = [_ORIGIN + (end - priors.shape)[free] / std for end in (priors.lowest, priors.highest)]
    steps = np.full(len(std), _ORIGIN)
    for _ in range(3):
        for _ in range(3):
            problem.solve(searched(steps))
            problem.reweigh()
        found = least_squares(
            lambda trial: problem.solve(searched(trial)),
            steps,
            bounds=bounds,
            diff_step=1e-4,
            ftol=2e-3,
            max_nfev=6,
        )
        steps = found.x
    problem.solve(searched(steps))

    doubt = np.ones(len(free))
    at_bound = np.minimum(steps - bounds[0], bounds[1] - steps) < 0.02
    doubt[free] = np.where(at_bound, 1, np.sqrt(np.diag(np.linalg.inv(found.jac.T @ found.jac))))
    tables, table_std = problem.split(problem.values), problem.split(problem.standard_deviations())
    return Solution(to_shape(searched(steps)), tables, table_std, Shape(*doubt.tolist()))
