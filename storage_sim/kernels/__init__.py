"""The compiled kernels (built from cext/), and the memory layout that they share with Python."""

import os
from importlib import import_module

# Idle OpenMP threads spin by default, taking a core from Python and from other runs. The runtime
# reads this once, as it loads, so the user's environment is put back afterwards.
if "OMP_WAIT_POLICY" not in os.environ:
    os.environ["OMP_WAIT_POLICY"] = "passive"
    try:
        import_module("storage_sim.kernels._imm")
    finally:
        del os.environ["OMP_WAIT_POLICY"]
