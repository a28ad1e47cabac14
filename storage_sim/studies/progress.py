"""The progress callback of every run and study."""

from collections.abc import Callable

# Takes the work that is done, and an estimate of all of it, which a search revises as it goes.
Progress = Callable[[float, float], None]
