"""The plant's instruments, each with its own seeded offset and gain."""

import numpy as np

from storage_sim.arrays import FloatArray, random_stream
from storage_sim.kernels._cells import SensorKernel
from storage_sim.kernels.blocks import Layout
from storage_sim.plant.settings import PlantSettings


class Sensors:
    """The kernel reads these arrays in place, so changing one changes the instrument."""

    def __init__(self, settings: PlantSettings, layout: Layout, seed: int) -> None:
        errors = settings.sensors

        def draw(name: str, count: int) -> FloatArray:
            normal = random_stream(seed, name).standard_normal((layout.clusters, count))
            return np.asarray(getattr(errors, name) * normal)

        self.voltage_gain = layout.rows(1 + draw("voltage_gain", layout.cells))
        self.voltage_offset_v = layout.rows(draw("voltage_offset_v", layout.cells))
        self.current_gain = 1 + draw("current_gain", 1).ravel()
        self.current_offset_a = draw("current_offset_a", 1).ravel()
        self.meter_gain = 1 + draw("meter_gain", 1).ravel()
        self.pack_offset_k = draw("temperature_offset_k", settings.packs_per_cluster)
        self.current_a = np.zeros(layout.clusters)
        model = errors.model_dump() | {
            "seed": int(random_stream(seed, "sensor noise").integers(2**63)),
            "cells": layout.cells,
            "cells_per_pack": settings.cells_per_pack,
        }
        self.kernel = SensorKernel(
            layout.variant,
            model,
            self.voltage_gain,
            self.voltage_offset_v,
            self.current_gain,
            self.current_offset_a,
            self.pack_offset_k,
            self.current_a,
        )
