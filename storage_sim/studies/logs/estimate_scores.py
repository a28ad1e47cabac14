"""An estimate's errors against the measured voltage, and against a reference SOC."""

import numpy as np
import pandas as pd

from storage_sim.arrays import FloatArray, Mask
from storage_sim.cell_model.records import Record
from storage_sim.errors import InputError
from storage_sim.estimation.filters.estimator import BAND_SIGMAS
from storage_sim.reporting.shared.formats import number

_CONVERGING_S = 600
_REFERENCE_STEP, _LEAST_REFERENCE_STEPS, _OTHER_CAPACITY = 0.05, 5, 0.1


def _scored(time_s: FloatArray) -> Mask:
    """Leaves out the start, in which a filter converges, but at most half of the log."""
    return np.asarray(time_s >= min(_CONVERGING_S, time_s[-1] / 2))


def reference_soc(time_s: FloatArray, reference: FloatArray, notes: list[str]) -> FloatArray:
    """As a fraction, from a column that may be in percent."""
    known = reference[~np.isnan(reference)]
    scale = 100 if len(known) and known.max() > 1.5 else 1
    if not len(known) or known.min() < -0.2 * scale or known.max() > 1.2 * scale:
        raise InputError("--reference-column must hold SOC, from 0 to 1 or from 0 to 100.")
    if np.isnan(reference[_scored(time_s)]).all():
        raise InputError(
            "--reference-column has values only at the log's start, which is not scored. "
            "Leave it out, and give the first value as --initial-soc."
        )
    if scale == 100:
        notes.append("Read the reference as a percentage.")
    return reference / scale


def reference_scale_note(record: Record, soc: FloatArray, capacity_ah: float) -> list[str]:
    """A monitor counts in a capacity of its own, and its SOC is then another quantity."""
    known = np.flatnonzero(~np.isnan(soc))
    holes = np.zeros(len(soc)) if record.hole is None else np.cumsum(record.hole)
    # Each time that it has fallen by a further step, which its rounding and resets do not upset.
    marks = known[np.diff(soc[known] // _REFERENCE_STEP, prepend=np.inf) != 0]
    falls, drawn_ah = -np.diff(soc[marks]), np.diff(np.cumsum(record.drawn_ah)[marks])
    whole = (np.abs(falls / _REFERENCE_STEP - 1) < 0.5) & (np.diff(holes[marks]) == 0)
    if whole.sum() < _LEAST_REFERENCE_STEPS:
        return []
    own_ah = float(np.median(drawn_ah[whole] / falls[whole]))
    if abs(own_ah / capacity_ah - 1) < _OTHER_CAPACITY:
        return []
    return [
        f"The reference falls as if the battery held {number(own_ah)} Ah, and the estimate ends at "
        f"{number(capacity_ah)} Ah. If the reference is right, fit with that --capacity-ah."
    ]


def scores(table: pd.DataFrame) -> dict[str, float]:
    scored = table[_scored(table["time_s"].to_numpy())]
    error_v = scored["voltage_v"] - scored["voltage_model_v"]
    found = {"voltage_error_rms_v": (error_v**2).mean() ** 0.5}
    if "soc_reference" in table:
        error = (scored["soc"] - scored["soc_reference"]).abs().dropna()
        found |= {
            "soc_error_mean_pct": 100 * error.mean(),
            "soc_error_rms_pct": 100 * (error**2).mean() ** 0.5,
            "soc_error_max_pct": 100 * error.max(),
            "soc_band_coverage": (error <= BAND_SIGMAS * scored["soc_std"][error.index]).mean(),
        }
    finals = ("soc", "soh", "soh_capacity", "capacity_ah", "capacity_std_ah", "resistance_ratio")
    return found | {f"{name}_final": table[name].iloc[-1] for name in finals}
