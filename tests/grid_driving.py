"""Making and stepping grids in tests."""

import copy
import functools
import warnings

import numpy as np
import pandapower as pp
import pandapower.networks

from storage_sim.grid.build import build_grid
from storage_sim.grid.settings import GridSettings

STILL = {
    "load": {"disturbance_pu": 0},
    "wind": {"turbulence_intensity": 0, "common_intensity": 0},
}


def make(*, seed=0, step_s=0.1, units=(5.0, 5.0), net=None, **keys):
    return build_grid(
        GridSettings(**keys), seed=seed, step_s=step_s, unit_ratings_mw=units, network=net
    )


def run(grid, steps, *, p_mw=(0.0, 0.0), q_mvar=(0.0, 0.0), mw_per_hz=0.0):
    """The frequency after each step, with a droop on top of the constant powers."""
    frequency_hz = []
    for _ in range(steps):
        droop_mw = mw_per_hz * (grid.nominal_hz - grid.frequency_hz) / len(p_mw)
        grid.advance([p + droop_mw for p in p_mw], q_mvar)
        frequency_hz.append(grid.frequency_hz)
    return np.array(frequency_hz)


def load_step(power_mw, time_s=0.0, **keys):
    return {"kind": "load-step", "time_s": time_s, "power_mw": power_mw, **keys}


@functools.cache
def _library(name):
    return getattr(pandapower.networks, name)()


def library(name):
    return copy.deepcopy(_library(name))


def runpp(net):
    with warnings.catch_warnings():
        # pandapower's own cases lack a column that it has begun to ask for.
        warnings.simplefilter("ignore", DeprecationWarning)
        pp.runpp(net, numba=False, lightsim2grid=False)
    return net
