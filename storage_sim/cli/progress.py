"""The progress bar, and what is said when the user interrupts it."""

import sys
from collections.abc import Callable, Iterator
from contextlib import contextmanager

import typer


@contextmanager
def progress_bar(label: str, go_on: str) -> Iterator[Callable[[float, float], None]]:
    """Yields a function of the work done and the work in all. It draws only on a terminal.

    `go_on` tells the user what to do after Ctrl-C.
    """
    from rich.console import Console
    from rich.progress import Progress

    console = Console(stderr=True)
    try:
        with Progress(console=console, transient=True, disable=not console.is_terminal) as bar:
            task = bar.add_task(label, total=None)
            yield lambda done, total: bar.update(task, completed=done, total=total)
    except KeyboardInterrupt:
        print(f"Interrupted. {go_on}", file=sys.stderr)
        raise typer.Exit(130) from None
