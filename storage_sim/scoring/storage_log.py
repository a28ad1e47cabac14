"""Records the storage's true and estimated states for the time series."""

from collections.abc import Callable

import numpy as np
from numpy.typing import NDArray

from storage_sim.arrays import Columns, FloatArray, State
from storage_sim.estimation.filters.estimator import MODES
from storage_sim.kernels._rows import COLUMNS, RowKernel
from storage_sim.plant.endurance import Endurance, find_endurance
from storage_sim.scenario.schema import Scenario
from storage_sim.scoring.cell_tables import CellTables
from storage_sim.scoring.estimation_score import EstimationScore
from storage_sim.system.storage import Storage

# The range in which the cells hold the service's power narrows as they age.
_ENDURANCE_S = 7 * 86_400.0
_FLOWS = ("power_mw", "reactive_power_mvar", "converter_loss_mw")
_LIMITS = ("discharge_limit_mw", "charge_limit_mw")
_MODES = tuple(f"probability_{mode}" for mode in MODES)
_SUMS = (*COLUMNS, *_MODES)
_ORDER = (
    *_FLOWS,
    *("cell_loss_mw", "soc_true", "soc_estimated", "soc_std", "soc_nameplate"),
    *("soc_true_min", "soc_true_max", "soh_estimated"),
    *_MODES,
    *("cell_voltage_min_v", "cell_voltage_max_v", "temperature_c"),
    *(*_LIMITS, "discharge_energy_mwh", "charge_energy_mwh"),
)


class StorageLog:
    """The storage's columns of the time series. Each block's rows are summed over the strings, and
    wait for the end of their batch."""

    def __init__(
        self,
        scenario: Scenario,
        storage: Storage,
        service_mw: float,
        tables: CellTables | None,
        batch_rows: int,
    ) -> None:
        self._scenario = scenario
        self._storage = storage
        self.service_mw = service_mw
        self._tables = tables
        self.score = EstimationScore(storage, scenario.cell_step_s)
        self.stages = [self.score.stage, *(tables.stages if tables else ())]
        self.totals = [self.score.totals]
        self._endurance: tuple[Endurance, Endurance] | None = None
        self._rows = self._waiting = 0
        steps, counts = storage.steps, storage.strings.counts
        self._usable_w = np.zeros((2, storage.block_rows, len(counts)))
        self._kernel = RowKernel(steps.truths, steps.beliefs, counts, self._usable_w)
        self._battery_revision = -1
        self._flows, self._sums, self._limits_mw = (
            np.zeros((batch_rows, len(names))) for names in (_FLOWS, _SUMS, _LIMITS)
        )
        # Called with each block's first row, and the strings' true records after each row.
        self.on_batch: Callable[[int, NDArray[np.void]], None] | None = None
        storage.watch(self)

    def begin(self) -> None:
        """Call before the first step, and after changing the plant or the BMS from outside."""
        self._set_edges()
        if self._tables is not None and self._rows == 0:
            self._tables.add_rows(0, 0)

    def _set_edges(self) -> None:
        (out, into), window = self.endurance, self._scenario.dispatch
        self._kernel.edges = {
            "window_min": window.soc_min,
            "window_max": window.soc_max,
            "full_discharge": out.edge_soc,
            "full_charge": into.edge_soc,
            "discharge_v": out.volts_per_cell,
            "charge_v": into.volts_per_cell,
        }

    def stops_within(self, rows: int) -> list[int]:
        return self._tables.stops_within(self._rows, rows) if self._tables else []

    def look(self, row: int) -> None:
        assert self._tables is not None
        self._tables.look(self._rows + row)

    def add_rows(self, flows: FloatArray) -> None:
        storage, battery, rows = self._storage, self._storage.battery, len(flows)
        first, end = self._waiting, self._waiting + rows
        if self._battery_revision != battery.revision:
            self._battery_revision = battery.revision
            self._kernel.cell_ah = battery.string_sum(battery.capacity_ah())
        self._flows[first:end] = flows
        self._kernel.summarise(self._sums[first:end])
        for side, usable_w in enumerate(self._usable_w):
            limit_mw = storage.converters.plant_limits_mw(usable_w[:rows], discharge=not side)
            self._limits_mw[first:end, side] = limit_mw
        if self.on_batch is not None:
            self.on_batch(self._rows, storage.steps.truths[1 : rows + 1])
        if self._tables is not None:
            self._tables.add_rows(self._rows, rows)
        self._rows, self._waiting = self._rows + rows, end
        self.score.move_to(self._rows)

    @property
    def endurance(self) -> tuple[Endurance, Endurance]:
        """On discharge and on charge."""
        if self._endurance is None:
            storage = self._storage
            parts = storage.battery, storage.converters, storage.settings, self.service_mw
            self._endurance = find_endurance(*parts, 1.0), find_endurance(*parts, -1.0)
        return self._endurance

    def forget_endurance(self) -> None:
        """Call when the cells' parameters or `service_mw` have changed."""
        self._endurance = None

    def take_rows(self) -> Columns:
        """States at the start of each cell step since the last call, and means over it."""
        rows, self._waiting = self._waiting, 0
        if self._tables is not None:
            self._tables.flush()
        period = _ENDURANCE_S / self._scenario.cell_step_s
        if self._rows // period > (self._rows - rows) // period:
            self.forget_endurance()
            self._set_edges()
        table = np.hstack([self._flows[:rows], self._limits_mw[:rows], self._sums[:rows]]).T.copy()
        columns = dict(zip((*_FLOWS, *_LIMITS, *_SUMS), table, strict=True))
        return {name: columns[name] for name in _ORDER}

    def dump_state(self) -> State:
        endurance = [list(side) for side in self.endurance]
        return {"rows": self._rows, "score": self.score.dump_state(), "endurance": endurance}

    def load_state(self, state: State) -> None:
        self._rows = state["rows"]
        self.score.load_state(state["score"], self._rows)
        out, into = state["endurance"]
        self._endurance = Endurance(*out), Endurance(*into)
