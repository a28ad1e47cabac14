"""The `Grid` protocol, and the factory that builds a replay or a closed loop from `[grid]`."""

from collections.abc import Sequence
from typing import Any, Protocol

from storage_sim.arrays import State
from storage_sim.errors import InputError
from storage_sim.grid.notes import Notes
from storage_sim.grid.replay import Replay
from storage_sim.grid.settings import ISLAND, NINE_BUS, GridSettings, NineBusSettings
from storage_sim.grid.signals.records import Records, read_frequency_file


class Grid(Protocol):
    nominal_hz: float
    frequency_hz: float
    """Now. A closed loop is in equilibrium at time 0."""
    agc_mw: float
    """The storage's share of the secondary controller's request, positive up; 0 in replay."""
    length_s: float | None
    """How long the replayed file lasts."""
    least_inertia_mw_s_per_hz: float | None
    """2·H·S/f0 after every trip; None in replay."""
    notes: list[str]
    """What was inferred, repaired or failed. It grows during the run, up to a bound."""

    def advance(self, p_mw: Sequence[float], q_mvar: Sequence[float]) -> None:
        """Take one step, with each storage unit's mean power into the grid."""

    def readings(self) -> dict[str, float]:
        """Columns for the time series, the same at every step; none without a network."""

    def statistics(self) -> dict[str, Any]:
        """The run so far, as JSON values; empty without a network."""

    def dump_state(self) -> State: ...

    def load_state(self, state: State) -> None:
        """Continue, bit for bit, a grid that was built with the same arguments."""


def build_grid(
    settings: GridSettings,
    *,
    seed: int,
    step_s: float,
    unit_ratings_mw: Sequence[float],
    network: Any = None,
    duration_s: float | None = None,
) -> Grid:
    """Make the grid. A pandapower net as `network` replaces `settings.network`, and is copied.

    What files hold after `duration_s` does not matter.
    """
    notes = Notes()
    record = read_frequency_file(settings, duration_s) if settings.frequency_file else None
    for note in record.notes if record else ():
        notes.add(note)
    if not settings.closed_loop and settings.network is None and network is None:
        _refuse_network_keys(settings)
        return Replay(settings, None, record, seed=seed, step_s=step_s, notes=notes)

    # These import pandapower, which takes seconds.
    from storage_sim.grid.dynamics.closed_loop import ClosedLoop
    from storage_sim.grid.machines.commitment import Commitment, scheduled_kinds
    from storage_sim.grid.machines.dispatch import Dispatch
    from storage_sim.grid.networks.format_1 import as_in_format_1
    from storage_sim.grid.networks.network import Network
    from storage_sim.grid.networks.prepared import prepare
    from storage_sim.grid.networks.sources import open_network

    name = None if network is not None else settings.network or NINE_BUS
    if name != NINE_BUS and settings.nine_bus != NineBusSettings():
        notes.add("grid.nine_bus has no effect on this network.")
    if record is not None:
        settings = settings.model_copy(update={"nominal_hz": record.nominal_hz})
    if name == NINE_BUS:
        settings = settings.with_wind_speed()
    storage_mw, units = sum(unit_ratings_mw), len(unit_ratings_mw)

    def assemble(net: Any, settings: GridSettings, notes: Notes) -> Replay | ClosedLoop:
        records = Records(settings, notes, duration_s, record)
        scheduled = scheduled_kinds(records.columns)
        prepared = prepare(settings, net, storage_mw, units, scheduled, notes)
        in_time = Network(prepared, settings, records, seed, notes)
        grid: Replay | ClosedLoop
        if settings.closed_loop:
            commitment = Commitment(settings, in_time.flows.model.machines, records)
            dispatch = Dispatch(in_time, commitment, notes, equally=name == NINE_BUS)
            grid = ClosedLoop(
                settings,
                in_time,
                dispatch,
                record,
                step_s=step_s,
                storage_mw=storage_mw,
                notes=notes,
            )
        else:
            grid = Replay(settings, in_time, record, seed=seed, step_s=step_s, notes=notes)
        if name not in (NINE_BUS, ISLAND):
            in_time.note_difference(dispatch.moves() if settings.closed_loop else ())
        return grid

    def as_first_released() -> Replay | ClosedLoop:
        net = open_network(settings, network, storage_mw, Notes())
        return assemble(net, as_in_format_1(net, settings), Notes())

    grid = assemble(network, settings, notes)
    grid.as_first_released = as_first_released
    return grid


def _refuse_network_keys(settings: GridSettings) -> None:
    needs_network = {
        "events": settings.events,
        "storage_buses": settings.storage_buses,
        "wind.file": settings.wind.file,
        "load.file": settings.load.file,
        "generation.file": settings.generation.file,
    }
    for name, value in needs_network.items():
        if value:
            raise InputError(
                f"grid.{name} has no effect on a replayed frequency without a network: remove it, "
                "or set grid.network"
            )
