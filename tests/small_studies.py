"""Plants small enough to study many times over."""

import numpy as np

# Clusters of 8 cells, with converters to match: 5.8 kW and 10.6 kWh each.
SMALL_PLANT = {
    "plant.packs_per_cluster": 1,
    "plant.cells_per_pack": 8,
    "plant.converter.dcdc_rating_mw": 0.0058,
    "plant.converter.pcs_rating_mw": 0.03,
    "plant.units": 1,
    "plant.clusters": 4,
    "service.power_mw": 0.01,
    "cell_step_s": 10,
}


def write_frequency(path, frequency_hz, step_s=10):
    table = np.c_[step_s * np.arange(len(frequency_hz)), frequency_hz]
    np.savetxt(path, table, "%.10g", ",", header="time_s,frequency_hz", comments="")
    return path


def without_timing(cases):
    return cases.drop(columns=cases.filter(like="timing.").columns)
