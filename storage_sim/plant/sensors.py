"""The plant's instruments, each with its own seeded offset and gain."""

import numpy as np

from storage_sim.arrays import FloatArray, random_stream
from storage_sim.kernels._cells import SensorKernel
from storage_sim.kernels.blocks import Layout
from storage_sim.plant.settings import PlantSettings

# Below this a converter does not switch, and its meter says so.
_STOPPED_C = 1e-4


class Sensors:
    """The voltage, current and temperature sensors, and the converters' meters. The kernel reads
    these arrays in place, so changing one changes the instrument."""

    def __init__(self, settings: PlantSettings, layout: Layout, seed: int, one_c_w: float) -> None:
        """`one_c_w` is a cluster's power at 1 C."""
        errors = settings.sensors

        def draw(name: str, count: int) -> FloatArray:
            normal = random_stream(seed, name).standard_normal((layout.clusters, count))
            return np.asarray(getattr(errors, name) * normal)

        self.voltage_gain = layout.rows(1 + draw("voltage_gain", layout.cells))
        self.voltage_offset_v = layout.rows(draw("voltage_offset_v", layout.cells))
        self.current_gain = 1 + draw("current_gain", 1).ravel()
        self.current_offset_a = draw("current_offset_a", 1).ravel()
        self.meter_gain = 1 + draw("meter_gain", 1).ravel()
        self._meter_offset_w = one_c_w * draw("meter_offset_c", 1).ravel()
        self._meter_noise_w, self._stopped_w = one_c_w * errors.meter_noise_c, one_c_w * _STOPPED_C
        self._seed = seed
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

    def metered_w(self, power_w: FloatArray, sample: int) -> FloatArray:
        """Each converter's reading of its DC power."""
        noise = random_stream(self._seed, "meter noise", sample).standard_normal(len(power_w))
        shown_w = self.meter_gain * power_w + self._meter_offset_w + self._meter_noise_w * noise
        return np.where(np.abs(power_w) < self._stopped_w, 0, shown_w)
