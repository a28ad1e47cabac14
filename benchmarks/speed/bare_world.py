"""A mosaik world with the entities, connections and clock of ours, whose simulators do nothing."""

from time import perf_counter

import mosaik
import mosaik_api_v3


class Idle(mosaik_api_v3.Simulator):
    def __init__(self):
        model = {"public": True, "params": [], "attrs": ["a", "b", "c"]}
        super().__init__({"api_version": "3.0", "type": "time-based", "models": {"Entity": model}})
        self.entities = 0

    def init(self, sid, time_resolution=1.0, step_size=1):
        self.step_size = step_size
        return self.meta

    def create(self, num, model):
        self.entities += 1
        return [{"eid": str(self.entities), "type": model}]

    def step(self, time, inputs, max_advance):
        return time + self.step_size

    def get_data(self, outputs):
        return {entity: dict.fromkeys(names, 0.0) for entity, names in outputs.items()}


class Calling(Idle):
    def init(self, sid, time_resolution=1.0, call=None):
        self.call = call
        return super().init(sid, time_resolution)

    def step(self, time, inputs, max_advance):
        if time % 10 == 0:
            self.call()
        return time + 1


def run(steps: int, batch_steps: int, units: int, every_tenth_step=None) -> float:
    """The seconds that it takes."""
    start_s = perf_counter()
    with mosaik.World(
        {name: {"python": f"{__name__}:{name}"} for name in ("Idle", "Calling")},
        cache=False,
        skip_greetings=True,
        configure_logging=False,
    ) as world:
        grid, controller = world.start("Idle"), world.start("Idle")
        if every_tenth_step:
            storage = world.start("Calling", call=every_tenth_step)
        else:
            storage = world.start("Idle")
        recorder = world.start("Idle", step_size=batch_steps).Entity()
        world.connect(
            grid.Entity(),
            controller.Entity(),
            "a",
            "b",
            time_shifted=True,
            initial_data={"a": 0, "b": 0},
        )
        for _ in range(units):
            link, unit = controller.Entity(), storage.Entity()
            world.connect(link, unit, "a")
            world.connect(unit, grid.Entity(), "b")
            world.connect(unit, link, "c", time_shifted=True, initial_data={"c": 0})
        for simulator in (grid, controller, storage):
            world.connect(simulator.Entity(), recorder, "a")
        world.run(until=steps, print_progress=False, lazy_stepping=False)
    return perf_counter() - start_s
