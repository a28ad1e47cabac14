"""The machines as one rotating mass, with secondary control."""

from collections.abc import Sequence

from storage_sim.arrays import State
from storage_sim.grid.clamp import clamp
from storage_sim.grid.governors.base import Governor
from storage_sim.grid.governors.hydro import Hydro
from storage_sim.grid.machines.machine import Machine
from storage_sim.grid.machines.settings import SecondarySettings

# Beyond this the system has collapsed and the model means nothing; the speed is held there.
COLLAPSE_PU = 0.2


class Fleet:
    """The centre-of-inertia swing equation, with w the speed deviation:

    2·ΣHS dw/dt = ΣPm − demand − (ΣDS + the load's damping) w
    """

    def __init__(
        self,
        secondary: SecondarySettings,
        machines: Sequence[Machine],
        step_s: float,
        storage_mw: float,
    ) -> None:
        self._secondary, self._machines, self._step_s = secondary, machines, step_s
        self._storage_mw = storage_mw
        # Equal machines at one loading move alike, so they share one governor.
        shared: dict[object, Governor] = {}
        self._governor_of = [
            shared.setdefault((m.kind, repr(m.parameters), m.loading), m.governor(step_s))
            for m in machines
        ]
        self._governors = list(shared.values())
        self._loadings = [machine.loading for machine in machines]
        self.speed_pu = self.secondary_mw = 0.0
        # The speed deviation that secondary control steers to.
        self.reference_pu = 0.0
        self.commit([1.0] * len(machines), [0.0] * len(machines))

    def commit(self, online: Sequence[float], scheduled_pu: Sequence[float]) -> None:
        """Set the share of each machine that runs, and its set-point's move since time 0."""
        running: dict[Governor, tuple[float, float, bool]] = {}
        self._ratings_mva = [
            m.rating_mva * on for m, on in zip(self._machines, online, strict=True)
        ]
        # Each machine's set-point, were all of it to run.
        moves = zip(self._machines, scheduled_pu, strict=True)
        self.set_mw = [machine.power_mw + pu * machine.rating_mva for machine, pu in moves]
        self._inertia_mw_s = self._damping_mw = 0.0
        stiffness_mw = regulating_mva = up_pu = down_pu = 0.0
        for index, rating_mva in enumerate(self._ratings_mva):
            if not rating_mva:
                continue
            machine, governor = self._machines[index], self._governor_of[index]
            moved_pu, regulates = scheduled_pu[index], machine.regulates
            shared_mva = running[governor][0] if governor in running else 0.0
            running[governor] = (shared_mva + rating_mva, moved_pu, regulates)
            self._inertia_mw_s += machine.inertia_mw_s * online[index]
            self._damping_mw += machine.parameters.damping * rating_mva
            if regulates:
                start_pu, least_pu, most_pu = self._loadings[index]
                stiffness_mw += machine.parameters.steady_gain * rating_mva
                regulating_mva += rating_mva
                up_pu = max(up_pu, most_pu - start_pu - moved_pu)
                down_pu = max(down_pu, start_pu + moved_pu - least_pu)
        self._running = [(governor, *values) for governor, values in running.items()]
        self.mechanical_mw = sum(unit.power_pu * mva for unit, mva, _, _ in self._running)
        self._tune_secondary(stiffness_mw, regulating_mva, up_pu, down_pu)

    def _tune_secondary(
        self, stiffness_mw: float, rating_mva: float, up_pu: float, down_pu: float
    ) -> None:
        secondary, share = self._secondary, self._secondary.storage_share
        self._integral_gain = secondary.enabled * stiffness_mw * self._step_s / secondary.time_s
        self._raise_per_mw = (1 - share) / rating_mva if rating_mva else 0.0
        # The request stops growing once neither the machines nor the storage can follow it.
        up_mw = down_mw = self._storage_mw / share if share else 0.0
        if self._raise_per_mw:
            up_mw = max(up_mw, up_pu / self._raise_per_mw)
            down_mw = max(down_mw, down_pu / self._raise_per_mw)
        self._secondary_limits_mw = (-down_mw, up_mw)

    def step(self, demand_mw: float, load_damping_mw: float, bias_pu: float = 0.0) -> None:
        """Advance one step, given the mean demand at nominal frequency.

        The governors see a prediction of the speed at the step's middle, which `bias_pu` corrects.
        """
        speed = self.speed_pu
        damping_mw = self._damping_mw + load_damping_mw
        per_mw = self._step_s / (self._inertia_mw_s + 0.5 * self._step_s * damping_mw)
        demand_mw += damping_mw * speed
        self._govern(speed + 0.5 * per_mw * (self.mechanical_mw - demand_mw) + bias_pu)
        speed += per_mw * (self.mechanical_mw - demand_mw)
        self.speed_pu = clamp(speed, -COLLAPSE_PU, COLLAPSE_PU)

    def follow(self, speed_pu: float, load_damping_mw: float) -> tuple[float, float]:
        """The inverse of `step`: advance to this speed; return the demand and bias behind it."""
        speed, before_mw = self.speed_pu, self.mechanical_mw
        damping_mw = self._damping_mw + load_damping_mw
        per_mw = self._step_s / (self._inertia_mw_s + 0.5 * self._step_s * damping_mw)
        self._govern(0.5 * (speed + speed_pu))
        self.speed_pu = speed_pu
        demand_mw = self.mechanical_mw - (speed_pu - speed) / per_mw - damping_mw * speed
        return demand_mw, 0.5 * per_mw * (self.mechanical_mw - before_mw)

    def _govern(self, speed_pu: float) -> None:
        low_mw, high_mw = self._secondary_limits_mw
        request_mw = self.secondary_mw - self._integral_gain * (speed_pu - self.reference_pu)
        request_mw = clamp(request_mw, low_mw, high_mw)
        raise_pu = 0.5 * (self.secondary_mw + request_mw) * self._raise_per_mw
        self.secondary_mw = request_mw
        mechanical_mw = 0.0
        for governor, rating_mva, moved_pu, regulates in self._running:
            mechanical_mw += rating_mva * governor.step(speed_pu, moved_pu + regulates * raise_pu)
        self.mechanical_mw = mechanical_mw

    @property
    def storage_request_mw(self) -> float:
        request_mw = self._secondary.storage_share * self.secondary_mw
        return clamp(request_mw, -self._storage_mw, self._storage_mw)

    def each_mw(self) -> list[float]:
        """Each machine's mechanical power."""
        units = zip(self._ratings_mva, self._governor_of, strict=True)
        return [rating_mva * governor.power_pu for rating_mva, governor in units]

    def electrical_mw(self, demand_mw: float) -> list[float]:
        """Each machine's output: its turbine's, plus its inertia's share of the imbalance."""
        per_inertia = (demand_mw - self.mechanical_mw) / self._inertia_mw_s
        units = zip(self._machines, self._ratings_mva, self._governor_of, strict=True)
        return [
            rating_mva * (governor.power_pu + 2 * machine.parameters.inertia_s * per_inertia)
            for machine, rating_mva, governor in units
        ]

    def gates(self) -> tuple[float, float]:
        """The running hydro gates' opening and their full strokes so far, as means by rating."""
        opening = travel = total_mva = 0.0
        for unit, rating_mva, _, _ in self._running:
            if isinstance(unit, Hydro):
                opening += unit.gate * rating_mva
                travel += unit.gate_travel * rating_mva
                total_mva += rating_mva
        return opening / (total_mva or 1.0), travel / (total_mva or 1.0)

    def dump_state(self) -> State:
        return {
            "speed_pu": self.speed_pu,
            "secondary_mw": self.secondary_mw,
            "mechanical_mw": self.mechanical_mw,
            "governors": [[unit.power_pu, *unit.state] for unit in self._governors],
        }

    def load_state(self, state: State) -> None:
        """Call `commit` first."""
        self.speed_pu, self.secondary_mw = state["speed_pu"], state["secondary_mw"]
        self.mechanical_mw = state["mechanical_mw"]
        for unit, values in zip(self._governors, state["governors"], strict=True):
            unit.power_pu, unit.state = values[0], tuple(values[1:])
