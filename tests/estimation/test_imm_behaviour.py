"""The IMM-UKF on cells that are richer than its model."""

import numpy as np
import pytest
from bench import Bench, regulation

from storage_sim.kernels.variant import Variant

CC, CV, DISCHARGE = range(3)


def settled_bench(**options):
    bench = Bench(**options)
    for power_w in regulation(600):
        bench.step(power_w)
    return bench


def all_finite(bench):
    clusters = bench.bms.clusters
    return np.isfinite(bench.bms.cells.data).all() and all(
        np.isfinite(clusters[name]).all() for name in clusters.dtype.names
    )


def test_modes_follow_the_true_regime_and_share_their_soc():
    bench = Bench(initial_soc=0.7)
    phases = [regulation(300), np.full(2500, -350), np.full(300, 300), regulation(300, seed=2)]
    right = {CC: [], CV: [], DISCHARGE: []}
    for power_w in np.concatenate(phases):
        bench.step(power_w)
        held = bench.truth("power_w") > power_w * bench.cells + 1e-6
        regime = CV if held else CC if power_w < 0 else DISCHARGE
        right[regime].append(bench.bms.clusters["probability"][0, regime])
    assert min(map(len, right.values())) > 300
    assert min(map(np.mean, right.values())) > 0.85
    mode_socs = bench.bms.cells["filter"].reshape(3, 9, -1)[:, 0]
    assert np.abs(mode_socs).max() < 1e-3
    assert bench.soc_error().max() < 0.02


@pytest.mark.parametrize(("learning", "most_soc"), [(False, 1e-4), (True, 1e-3)])
def test_a_spike_of_a_hundred_sigma_moves_nothing(learning, most_soc):
    """It falls on a sample of the slow filter, which takes one in sixty. Any such sample moves
    some cell by 0.06 points."""
    bench = settled_bench(estimator={"learning": learning})
    soc, factors = bench.bms.cells["soc"], bench.bms.cells["fit"][::27]
    readings = bench.draw(100)
    readings.voltage_v[0, :10] += 0.1
    readings.voltage_v[0, 10:15] -= 0.1
    bench.bms.update(readings)
    assert all_finite(bench)
    np.testing.assert_allclose(bench.bms.cells["probability"].sum(axis=0), 1, atol=1e-6)
    assert np.abs(bench.bms.cells["soc"] - soc).max() < most_soc
    assert np.abs(bench.bms.cells["fit"][::27] - factors).max() < 5e-3
    bench.step(100)
    assert bench.bms.clusters["probability"][0, DISCHARGE] > 0.99
    assert bench.bms.clusters["resets"][0] == 0


def test_covariances_survive_a_day_of_rest():
    bench = settled_bench(cells_per_pack=16)
    for _ in range(86_400):
        bench.step(0)
    cells = bench.bms.cells
    for field, size in (("filter", 3), ("fit", 6)):
        packed = cells[field].reshape(3, -1, 16)[:, size:].transpose(0, 2, 1)
        matrices = np.zeros((3, 16, size, size))
        matrices[..., *np.tril_indices(size)] = packed
        assert np.linalg.eigvalsh(matrices, UPLO="L").min() > 0
    assert cells["fit"][6::27].max() <= 1.01 * bench.settings.identification.diaphragm_std**2
    assert np.abs(cells["soh"] - bench.battery.soh()).mean() < 0.01
    for power_w in regulation(600, seed=3):
        bench.step(power_w)
    assert bench.soc_error().max() < 0.015
    assert np.abs(cells["soh"] - bench.battery.soh()).mean() < 0.01
    assert bench.bms.clusters["resets"][0] == 0


@pytest.mark.parametrize("field", ["filter", "fit", "probability", "soc", "hysteresis"])
def test_a_failed_filter_resets_alone_and_is_counted(field):
    bench, untouched = settled_bench(), settled_bench()
    values = bench.bms.cells[field]
    values[..., 5] = np.nan
    bench.bms.cells[field] = values
    for power_w in regulation(300, seed=4):
        bench.step(power_w)
        untouched.step(power_w)
        assert all_finite(bench)
    assert bench.bms.cells["resets"][0].tolist() == [cell == 5 for cell in range(23)]
    assert bench.bms.clusters["resets"][0] == 1
    others = np.arange(23) != 5
    assert (bench.bms.cells["soc"] == untouched.bms.cells["soc"])[0, others].all()
    assert bench.soc_error()[0, 5] < 0.03


def test_missing_voltages_leave_charge_counting():
    bench = settled_bench()
    bench.step(0)  # The slow filter re-centres SOC at this sample.
    start, std = bench.bms.cells["soc"], bench.bms.cells["soc_std"]
    drawn_as = 0
    for _ in range(600):
        readings = bench.draw(200)
        readings.voltage_v[:] = np.nan
        bench.bms.update(readings)
        drawn_as += readings.current_a[0]
    counted = drawn_as * bench.bms.cells["soc_per_as"]
    np.testing.assert_allclose(start - bench.bms.cells["soc"], counted, rtol=3e-3)
    assert (bench.bms.cells["soc_std"] > std).all()


@pytest.mark.parametrize("ambient_c", [-20.0, 0.0, 45.0])
def test_health_is_corrected_for_temperature(ambient_c):
    bench = Bench(ambient_c=ambient_c, initial_soh=0.7, clusters=8, estimator={"learning": False})
    for power_w in regulation(1500, rms_w=150):
        bench.step(power_w)
    assert np.abs(bench.bms.cells["soh"] - bench.battery.soh()).mean() < 0.015
    capacity_ah = bench.battery.capacity_ah().mean()
    assert bench.bms.clusters["capacity_ah"].mean() == pytest.approx(capacity_ah, rel=0.02)


def test_health_follows_a_sudden_rise_in_resistance():
    bench = settled_bench()
    bench.battery.cells["diaphragm_ohm"] *= 1.4
    bench.battery.refresh()
    for power_w in regulation(1200, seed=5):
        bench.step(power_w)
    assert bench.battery.soh().mean() < 0.6
    assert np.abs(bench.bms.cells["soh"] - bench.battery.soh()).mean() < 0.03


def test_limits_are_on_average_just_below_the_true_ones():
    bench = settled_bench(cell="lead-carbon-660-published", packs_per_cluster=5)
    ratios = []
    for power_w in regulation(300, rms_w=30, seed=6):
        bench.step(power_w)
        names = ("discharge_limit_w", "charge_limit_w")
        ratios += [bench.bms.clusters[name][0] / bench.truth(name) for name in names]
    assert 0.95 < np.mean(ratios) < 1
    assert np.mean(np.array(ratios) > 1.02) < 0.05


def test_one_and_two_threads_give_the_same_bits():
    plant = {"clusters": 18, "packs_per_cluster": 15}
    one, two = (Bench(variant=Variant(threads=threads), **plant) for threads in (1, 2))
    for power_w in regulation(40):
        one.step(power_w)
        two.step(power_w)
    assert one.battery.cells.data.tobytes() == two.battery.cells.data.tobytes()
    assert one.bms.cells.data.tobytes() == two.bms.cells.data.tobytes()
    assert one.bms.clusters.tobytes() == two.bms.clusters.tobytes()


def test_the_band_owns_up_to_an_unknown_hysteresis():
    estimator = {"initial_hysteresis_std": 0.6, "learning": False}
    bench = settled_bench(initial_hysteresis=0.5, estimator=estimator)
    assert bench.soc_error().mean() > 0.02
    assert (bench.soc_error() < 1.96 * bench.bms.cells["soc_std"]).all()
