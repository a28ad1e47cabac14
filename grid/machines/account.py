"""The system's inertia, spinning reserve and list of machines at time 0."""

from typing import Any

from storage_sim.grid.machines.dispatch import Dispatch
from storage_sim.grid.notes import Notes


def account(dispatch: Dispatch) -> dict[str, Any]:
    """JSON values, for a run's summary and for `check`."""
    units = list(zip(dispatch.machines, dispatch.online, strict=True))
    regulating = [(machine, online) for machine, online in units if machine.regulates]
    return {
        "inertia_mw_s": sum(0.5 * machine.inertia_mw_s * online for machine, online in units),
        "reserve_up_mw": sum((m.most_mw - m.power_mw) * online for m, online in regulating),
        "reserve_down_mw": sum((m.power_mw - m.least_mw) * online for m, online in regulating),
        "machines": [
            {
                "name": machine.name,
                "kind": machine.kind,
                "running": online > 0,
                "rating_mva": machine.rating_mva,
                "min_mw": machine.least_mw,
                "max_mw": machine.most_mw,
                "power_mw": machine.power_mw * online,
                "inertia_s": machine.parameters.inertia_s,
                "droop": machine.parameters.droop if machine.regulates else None,
            }
            for machine, online in units
        ],
    }


def warn_of_little_reserve(system: dict[str, Any], swing_mw: float, notes: Notes) -> None:
    """`swing_mw` is how far the load commonly strays."""
    for side in ("up", "down"):
        if (reserve_mw := system[f"reserve_{side}_mw"]) < swing_mw:
            notes.warn(
                f"The machines can go {side} by only {reserve_mw:,.5g} MW, and the load strays by "
                f"{swing_mw:,.5g} MW. Run another machine, or lower grid.load.disturbance_pu."
            )
