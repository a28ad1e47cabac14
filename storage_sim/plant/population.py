"""Draws each cell's own parameters and starting state."""

import math

import numpy as np

from storage_sim.arrays import FloatArray, random_stream
from storage_sim.cell_model.bulk import MONTH_H
from storage_sim.cell_model.parameters import Cell
from storage_sim.plant.batch import draw_batch, log_normal
from storage_sim.plant.decline import decline
from storage_sim.plant.settings import PlantSettings


def per_cluster(value: float | tuple[float, ...], clusters: int) -> FloatArray:
    return np.resize(np.asarray(value, dtype=float), clusters)


def _spread_soc(mean: float, deviations: FloatArray) -> FloatArray:
    """Keeps the mean exact; near empty and full the spread shrinks so that every cell fits."""
    deviations = deviations - deviations.mean()
    reach = float(np.abs(deviations).max())
    room = min(mean, 1 - mean)
    return np.asarray(np.clip(mean + deviations * (room / reach if reach > room else 1), 0, 1))


def draw_cluster(
    settings: PlantSettings, cell: Cell, seed: int, cluster: int, generation: int = 0
) -> dict[str, FloatArray]:
    """The kernel's fields for one cluster, and what else `Battery.drawn` holds of each cell.

    The draws do not depend on the size of the plant. A later `generation` is a replacement.
    """
    count, spread = settings.cells_per_cluster, settings.spread
    stream = random_stream(seed, "cells", cluster, generation)
    soc, soh, ambient_c = (
        float(per_cluster(value, cluster + 1)[-1])
        for value in (settings.initial_soc, settings.initial_soh, settings.ambient_c)
    )
    if generation:
        soh = 1.0

    batch = settings.true_batch
    shared = draw_batch(batch, seed, cluster, generation)
    own = random_stream(seed, "ageing of cells", cluster, generation).standard_normal((2, count))

    def factors(std: float) -> FloatArray:
        return log_normal(stream.standard_normal(count), std)

    def correlated(normal: FloatArray, other: FloatArray) -> FloatArray:
        return batch.correlation * other + math.sqrt(1 - batch.correlation**2) * normal

    capacity_normal, ohmic_normal = stream.standard_normal((2, count))
    ohmic = shared.ohmic * log_normal(ohmic_normal, spread.ohmic)
    resistances = np.array([factors(spread.rc), factors(spread.rc)])
    capacitances = np.array([factors(spread.rc), factors(spread.rc)])
    time_constants_s = shared.rc_time_constant * [
        cell.fast.time_constant_s,
        cell.slow.time_constant_s,
    ]
    fade_slope = np.full(count, shared.fade_slope)
    aged = decline(cell, batch, np.full((3, count), 1 - soh), fade_slope)
    usable = cell.capacity_by_temperature.at(ambient_c) ** shared.warmth[2]
    capacity = shared.capacity * log_normal(
        correlated(capacity_normal, -ohmic_normal), spread.capacity
    )
    hysteresis = settings.initial_hysteresis
    self_discharge_a = cell.self_discharge_per_month * cell.capacity_ah / MONTH_H
    drawn = {
        "soc": _spread_soc(soc, spread.soc * stream.standard_normal(count)),
        "hysteresis": np.full(count, shared.hysteresis if hysteresis == "unknown" else hysteresis),
        "temperature_c": np.full(count, ambient_c),
        "soc_per_as": 1 / (3600 * cell.capacity_ah * capacity * aged.capacity * usable),
        "contact_ohm": cell.contact_ohm * ohmic,
        "diaphragm_ohm": cell.diaphragm_ohm * aged.diaphragm * ohmic,
        "branch_scale": shared.rc_resistance[:, None] * resistances * aged.polarisation,
        "branch_rate_per_s": 1 / (time_constants_s[:, None] * resistances * capacitances),
        "hysteresis_scale": shared.hysteresis_gap * factors(spread.hysteresis),
        "hysteresis_per_soc": shared.hysteresis_rate
        * factors(spread.hysteresis)
        / cell.hysteresis_soc,
        "gassing_scale": factors(spread.leakage),
        "self_discharge_a": self_discharge_a * factors(spread.leakage),
        "soh": np.full(count, soh),
        "new_ohm": cell.new_ohm * ohmic,
        "batch_ohmic": np.full(count, shared.ohmic),
        "usable": np.full(count, usable),
        "capacity_warmth": np.full(count, shared.warmth[2]),
        "fade_slope": fade_slope,
        "ocv_offset_v": np.full(count, shared.ocv_offset_v),
        "ocv_loss_v": np.full(count, batch.ocv_loss_v * shared.ocv_slope),
        "warmth": np.repeat(shared.warmth[:2, None], count, axis=1),
    }
    wear_normal = stream.standard_normal(count)
    # Without a batch one rate serves all three.
    normals = [correlated(normal, wear_normal) if settings.batch else wear_normal for normal in own]
    rates = log_normal(np.array([wear_normal, *normals]), spread.wear)
    return drawn | {"wear_rate": rates[0], "other_wear_rates": rates[1:]}
