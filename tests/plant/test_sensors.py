import numpy as np
import pytest
from bench import EXACT, Bench
from scipy import stats

from storage_sim.kernels.variant import Variant, instruction_sets


def errors(bench, steps, watts_per_cell=0):
    voltage, current, temperature = [], [], []
    for _ in range(steps):
        readings, cells = bench.draw(watts_per_cell), bench.battery.cells
        voltage.append(readings.voltage_v[:, : bench.cells] - cells["voltage_v"])
        current.append(readings.current_a - bench.battery.clusters["current_a"])
        temperature.append(readings.temperature_c[:, : bench.cells] - cells["temperature_c"])
    return np.array(voltage), np.array(current), np.array(temperature)


def test_noise_and_offsets_have_their_default_sizes():
    voltage, current, temperature = errors(Bench(clusters=300, packs_per_cluster=2), 100)
    for error, noise, offset in (
        (voltage, 1e-3, 0.5e-3),
        (current, 0.2, 0.2),
        (temperature, 0.5, 0.5),
    ):
        assert error.std(axis=0, ddof=1).mean() == pytest.approx(noise, rel=0.03)
        assert error.mean(axis=0).std() == pytest.approx(offset, rel=0.12)
    assert np.ptp(temperature[..., :23], axis=-1).max() < 1e-3, "a pack has one thermometer"


def test_gain_error_grows_with_the_current():
    bench = Bench(clusters=400, cells_per_pack=1, sensors=EXACT | {"current_gain": 0.002})
    share = errors(bench, 1, watts_per_cell=400)[1] / bench.battery.clusters["current_a"]
    assert share.std() == pytest.approx(0.002, rel=0.12)


def test_readings_are_quantised():
    readings = Bench(sensors={"voltage_resolution_v": 0.005, "current_resolution_a": 2}).draw(333)
    for values in (readings.voltage_v / 0.005, readings.current_a / 2, readings.temperature_c * 16):
        np.testing.assert_allclose(values, values.round(), atol=1e-4)


def test_noise_is_gaussian_and_independent_between_cells_clusters_and_samples():
    bench = Bench(clusters=20, packs_per_cluster=5, sensors=EXACT | {"voltage_noise_v": 0.01})
    noise = errors(bench, 100)[0] / 0.01
    assert stats.kstest(noise.ravel(), "norm").pvalue > 0.01
    assert abs(stats.kurtosis(noise.ravel())) < 0.05
    for axis in range(3):
        assert abs(np.mean(noise * np.roll(noise, 1, axis))) < 4 / np.sqrt(noise.size)


@pytest.mark.parametrize("instruction_set", instruction_sets())
def test_noise_is_the_same_on_every_processor_and_precision(instruction_set):
    sensors = EXACT | {"voltage_noise_v": 0.01}
    expected = errors(Bench(variant=Variant("baseline", False, 1), sensors=sensors), 5)[0]
    noise = errors(Bench(variant=Variant(instruction_set, True, 1), sensors=sensors), 5)[0]
    np.testing.assert_allclose(noise, expected, atol=5e-7)
