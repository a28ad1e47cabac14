"""Errors, split by who must act."""


class StorageSimError(Exception):
    """Base of every error that this package raises on purpose."""


class InputError(StorageSimError, ValueError):
    """The user must change a file, key or argument. The message names it, and the fix."""


class RunError(StorageSimError, RuntimeError):
    """The input was valid, but the run could not finish."""
