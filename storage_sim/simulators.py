"""The simulators for your own mosaik world, such as `storage_sim.simulators:StorageSimulator`."""

from storage_sim.cosim.adapters.controller import ControllerSimulator
from storage_sim.cosim.adapters.grid import GridSimulator
from storage_sim.cosim.adapters.storage import StorageSimulator

__all__ = ["ControllerSimulator", "GridSimulator", "StorageSimulator"]
