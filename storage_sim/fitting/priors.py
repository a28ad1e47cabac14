"""The fit's priors: smooth curves, and resistances and time constants usual for the chemistry."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from storage_sim.arrays import FloatArray
from storage_sim.cell_model.records import Record
from storage_sim.fitting.counting import Count
from storage_sim.fitting.regressors import POINTS, Shape, hats

Tables = dict[str, FloatArray]

# Standard deviations of the searched values, in the order of `Shape`.
SHAPE_STD = np.array([1.0, 1.0, 1.0, 0.7, 0.01, 0.01])
# Over a smaller range, temperature follows the cell's own load too closely to be told from it.
LEAST_TEMPERATURE_SPAN_K = 15
# Half of the gap that Shu et al. measured.
_LEAD_ACID_HALF_GAP_V = 0.0273
_IRON_PHOSPHATE_HALF_GAP_V = 0.015
_ACTIVATION_S = 20
_ALIKE_SOC = np.array([0.3, 0.5, 0.7, 0.9])


def to_shape(searched: FloatArray) -> Shape:
    """The first four are searched as logarithms."""
    return Shape(*np.exp(searched[:4]).tolist(), *searched[4:].tolist())


def _to_searched(shape: Shape) -> FloatArray:
    return np.append(np.log(shape[:4]), shape[4:])


def temperature_span_k(records: Sequence[Record]) -> float:
    """The range of temperature within which nine tenths of the charge flowed."""
    temperature_c = np.concatenate([record.temperature_c for record in records])
    weights = np.concatenate([np.abs(record.drawn_ah) for record in records])
    ends_c = np.quantile(temperature_c, [0.05, 0.95], weights=weights, method="inverted_cdf")
    return float(np.ptp(ends_c))


def step_resistance_ohm(records: Sequence[Record], capacity_ah: float) -> float | None:
    """The usual ratio of voltage to current where the current jumps."""
    jumps_a = np.concatenate([np.diff(record.current_a) for record in records])
    jumps_v = np.concatenate([np.diff(record.voltage_v) for record in records])
    large = np.abs(jumps_a) > max(0.3 * np.abs(jumps_a).max(), 0.01 * capacity_ah)
    ratios = -jumps_v[large] / jumps_a[large]
    ratios = ratios[ratios > 0]
    # Of a few steps, most lie at empty or full, where the resistance is far above its usual value.
    return float(np.quantile(ratios, 0.5 if len(ratios) > 6 else 0)) if len(ratios) else None


@dataclass(frozen=True)
class Priors:
    span_v: float
    ohm: float
    ohmic_share: tuple[float, float]  # of `ohm`: its usual value, and its standard deviation
    lead_acid: bool
    half_gap_v: tuple[float, float]  # its usual value, and its standard deviation
    fixed_slopes: bool
    # The parts of the shape that are searched, its usual values and its bounds, all as searched.
    free: np.ndarray
    shape: FloatArray
    lowest: FloatArray
    highest: FloatArray

    @property
    def least_ocv_slope_v(self) -> float:
        """Lead-acid's OCV follows its acid, which is used up evenly: it has no plateau."""
        return 0.15 if self.lead_acid else 0.02 * self.span_v

    @property
    def cycle_level_v(self) -> float:
        """Lead-acid's voltage shifts from cycle to cycle as its acid stratifies. Between cycles at
        different currents, that must not be taken for a resistance."""
        return 0.002 if self.lead_acid else 0.0

    def with_time_constants(self, fast_s: float, slow_s: float) -> "Priors":
        """They are kept within their bounds, and no longer searched."""
        shape = np.clip([*np.log([fast_s, slow_s]), *self.shape[2:]], self.lowest, self.highest)
        return replace(self, shape=shape, free=np.append([False, False], self.free[2:]))

    def first_guess(self, names: Sequence[str]) -> Tables:
        return {name: np.full(len(POINTS[name]), self.ohm / 2) for name in names}

    def equations(self, guess: Tables) -> tuple[FloatArray, FloatArray]:
        """Rows and right-hand sides of unit variance. Resistances are smooth about `guess`."""
        unknowns = np.eye(sum(map(len, guess.values())))
        starts = np.cumsum([len(values) for values in guess.values()])[:-1]
        units = dict(zip(guess, np.split(unknowns, starts), strict=True))
        rows = []
        for name in guess:
            if name == "ocv":
                rows.append((self._ocv_bends(units[name]), 0.0))
            elif name == "hysteresis":
                rows += self._hysteresis(units[name])
            elif name.endswith("slope"):
                tilt_v = self.span_v * (1e-4 if self.fixed_slopes else 5)
                rows.append((np.diff(units[name], axis=0) / tilt_v, 0.0))
                rows.append((units[name] / (5 * self.span_v), 0.0))
            else:
                rows += self._resistance(name, units, guess)
        targets = [np.full(len(block), target) for block, target in rows]
        return np.vstack([block for block, _ in rows]), np.concatenate(targets)

    def _hysteresis(self, unit: FloatArray) -> list[tuple[FloatArray, float]]:
        steps = np.diff(unit, axis=0) / np.sqrt(np.diff(POINTS["hysteresis"]))[:, None]
        usual_v, std_v = self.half_gap_v
        return [(steps / std_v, 0.0), (unit / std_v, usual_v / std_v)]

    def _ocv_bends(self, unit: FloatArray) -> FloatArray:
        points = POINTS["ocv"]
        slopes = np.diff(unit, axis=0) / np.diff(points)[:, None]
        inner = points[1:-1]
        if self.lead_acid:
            bend_v = self.span_v * (0.02 + 0.003 / inner**2)
        else:
            bend_v = self.span_v * (0.15 + 0.05 / np.minimum(inner, 1 - inner))
        return np.asarray(np.diff(slopes, axis=0) / bend_v[:, None])

    def _resistance(
        self, name: str, units: Tables, guess: Tables
    ) -> list[tuple[FloatArray, float]]:
        points, unit = POINTS[name], units[name]
        size_ohm = guess[name] + self.ohm / 4
        middle = (points[1:] + points[:-1]) / 2
        # Polarisation climbs steeply towards the end that the current drives the cell to.
        from_end = 1 - middle if name.endswith("_charge") else middle
        freedom = 0.3 if name == "ohmic" else 0.5 + 0.3 / (from_end + 0.02)
        step_ohm = freedom * np.sqrt(np.diff(points)) * (size_ohm[1:] + size_ohm[:-1]) / 2
        rows = [(np.diff(unit, axis=0) / step_ohm[:, None], 0.0)]
        half = int(np.searchsorted(points, 0.5))
        if name.endswith("_charge"):
            other = name.replace("_charge", "_discharge")
            if not self.lead_acid:
                # Its kinetics are alike both ways. In logs without rests, a slow branch that was
                # free to grow on charge would stand in for the OCV.
                mirrored = hats(_ALIKE_SOC, POINTS[other]) @ units[other]
                return [*rows, ((hats(_ALIKE_SOC, points) @ unit - mirrored) / self.ohm * 4, 0.0)]
            other_half = int(np.searchsorted(POINTS[other], 0.5))
            gap_ohm = (size_ohm[half] + guess[other][other_half]) / 2
            return [*rows, ((unit[[half]] - units[other][[other_half]]) / gap_ohm, 0.0)]
        # A prior that grew with its guess would let a slow test pass hysteresis off as resistance.
        branch_share = 0.5, 2 * min(size_ohm[half] / self.ohm, 1)
        usual, std = self.ohmic_share if name == "ohmic" else branch_share
        return [*rows, (unit[[half]] / (std * self.ohm), usual / std)]


