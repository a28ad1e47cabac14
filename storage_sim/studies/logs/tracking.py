"""Runs one estimator over one log."""

from dataclasses import dataclass

import numpy as np

from storage_sim.arrays import FloatArray
from storage_sim.cell_model.health import capacity_share_from_soh
from storage_sim.cell_model.parameters import Cell
from storage_sim.cell_model.readings import Readings
from storage_sim.cell_model.records import Record
from storage_sim.estimation.filters.estimator import MODES, build_estimator
from storage_sim.estimation.filters.single import SingleFilter
from storage_sim.estimation.monitoring.settings import MonitorSettings
from storage_sim.estimation.settings import EstimatorSettings
from storage_sim.fitting.circuits import Identification
from storage_sim.fitting.searches import FACTORS, CircuitSearch, Stretch
from storage_sim.kernels.blocks import Layout
from storage_sim.kernels.variant import Variant
from storage_sim.studies.logs.step_resistance import resistance_ratio
from storage_sim.studies.logs.string_watch import StringWatch

REFITS: dict[str, Identification] = {"ls": "least-squares", "ga": "genetic"}

COLUMNS = ("soc", "soc_std", "soh", "voltage_model_v", *(f"probability_{mode}" for mode in MODES))
HEALTH_COLUMNS = ("capacity_ah", "capacity_std_ah", "soh_capacity", "resistance_ratio")
_FIELDS = ("soc", "soc_std", "soh", "voltage_model_v", "probability", "capacity_scale")
# After a hole the voltage must find the SOC again.
_HOLE_SOC_STD, _HOLE_HYSTERESIS_STD = 0.3, 0.6
_UNKNOWN_CAPACITY_STD = 0.2
# Beyond this multiple of its charge voltage, lead-acid's voltage is that of gas and tells no more.
_EQUALISING = 1.05
# A window is refitted when half of it is new. Long logs get longer windows, to bound the time.
_WINDOW_ROWS, _MOST_REFITS, _GENERATIONS = 600, 100, 4


def split_method(name: str) -> tuple[str, Identification | None]:
    """The filter in a name such as `ga-ukf`, and how its circuit is refitted."""
    prefix, _, rest = name.partition("-")
    return (rest, REFITS[prefix]) if prefix in REFITS else (name, None)


