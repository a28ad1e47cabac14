"""The command that runs one simulator in its own process, for a user's mosaik world."""

from enum import StrEnum
from typing import Annotated

import typer

from storage_sim.errors import InputError, RunError


class Kind(StrEnum):
    STORAGE = "storage"
    CONTROLLER = "controller"
    GRID = "grid"


def simulator(
    kind: Annotated[Kind, typer.Argument(metavar="KIND", help="The simulator to serve.")],
    address: Annotated[
        str, typer.Argument(metavar="HOST:PORT", help="Where mosaik waits: %(addr)s in its `cmd`.")
    ],
    listen: Annotated[
        bool,
        typer.Option("--listen", help="Wait at that address for mosaik's `connect` instead."),
    ] = False,
) -> None:
    """Serve one simulator to a mosaik world of your own."""
    import asyncio

    from storage_sim import simulators
    from storage_sim.cosim.adapters.remote import serve

    host, _, port = address.rpartition(":")
    if not (host and port.isdecimal() and 0 < int(port) < 65536):
        raise InputError(f"The address must be HOST:PORT, such as 127.0.0.1:5555, not {address!r}.")
    served = getattr(simulators, f"{kind.title()}Simulator")()
    try:
        asyncio.run(serve(served, host.strip("[]"), int(port), listen=listen))
    except (OSError, EOFError) as error:
        raise RunError(f"No connection with mosaik at {address}: {error}") from None
