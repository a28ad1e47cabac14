"""The command that rebuilds a report."""

from pathlib import Path
from typing import Annotated

import typer

import storage_sim


def report(
    folder: Annotated[Path, typer.Argument(metavar="DIR", help="A folder of finished results.")],
) -> None:
    """Write report.html again from the results in a folder."""
    print(storage_sim.report(folder))
