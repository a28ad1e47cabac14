"""The base case: the power flow of a network as saved, with which a run's first is compared."""

import logging
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any, NamedTuple

import numpy as np
import pandapower as pp
from pandapower.powerflow import LoadflowNotConverged

from storage_sim.arrays import FloatArray
from storage_sim.errors import InputError
from storage_sim.grid.networks.elements import live_rows
from storage_sim.grid.notes import Notes

# pandapower allocates look-up arrays as long as the highest index.
HIGHEST_INDEX = 20_000_000


class SavedFlow(NamedTuple):
    voltage_pu: FloatArray
    loading_pct: FloatArray
    losses_mw: float

    def difference(self, voltage_pu: FloatArray, loading_pct: FloatArray) -> str:
        """In words; empty if there is none to speak of."""
        voltage = np.abs(voltage_pu - self.voltage_pu).max()
        loading = np.abs(loading_pct - self.loading_pct).max(initial=0.0)
        if voltage < 1e-4 and loading < 0.05:
            return ""
        return f"up to {voltage:.4f} pu in voltage and {loading:.1f} points in loading"


def loadings_pct(net: Any) -> FloatArray:
    """Of lines, then transformers; 0 without a rating."""
    tables = (net.res_line, net.res_trafo, net.res_trafo3w)
    loading = np.concatenate([table.loading_percent.to_numpy(float) for table in tables])
    return np.asarray(np.nan_to_num(loading, nan=0.0, posinf=0.0))


@contextmanager
def quietly() -> Iterator[None]:
    """Without the warnings and advice that pandapower means for its own users."""
    logger = logging.getLogger("pandapower")
    level = logger.level
    logger.setLevel(logging.ERROR)
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")
            yield
    finally:
        logger.setLevel(level)


def run_pandapower(net: Any) -> bool:
    """Solve from scratch, so that the result does not depend on earlier ones."""
    try:
        # A diverging flow warns of singular matrices and overflows before it gives up.
        with quietly():
            pp.runpp(net, numba=False, lightsim2grid=False, max_iteration=30)
    except LoadflowNotConverged:
        return False
    return True


def solve_as_saved(net: Any, notes: Notes, *, closed_loop: bool) -> SavedFlow:
    """With its saved options. Leaves the net with no scaling on its powers."""
    for table in ("bus", "gen", "sgen", "ext_grid"):
        if len(net[table]) and net[table].index.max() > HIGHEST_INDEX:
            raise InputError(
                f"grid.network: a {table} index is above {HIGHEST_INDEX:,}. Renumber with "
                "pandapower.toolbox.create_continuous_elements_index."
            )
    net.user_pf_options = {
        name: value
        for name, value in net.get("user_pf_options", {}).items()
        # Each flow must stand alone.
        if name not in ("init", "init_vm_pu", "init_va_degree", "recycle")
    }
    try:
        converged = run_pandapower(net)
    except Exception as error:  # pandapower raises all kinds on a damaged network.
        raise InputError(
            f"grid.network: pandapower cannot run this network ({type(error).__name__}: "
            f"{str(error)[:200]}). pandapower.diagnostic may find the fault."
        ) from error
    if not converged:
        raise InputError(
            "grid.network: the power flow does not converge, even before storage is added. "
            "Look for empty values or too much load; pandapower.diagnostic may find the fault."
        )
    if len(net.controller):
        notes.add("The network's controllers are not run: taps and set-points stay as they are.")
    for table in ("load", "gen", "sgen"):
        for column in ("p_mw", "q_mvar"):
            if column in net[table]:
                net[table][column] = net[table][column] * net[table].scaling
        net[table]["scaling"] = 1.0
    # Limits and a shared slack move generators from their set-points. That is kept, but in a
    # closed loop the machines share any further imbalance by their inertia and governors.
    if closed_loop or not net.user_pf_options.get("distributed_slack"):
        for table in ("gen", "sgen"):
            rows = live_rows(net, table)
            net[table].loc[rows, "p_mw"] = net[f"res_{table}"].p_mw[rows]
        for option in ("enforce_p_lims", "distributed_slack"):
            net.user_pf_options.pop(option, None)
    losses_mw = sum(float(net[f"res_{t}"].pl_mw.sum()) for t in ("line", "trafo", "impedance"))
    losses_mw += float(net.res_shunt.p_mw.sum())
    return SavedFlow(net.res_bus.vm_pu.dropna().to_numpy(float), loadings_pct(net), losses_mw)