@dataclass
class _Window:
    """Refits a single filter's circuit to the latest rows, and never sees a later one."""

    estimator: SingleFilter
    search: CircuitSearch
    record: Record
    refit: Identification

    def __post_init__(self) -> None:
        self.stride = max(_WINDOW_ROWS // 2, len(self.record.time_s) // _MOST_REFITS)
        self._factors = np.ones(FACTORS)
        self._marks: list[tuple[int, float, FloatArray, FloatArray]] = []

    def advance(self, row: int) -> None:
        estimator, cells = self.estimator, self.estimator.cells
        carried = estimator.polarisation_v()[:, 0], estimator.memory["loop"][:, 0, 0]
        self._marks = [*self._marks[-2:], (row, cells["hysteresis"].item(), *carried)]
        first, hysteresis, polarisation_v, loop = self._marks[0]
        if first == row:
            return
        piece = self.record.take(np.arange(first, row + 1))
        # Counted back from the present estimate, which is better than the one made then.
        soc = cells["soc"].item() + 3600 * piece.drawn_ah.sum() * cells["soc_per_as"].item()
        stretch = [Stretch(piece, min(max(soc, 0), 1), hysteresis, polarisation_v, loop)]
        if self.refit == "genetic":
            self._factors = self.search.genetic(stretch, self._factors, _GENERATIONS)
        else:
            self._factors = self.search.least_squares(stretch, self._factors)
        estimator.set_factors(self._factors[:, None])


def track(
    record: Record,
    cell: Cell,
    settings: EstimatorSettings,
    refit: Identification | None = None,
    watch: StringWatch | None = None,
) -> dict[str, FloatArray]:
    """The estimates after each row, by the names in `COLUMNS` and `HEALTH_COLUMNS`. `refit` takes
    the place of RLS. The cells of `watch` are estimated in one batch with the battery's mean."""
    if refit:
        fixed = settings.identification.model_copy(update={"enabled": False})
        settings = settings.model_copy(update={"identification": fixed})
    read_v = record.voltage_v[:, None] if watch is None else watch.voltage_v
    if cell.is_lead and np.any(read_v > (top_v := _EQUALISING * cell.charge_voltage_v)):
        read_v = np.minimum(read_v, top_v)
    # A string runs as a plant's does. Wide vectors would only slow a single cell down.
    variant = Variant(threads=1) if watch else Variant("baseline", single=False, threads=1)
    layout = Layout(variant, 1, read_v.shape[1])
    estimator = build_estimator(settings, cell, layout, MonitorSettings(capacity_std=0))
    learning = estimator.learning
    window, looks = None, set() if watch is None else set(watch.rows.tolist())
    if watch:
        watch.start(estimator)
    if refit and isinstance(estimator, SingleFilter):
        window = _Window(estimator, CircuitSearch(cell, settings), record, refit)

    voltage_v, temperature_c = layout.rows(), layout.rows()
    lanes, lane_v = np.arange(layout.padded), voltage_v[0]
    values = estimator.cells.data.reshape(-1)
    at = estimator.cells.flat_indices(_FIELDS, np.zeros(1, int), np.zeros(1, int))[:, 0]
    results = np.empty((len(record.time_s), len(at)), variant.dtype)
    # Unless it is learnt, the capacity is as uncertain as any cell of unknown age.
    capacity_std = np.full(len(results), _UNKNOWN_CAPACITY_STD)
    learnt_std = None if learning is None else learning.cells.view("capacity_std")[0, 0]
    holes = set() if record.hole is None else set(np.flatnonzero(record.hole).tolist())
    mean_a, current_a = record.mean_current_a.copy(), np.ascontiguousarray(record.current_a)
    mean_a[0] = current_a[0]
    inputs = record.step_s, mean_a[:, None], current_a[:, None], read_v, record.temperature_c
    for row, (step_s, since_a, now_a, now_v, now_c) in enumerate(zip(*inputs, strict=True)):
        now_v.take(lanes, None, lane_v, "clip")
        temperature_c.fill(now_c)
        readings = Readings(step_s, since_a, now_a, voltage_v, temperature_c)
        if learning is not None and row in holes:
            learning.forecast("soc", std=_HOLE_SOC_STD)
            learning.forecast("loop", std=_HOLE_HYSTERESIS_STD)
        estimator.update(readings)
        values.take(at, None, results[row], "clip")
        if learnt_std is not None:
            capacity_std[row] = learnt_std[0]
        if window and row % window.stride == 0:
            window.advance(row)
        if watch and row in looks:
            watch.look(row)
    results = results.astype(float, copy=False)
    columns = dict(zip(COLUMNS, results.T[:-1], strict=True))
    share = (
        results[:, -1]
        if learning
        else capacity_share_from_soh(cell, np.clip(columns["soh"], -1, 1.2))
    )
    # The curves were counted down from full in a capacity that may be wrong. No voltage shows that.
    scale_std = (cell.fit and cell.fit.capacity_std) or 0.0
    return columns | {
        "soc_std": np.hypot(columns["soc_std"], scale_std * (1 - columns["soc"])),
        "voltage_model_v": _held_by_charger(columns, cell, record),
        "capacity_ah": cell.capacity_ah * share,
        "capacity_std_ah": cell.capacity_ah * capacity_std,
        "soh_capacity": share,
        "resistance_ratio": resistance_ratio(cell, record, columns["soc"]),
    }


def _held_by_charger(columns: dict[str, FloatArray], cell: Cell, record: Record) -> FloatArray:
    """Near full, a small excess of SOC would lift the circuit far above what the charger allows."""
    held_v = cell.charge_voltage_v + cell.charge_voltage_v_per_k * (record.temperature_c - 25)
    held, model_v = columns["probability_constant_voltage"] > 0.5, columns["voltage_model_v"]
    return np.where(held, np.minimum(model_v, held_v), model_v)
