"""The command that makes a cell from a datasheet."""

from pathlib import Path
from typing import Annotated

import typer

import storage_sim
from storage_sim.cli.options import ReplaceAny
from storage_sim.cli.printing import labelled, print_lines
from storage_sim.reporting.shared.formats import number


def cell(
    datasheet: Annotated[
        Path, typer.Argument(metavar="DATASHEET.toml", help="From `storage-sim init datasheet`.")
    ],
    out: Annotated[Path, typer.Option(metavar="CELL.toml", help="The cell file to write.")],
    overwrite: ReplaceAny = False,
) -> None:
    """Make a cell from a maker's datasheet, and plot it against the tables."""
    result = storage_sim.cell(datasheet, out, overwrite=overwrite)
    from storage_sim.reporting.datasheet.page import match

    made = result.cell
    fit = match(result.comparison, made.cutoff_voltage_v)
    print_lines(
        [
            ("Cell", f"{made.capacity_ah:.4g} Ah, {number(1e3 * made.new_ohm)} mΩ ohmic, in {out}"),
            ("Tables", f"{fit} Plotted in {result.plot}"),
            ("Assumed", f"{', '.join(result.assumed)}. The cell file says how."),
            *labelled("Notes", result.notes),
        ]
    )
