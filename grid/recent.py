"""A least-recently-used cache."""

from collections.abc import Callable, Hashable
from typing import Generic, TypeVar

Value = TypeVar("Value")


class Recent(Generic[Value]):
    """The values that were asked for last. Unlike `lru_cache`, it takes the key from the caller."""

    def __init__(self, most: int) -> None:
        self._most = most
        self._values: dict[Hashable, Value] = {}

    def get(self, key: Hashable | None, make: Callable[[], Value]) -> Value:
        """With no key, the value is made and not kept."""
        if key is None:
            return make()
        kept = self._values.pop(key, None)
        self._values[key] = value = make() if kept is None else kept
        for earlier in list(self._values)[: -self._most]:
            self._values.pop(earlier, None)
        return value
