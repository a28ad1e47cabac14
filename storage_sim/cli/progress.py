"""The progress bar, and what is said when the user interrupts it."""

import sys
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import TYPE_CHECKING, TypeVar

import typer

if TYPE_CHECKING:
    from rich.progress import Progress

Shown = TypeVar("Shown")


class Bar:
    """A progress bar, to be called with the work done and the work in all."""

    def __init__(self, display: "Progress", label: str) -> None:
        self._display, self._task = display, display.add_task(label, total=None)

    def __call__(self, done: float, total: float) -> None:
        self._display.update(self._task, completed=done, total=total)

    def around(self, show: Callable[[Shown], None]) -> Callable[[Shown], None]:
        """`show` with the bar put away, which would send what it prints to standard error."""

        def shown(value: Shown) -> None:
            self._display.stop()
            show(value)
            self._display.start()

        return shown


@contextmanager
def progress_bar(label: str, go_on: str) -> Iterator[Bar]:
    """It draws only on a terminal.

    `go_on` tells the user what to do after Ctrl-C.
    """
    from rich.console import Console
    from rich.progress import Progress

    console = Console(stderr=True)
    try:
        with Progress(console=console, transient=True, disable=not console.is_terminal) as bar:
            yield Bar(bar, label)
    except KeyboardInterrupt:
        print(f"Interrupted. {go_on}", file=sys.stderr)
        raise typer.Exit(130) from None
