"""Least squares and genetic searches over a stretch of log, with a kernel lane to a candidate."""

from collections.abc import Sequence
from dataclasses import dataclass, field

import numpy as np

from storage_sim.arrays import FloatArray
from storage_sim.cell.parameters import Cell
from storage_sim.cell.records import Record
from storage_sim.estimation.filters import SingleFilter
from storage_sim.estimation.genetic import POPULATION, evolve
from storage_sim.estimation.settings import EstimatorSettings, IdentificationSettings
from storage_sim.kernels.blocks import Layout
from storage_sim.kernels.variant import Variant

FACTORS = 5  # on R_d, R1, R2, 1/τ1 and 1/τ2


def _lanes(settings: EstimatorSettings, cell: Cell) -> SingleFilter:
    fixed = settings.model_copy(update={"identification": IdentificationSettings(enabled=False)})
    return SingleFilter(fixed, cell, Layout(Variant(single=False, threads=1), 1, POPULATION))


def _padded(candidates: FloatArray) -> FloatArray:
    return np.pad(candidates, [(0, 0), (0, POPULATION - candidates.shape[1])], constant_values=1)


@dataclass(frozen=True)
class Stretch:
    """A piece of log, and the cell's state at its first row."""

    record: Record
    soc: float
    hysteresis: float
    polarisation_v: FloatArray = field(default_factory=lambda: np.zeros(2))
    loop: FloatArray = field(default_factory=lambda: np.zeros(2))


class CircuitSearch:
    """Finds the factors on a cell's circuit under which it best gives the measured voltage.

    Each stretch has a free offset, so that an error of its SOC is not taken for a resistance.
    """

    def __init__(self, cell: Cell, settings: EstimatorSettings) -> None:
        # A search must not move the capacity through SOH, as it varies R_d.
        steady = cell.model_copy(update={"end_of_life_capacity": 1.0})
        self._lanes = _lanes(settings.model_copy(update={"method": "coulomb"}), steady)
        self._noise_v = settings.voltage_noise_v
        fit = settings.identification
        self._std = np.array(
            [fit.diaphragm_std, *[fit.resistance_std] * 2, *[fit.time_constant_std] * 2]
        )

    def _errors(self, stretches: Sequence[Stretch], factors: FloatArray) -> FloatArray:
        """In units of the noise, as (sample, candidate)."""
        lanes, parts = self._lanes, []
        for stretch in stretches:
            lanes.restart(0)
            lanes.cells["soc"], lanes.cells["hysteresis"] = stretch.soc, stretch.hysteresis
            lanes.memory["loop"] = stretch.loop[:, None, None]
            lanes.set_polarisation(stretch.polarisation_v[:, None])
            lanes.set_factors(_padded(factors))
            model_v = lanes.replay(stretch.record)[1][:, : factors.shape[1]]
            known = ~np.isnan(stretch.record.voltage_v)
            error_v = stretch.record.voltage_v[known, None] - model_v[known]
            parts.append(error_v - error_v.sum(axis=0) / max(len(error_v), 1))
        return np.asarray(np.vstack(parts) / self._noise_v)

    def least_squares(self, stretches: Sequence[Stretch], prior: FloatArray) -> FloatArray:
        """The three resistances, which enter linearly. Unexcited ones stay at `prior`."""
        errors = self._errors(stretches, prior[:, None] + np.eye(FACTORS, 4, 1))
        rows = np.vstack([errors[:, :1] - errors[:, 1:], np.diag(1 / self._std[:3])])
        change = np.linalg.lstsq(rows, np.append(errors[:, 0], np.zeros(3)))[0]
        return np.asarray(np.clip(prior + np.append(change, [0, 0]), 0.1, 10))

    def genetic(
        self, stretches: Sequence[Stretch], start: FloatArray, generations: int
    ) -> FloatArray:
        """All five factors, near `start`."""

        def cost(factors: FloatArray) -> FloatArray:
            # Beyond three deviations an error counts linearly, as logs have spikes.
            misfit = 18 * (np.hypot(1, self._errors(stretches, factors) / 3) - 1)
            straying = np.log(factors / start[:, None]) / self._std[:, None]
            return np.asarray(misfit.sum(axis=0) + np.square(straying).sum(axis=0))

        return evolve(cost, start, 0.5, generations)


def tune_noise(
    cell: Cell, runs: Sequence[tuple[EstimatorSettings, Record, FloatArray]], generations: int
) -> FloatArray:
    """Factors on the variances of SOC's drift and of a sample, for the least RMS error of SOC.

    A run is the settings of a single filter, a log and its true SOC. The first tenth of each log
    is left out, as the filter converges in it.
    """
    prepared = [(_lanes(settings, cell), record, soc) for settings, record, soc in runs]

    def cost(scales: FloatArray) -> FloatArray:
        total = np.zeros(POPULATION)
        for lanes, record, soc in prepared:
            lanes.restart(0)
            lanes.memory["loop"] = 0
            lanes.memory["noise_scale"] = _padded(scales)[:, None]
            error = lanes.replay(record)[0] - np.clip(soc, 0, 1)[:, None]
            total += np.mean(np.square(error[len(soc) // 10 :]), axis=0)
        return total[: scales.shape[1]]

    return evolve(cost, np.ones(2), 2.5, generations)
