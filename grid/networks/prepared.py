"""A cache of solved networks, since a study builds many grids on one."""

import copy
import threading
from collections.abc import Collection
from typing import Any, NamedTuple

from storage_sim.grid.networks.model import NetworkModel
from storage_sim.grid.networks.solvers import DirectSolvers
from storage_sim.grid.networks.sources import identity, open_network
from storage_sim.grid.notes import Notes
from storage_sim.grid.recent import Recent
from storage_sim.grid.settings import GridSettings


class Prepared(NamedTuple):
    model: NetworkModel
    solvers: DirectSolvers


_networks: Recent[tuple[Prepared, Notes]] = Recent(8)


def prepare(
    settings: GridSettings,
    given: Any,
    storage_mw: float,
    units: int,
    scheduled: Collection[str],
    notes: Notes,
) -> Prepared:
    """`given`, from Python, comes before `settings.network`. See `NetworkModel` for the rest."""

    def anew() -> tuple[Prepared, Notes]:
        found = Notes()
        net = open_network(settings, given, storage_mw, found)
        model = NetworkModel(net, settings, units, found, scheduled)
        return Prepared(model, DirectSolvers()), found

    key = None
    if given is None and (source := identity(settings, storage_mw)):
        step_buses = [event.bus for event in settings.events if event.bus is not None]
        keys = settings.model_dump(exclude={"events", "secondary"})
        # Copies of a model write their flows into one net, so threads must not share it.
        key = repr((source, keys, step_buses, units, sorted(scheduled), threading.get_ident()))
    (model, solvers), found = _networks.get(key, anew)
    notes.extend(found)
    return Prepared(copy.copy(model), solvers)
