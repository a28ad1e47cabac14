"""Arguments and options that several commands share."""

import sys
from pathlib import Path
from typing import Annotated

import typer

import storage_sim


def _say_if_a_copy_is_passed_over(scenario: str) -> str:
    """After `init NAME`, it is easy to edit NAME.toml and then run NAME."""
    copy = f"{scenario}.toml"
    if scenario in storage_sim.scenarios() and Path(copy).is_file():
        print(f"Note: {scenario} is the built-in one. For your file, give {copy}.", file=sys.stderr)
    return scenario


ScenarioArgument = Annotated[
    str,
    typer.Argument(
        metavar="SCENARIO",
        help="A TOML file, or a name from `storage-sim scenarios`.",
        callback=_say_if_a_copy_is_passed_over,
    ),
]
Assignments = Annotated[
    list[str] | None,
    typer.Option("--set", metavar="KEY=VALUE", help="Override a key; KEY= unsets it. Repeatable."),
]
OutFolder = Annotated[Path, typer.Option("--out", metavar="DIR", help="Folder for the results.")]
Overwrite = Annotated[bool, typer.Option("--overwrite", help="Replace earlier results in DIR.")]
Threads = Annotated[
    int | None, typer.Option(metavar="N", help="Threads for the cells. By default one a core.")
]
