"""Resumes a checkpoint of format 1 on the network model that it was made with."""

from collections.abc import Callable
from typing import Any

from storage_sim.arrays import State

_FORMAT_VERSION = 2


class Resumable:
    """A state of format 1, which has no version, is of a network that was read in another way."""

    as_first_released: Callable[[], Any] | None = None
    _is_first_released = False

    def origin(self) -> State:
        return {"format_version": _FORMAT_VERSION, "first_released": self._is_first_released}

    def match_origin(self, state: State) -> None:
        if state.get("first_released", True) and not self._is_first_released:
            self._is_first_released = True
            if self.as_first_released is not None:
                vars(self).update(vars(self.as_first_released()))