def choose_priors(
    records: Sequence[Record], count: Count, tables: Sequence[str], *, fixed_slopes: bool
) -> Priors:
    lead_acid = count.voltages.lead_acid
    span_v = max(count.voltages.span_v, 0.05 * count.voltages.highest_v)
    # Without a step to measure it by, a current of 1 C is taken to drop 5 % of the voltage.
    ohm = step_resistance_ohm(records, count.capacity_ah)
    ohm = ohm or 0.05 * count.voltages.highest_v / count.capacity_ah
    step_s = float(np.median(np.concatenate([record.step_s for record in records])))
    fast_s = float(np.clip(step_s, 10, 60))
    # Lead-acid's overvoltage is logarithmic from a small current on, and its surface charge,
    # which the hysteresis stands for, is gone within a small discharge.
    knee_c, hysteresis_soc = (0.15, 0.005) if lead_acid else (2.0, 0.03)
    # Li-ion's two are activation energies of about 15 and 33 kJ/mol.
    per_k, slow_per_k = (0.005, 0.01) if lead_acid else (0.02, 0.045)
    knee_a = knee_c * count.capacity_ah
    usual = Shape(fast_s, 20 * fast_s, knee_a, hysteresis_soc, per_k, slow_per_k)
    # A longer lag would be fitted to drift, and no estimator could know its starting voltage.
    lowest = Shape(0.2, 20, (0.02 if lead_acid else 0.1) * count.capacity_ah, 0.002, -0.01, -0.01)
    highest = Shape(600, 1800, 1000 * count.capacity_ah, 0.08, 0.08, 0.08)
    if count.voltages.chemistry in ("Li-ion", "LFP"):
        # Lithium diffuses over minutes. A drive cycle would spend both branches on its pulses, and
        # in cycles without rests a longer lag would stand in for the OCV.
        usual, lowest, highest = (
            shape._replace(slow_s=slow_s)
            for shape, slow_s in ((usual, 300), (lowest, 150), (highest, 500))
        )
    warms = temperature_span_k(records) >= LEAST_TEMPERATURE_SPAN_K
    free = [True, "slow_charge" in tables, True, "hysteresis" in tables, warms, warms]
    searched = map(_to_searched, (usual, lowest, highest))
    half_gap_v = _LEAD_ACID_HALF_GAP_V * lead_acid, 0.02 * span_v
    if count.voltages.chemistry == "LFP":
        half_gap_v = _IRON_PHOSPHATE_HALF_GAP_V, 0.7 * _IRON_PHOSPHATE_HALF_GAP_V
    # Between slow samples lead-acid's activation settles too, and makes most of a step in voltage.
    ohmic = (0.15, 0.075) if lead_acid and step_s > _ACTIVATION_S else (0.5, 0.5)
    return Priors(
        span_v, ohm, ohmic, lead_acid, half_gap_v, fixed_slopes, np.array(free), *searched
    )
