"""Steps the swing equation, with the unit commitment, the trips and the frequency relays."""

from collections.abc import Collection, Sequence

from storage_sim.arrays import State
from storage_sim.grid.dynamics.relays import Relays
from storage_sim.grid.machines.dispatch import Dispatch
from storage_sim.grid.machines.fleet import Fleet
from storage_sim.grid.machines.machine import Machine
from storage_sim.grid.notes import Notes
from storage_sim.grid.settings import GridSettings

# A generation record moves the set-points this often.
_DISPATCH_S = 2.0
_TOTALS = ("load_shed_mwh", "load_shed_max_mw", "pumps_shed_mwh", "wind_tripped_mwh")


class Swing:
    """The machines and relays of a closed loop. Each step is `prepare`, then `step` or `follow`."""

    def __init__(
        self,
        settings: GridSettings,
        machines: Sequence[Machine],
        *,
        dispatch: Dispatch,
        nominal_hz: float,
        step_s: float,
        storage_mw: float,
        notes: Notes,
    ) -> None:
        self.fleet = Fleet(settings.secondary, machines, step_s, storage_mw)
        self.relays = Relays(settings, nominal_hz, notes)
        self.step_s, self._nominal_hz = step_s, nominal_hz
        self._dispatch, self._load_damping = dispatch, settings.load.damping
        self._pumps = [index for index, machine in enumerate(machines) if machine.parameters.draws]
        self._dispatch_steps = 0 if dispatch.commitment.is_steady else round(_DISPATCH_S / step_s)
        self._tripped: Collection[int] = ()
        self.steps = 0
        self.totals = dict.fromkeys(_TOTALS, 0.0)
        self.commit()

    def run_without(self, tripped: Collection[int]) -> None:
        self._tripped = tripped
        self.commit()

    def commit(self, steps: int | None = None) -> None:
        """Tell the fleet what runs in the coming step, or in step number `steps`."""
        online, moved_pu = list(self._dispatch.online), [0.0] * len(self._dispatch.online)
        if every := self._dispatch_steps:
            steps = self.steps if steps is None else steps
            online, moved_pu = self._dispatch.at((steps // every + 0.5) * every * self.step_s)
        for index in self._tripped:
            online[index] = 0.0
        self._pumps_online = [online[index] for index in self._pumps]
        for index in self._pumps:
            online[index] *= 1 - self.relays.off["pumps"]
        self.fleet.commit(online, moved_pu)

    def prepare(self, load_mw: float, wind_mw: float) -> float:
        """Return the load less the wind, of what the relays leave on."""
        due = self._dispatch_steps and self.steps % self._dispatch_steps == 0
        if self.relays.active:
            pumps_off = self.relays.off["pumps"]
            self.relays.switch(self.steps * self.step_s, (self.steps + 1) * self.step_s)
            due = due or pumps_off != self.relays.off["pumps"]
            self._count_shed(load_mw, wind_mw)
            load_mw *= 1 - self.relays.off["load"]
            wind_mw *= 1 - self.relays.off["wind"]
        if due:
            self.commit()
        self._damping_mw = self._load_damping * load_mw
        return load_mw - wind_mw

    def _count_shed(self, load_mw: float, wind_mw: float) -> None:
        off, totals, hours = self.relays.off, self.totals, self.step_s / 3600
        totals["load_shed_mwh"] += off["load"] * load_mw * hours
        totals["load_shed_max_mw"] = max(totals["load_shed_max_mw"], off["load"] * load_mw)
        totals["wind_tripped_mwh"] += off["wind"] * wind_mw * hours
        for index, online in zip(self._pumps, self._pumps_online, strict=True):
            totals["pumps_shed_mwh"] -= off["pumps"] * online * self.fleet.set_mw[index] * hours

    def step(self, demand_mw: float, bias_pu: float = 0.0) -> None:
        before_pu = self.fleet.speed_pu
        self.fleet.step(demand_mw, self._damping_mw, bias_pu)
        self._finish(before_pu)

    def follow(self, speed_pu: float) -> tuple[float, float]:
        """Step to this speed; see `Fleet.follow`."""
        before_pu = self.fleet.speed_pu
        behind = self.fleet.follow(speed_pu, self._damping_mw)
        self._finish(before_pu)
        return behind

    def _finish(self, before_pu: float) -> None:
        start_s, hz = self.steps * self.step_s, self._nominal_hz
        self.steps += 1
        now_hz = hz * (1 + self.fleet.speed_pu)
        self.relays.watch(hz * (1 + before_pu), now_hz, start_s, start_s + self.step_s)

    def dump_state(self) -> State:
        return {
            "substeps": self.steps,
            "fleet": self.fleet.dump_state(),
            "relays": self.relays.dump_state(),
            "totals": dict(self.totals),
        }

    def load_state(self, state: State) -> None:
        """Call `run_without` first."""
        self.steps = state["substeps"]
        self.relays.load_state(state.get("relays", []))
        self.totals = dict(state.get("totals", self.totals))
        self.commit(max(self.steps - 1, 0))
        self.fleet.load_state(state["fleet"])
