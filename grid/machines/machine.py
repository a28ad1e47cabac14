"""One synchronous machine or pump: its rating, power limits, inertia and governor."""

from dataclasses import dataclass, replace

from storage_sim.grid.governors.base import Governor, KindSettings, Loading, SetPoint


@dataclass(frozen=True)
class Machine:
    """Powers are into the grid, so a pump's are negative. Parameters are on `rating_mva`."""

    name: str
    kind: str
    parameters: KindSettings
    rating_mva: float
    power_mw: float
    least_mw: float
    most_mw: float

    @property
    def inertia_mw_s(self) -> float:
        """2·H·S, per unit of speed."""
        return 2 * self.parameters.inertia_s * self.rating_mva

    @property
    def regulates(self) -> bool:
        return self.parameters.regulating and self.most_mw > self.least_mw

    @property
    def capacity_mw(self) -> float:
        """The most that it gives or, as a pump, draws."""
        return max(self.most_mw, -self.least_mw)

    @property
    def loading(self) -> Loading:
        powers_mw = (self.power_mw, self.least_mw, self.most_mw)
        return Loading(*(power_mw / self.rating_mva for power_mw in powers_mw))

    def scaled(self, inertia: float, droop: float) -> "Machine":
        old = self.parameters
        new = old.model_copy(
            update={"inertia_s": inertia * old.inertia_s, "droop": droop * old.droop}
        )
        return replace(self, parameters=new)

    def governor(self, step_s: float) -> Governor:
        if not self.regulates:
            return SetPoint(self.loading)
        return self.parameters.governor(self.loading, step_s)
