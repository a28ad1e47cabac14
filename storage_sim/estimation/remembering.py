"""The state of a part of the BMS that is nothing but arrays."""

import numpy as np

from storage_sim.arrays import State


class Remembering:
    """Its state is its public arrays."""

    def dump_state(self) -> State:
        public = {name: value for name, value in vars(self).items() if not name.startswith("_")}
        return {name: value.copy() for name, value in public.items()}

    def load_state(self, state: State) -> None:
        for name in self.dump_state():
            setattr(self, name, np.array(state[name]))
