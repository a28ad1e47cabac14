"""Ages the true cells. A step only notes the currents; the cells change every 15 minutes or so."""

import copy
from collections.abc import Callable, Iterator
from contextlib import contextmanager

import numpy as np
from numpy.typing import NDArray

from storage_sim.ageing.law import Duty, Law, Stress
from storage_sim.arrays import Columns, FloatArray, Mask, State
from storage_sim.cell_model.health import soh_from_resistance
from storage_sim.plant.battery import Battery
from storage_sim.plant.decline import decline

_INTERVAL_S = 900.0
_MOST_STEPS = 900
_MOST_WEAR = 2.0
_NOTED = ("current_a", "soc", "voltage_v", "ambient_c")
_FORMAT_1_FIELDS = 18
_FORMAT_1_PLACES = {"ambient_c": 0, "current_a": 8, "voltage_v": 11, "soc": 14}
_STATE = (
    "cycling",
    "corrosion",
    "hours_since_full",
    "lowest_soc",
    "_damage",
    "_resistance",
    "_law_memory",
)


class Wear:
    """The true cells' ageing state. Arrays are (cluster, cell). A wear is the share of its life
    that a parameter has used."""

    def __init__(
        self,
        law: Law,
        battery: Battery,
        step_s: float,
        hours_since_full: FloatArray,
        slowing: float = 1.0,
    ) -> None:
        self.law, self._battery, self._step_h = law, battery, step_s / 3600
        shape = len(battery.clusters), battery.cells.layout.cells
        self.cycling, self.corrosion, self._damage = np.zeros((3, *shape))
        # The wear of resistance that has a course of its own, and what the law keeps of the duty.
        self._resistance, self._law_memory = np.zeros(shape), np.zeros(shape[0])
        # The wears of resistance, capacity and polarisation that the cells have been given.
        self._written = np.zeros((3, *shape))
        # The share of its capacity that faults have left a cell.
        self._spared = np.ones(shape)
        self.hours_since_full, self.lowest_soc = np.zeros((2, *shape))
        for cluster in range(shape[0]):
            self.start(cluster)
        self.hours_since_full += hours_since_full[:, None]
        # Stored energy that left with lost capacity or with replaced cells.
        self.faded_mwh = 0.0
        # Called with an interval's hours and stress, before the cells are changed.
        self.on_stress: Callable[[float, Stress], None] | None = None
        # Where refresh charges are not simulated: from the stress of some hours of service, that
        # with their mean share of those charges, and the mean time since a full one.
        self.with_mean_refresh: Callable[[Stress, float], tuple[Stress, float]] | None = None

        steps = max(1, round(slowing * min(_INTERVAL_S / step_s, _MOST_STEPS)))
        self._notes = np.zeros((len(_NOTED), steps, shape[0]))
        self._noted = 0

    def start(self, cluster: int) -> None:
        """Take a cluster's cells as they were drawn."""
        drawn = self._battery.drawn
        soh = drawn["soh"][cluster]
        self.cycling[cluster], self.corrosion[cluster] = self.law.past(soh[0])
        self._resistance[cluster] = self._law_memory[cluster] = 0
        self._written[:, cluster], self._damage[cluster], self._spared[cluster] = 1 - soh, 0, 1
        self.hours_since_full[cluster], self.lowest_soc[cluster] = 0, drawn["soc"][cluster]

    @property
    def steps_left(self) -> int:
        """Until the cells are next changed."""
        return self._notes.shape[1] - self._noted

    def note_steps(self, records: NDArray[np.void]) -> None:
        """Takes `Battery.clusters` after each of at most `steps_left` steps."""
        first, self._noted = self._noted, self._noted + len(records)
        for notes, name in zip(self._notes, _NOTED, strict=True):
            notes[first : self._noted] = records[name]
        if not self.steps_left:
            self.catch_up()

    def catch_up(self) -> None:
        """Age the cells by the steps that were noted."""
        if self._noted:
            self._account()
            self.write()

    def _account(self) -> None:
        battery, hours = self._battery, self._noted * self._step_h
        steps = dict(zip(_NOTED, self._notes[:, : self._noted], strict=True))
        self._noted = 0
        # A cell keeps its distance from its string's mean SOC over so short a time.
        soc = battery.soc()
        apart = soc - battery.clusters["soc"][:, None]
        lowest_soc = np.minimum(self.lowest_soc, steps["soc"].min(axis=0)[:, None] + apart)
        full = steps["soc"].max(axis=0)[:, None] + apart >= self.law.settings.full_soc
        stress = self._stress(steps, lowest_soc)
        if self.on_stress is not None:
            self.on_stress(hours, stress)
        if self.with_mean_refresh is None:
            self.add(stress, np.where(full, 0, self.hours_since_full + hours / 2))
            self.hours_since_full = np.where(full, 0, self.hours_since_full + hours)
        else:
            stress, since_full_h = self.with_mean_refresh(stress, hours)
            self.hours_since_full = np.full(soc.shape, since_full_h)
            self.add(stress, self.hours_since_full)
        self.lowest_soc = np.where(full, soc, lowest_soc)

    def wear_so_far(self) -> FloatArray:
        """With the steps that were only noted. Nothing changes."""
        ahead = copy.copy(self)
        ahead.on_stress = None
        if self._noted:
            ahead._account()
        return np.asarray(ahead._accounted_wears()[0])

    def _stress(self, steps: Columns, lowest_soc: FloatArray) -> Stress:
        battery = self._battery
        cell_v = steps["voltage_v"] / battery.cells.layout.series_cells
        strings = steps["current_a"], steps["soc"], cell_v, steps["ambient_c"]
        duty = Duty(self._step_h, *strings, battery.cells["temperature_c"], lowest_soc)
        stress, self._law_memory = self.law.stress(duty, self._law_memory)
        return stress

    def add(self, stress: Stress, hours_since_full: FloatArray) -> None:
        """Changes the account alone; `write` passes it to the cells."""
        weighted = stress.throughput + stress.sulphation * hours_since_full
        self.cycling = self.cycling + weighted / self.law.life_throughput
        self.corrosion = self.corrosion + stress.corrosion
        self._resistance = self._resistance + stress.resistance

    def neglect(self, strings: Mask, hours: float) -> None:
        """Let these strings go without a full charge, so that leakage draws their cells apart."""
        if not (self.law.needs_full_charges and strings.any()):
            return
        battery = self._battery
        self.hours_since_full += hours * strings
        leak_a = battery.cells["side_current_a"]
        leak_a = (leak_a - battery.string_mean(leak_a)[:, None]) * strings
        soc = battery.cells["soc"] - 3600 * hours * leak_a * battery.cells["soc_per_as"]
        with self.booking_fade():
            battery.cells["soc"] = np.clip(soc, 0, 1)
            battery.refresh()

    @contextmanager
    def booking_fade(self) -> Iterator[None]:
        """Keeps the energy balance closed around a change to the cells that no current made."""
        before_mwh = self._battery.stored_energy_mwh()
        yield
        self.faded_mwh += before_mwh - self._battery.stored_energy_mwh()

    def damage(self, cluster: int, cell: int, wear: float) -> None:
        self._damage[cluster, cell] += wear
        self.write()

    def lose_capacity(self, place: tuple[int, int | slice], share: float) -> None:
        """A loss that leaves the resistance as it was."""
        before = self._spared.copy()
        self._spared[place] *= 1 - share
        self.write(before)

    def _accounted_wears(self) -> FloatArray:
        drawn, batch = self._battery.drawn, self._battery.batch
        start = 1 - drawn["soh"]
        added = self.law.wear(self.cycling, self.corrosion) - start
        risen = self._resistance if self.law.wears_capacity_alone else added
        capacity_rate, polarisation_rate = drawn["other_wear_rates"]
        rates = batch.resistance_ageing * drawn["wear_rate"], batch.capacity_ageing * capacity_rate
        # A cell is never worn to nothing, which keeps a run that goes on too long finite.
        return np.asarray(
            np.minimum(
                start
                + np.array([*rates, polarisation_rate]) * [risen, added, risen]
                + self._damage,
                _MOST_WEAR,
            )
        )

    def accounted_healths(self) -> tuple[FloatArray, FloatArray]:
        """The `soh` and `soh_capacity` that the cells will have once the account is written."""
        cell, drawn = self._battery.cell, self._battery.drawn
        aged = self._parameters(self._accounted_wears(), self._spared)
        ohmic_ohm = (drawn["contact_ohm"] + aged["diaphragm_ohm"]) / drawn["batch_ohmic"]
        rated_per_as = 1 / (3600 * cell.capacity_ah * drawn["usable"])
        return soh_from_resistance(cell, ohmic_ohm), rated_per_as / aged["soc_per_as"]

    def _parameters(self, wears: FloatArray, spared: FloatArray) -> dict[str, FloatArray]:
        battery, drawn = self._battery, self._battery.drawn
        now, then = (
            decline(battery.cell, battery.batch, each, drawn["fade_slope"])
            for each in (wears, np.broadcast_to(1 - drawn["soh"], wears.shape))
        )
        return {
            "diaphragm_ohm": drawn["diaphragm_ohm"] * (now.diaphragm / then.diaphragm),
            "soc_per_as": drawn["soc_per_as"] * (then.capacity / now.capacity) / spared,
            "branch_scale": drawn["branch_scale"] * (now.polarisation / then.polarisation),
        }

    def write(self, spared_before: FloatArray | None = None) -> None:
        battery, wears = self._battery, self._accounted_wears()
        precision = battery.cells.data.dtype
        old = self._parameters(
            self._written, self._spared if spared_before is None else spared_before
        )
        with self.booking_fade():
            # Differences of rounded values lose no small change, and keep an edit from outside.
            for name, new in self._parameters(wears, self._spared).items():
                battery.cells[name] += new.astype(precision) - old[name].astype(precision)
            battery.age_curves(battery.string_mean(wears[2]))
            battery.refresh()
        self._written = wears

    def dump_state(self) -> State:
        arrays = {name.lstrip("_"): getattr(self, name).copy() for name in _STATE}
        arrays |= {"wear": self._written.copy(), "spared": self._spared.copy()}
        return arrays | {"faded_mwh": self.faded_mwh, "duty": self._notes[:, : self._noted].copy()}

    def load_state(self, state: State) -> None:
        for name in _STATE:
            setattr(self, name, np.array(state.get(name.lstrip("_"), getattr(self, name))))
        self._written[:], self._spared[:] = state["wear"], state.get("spared", 1)
        duty = state["duty"] if "duty" in state else self._duty_of_format_1(state["notes"])
        self.faded_mwh, self._noted = state["faded_mwh"], duty.shape[1]
        self._notes[:, : self._noted] = duty

    def _duty_of_format_1(self, notes: FloatArray) -> FloatArray:
        """It kept each string's whole record."""
        records = notes.reshape(len(notes), len(self._battery.clusters), _FORMAT_1_FIELDS)
        return np.moveaxis(records[..., [_FORMAT_1_PLACES[name] for name in _NOTED]], 2, 0)
