"""A BMS that is not told the cell: its bands hold without commissioning, and it is right with."""

import numpy as np
import pandas as pd
import pytest
from life_plants import small_fleet

from storage_sim.cosim.simulation import Simulation
from storage_sim.estimation.filters.health_forecast import bridge_gap
from storage_sim.scenario.files import load_scenario
from storage_sim.scoring.estimation_score import EstimationScore
from storage_sim.system import assembly
from storage_sim.system.storage import Storage

NOMINAL = assembly.cell_of(load_scenario("fcr-replay"))


def scaled(curve, factor):
    return {"soc": curve.soc, "value": [factor * value for value in curve.value]}


ALL_RESISTANCES = {
    name: 1.2 * getattr(NOMINAL, name) for name in ("contact_ohm", "new_ohm", "end_of_life_ohm")
} | {
    name: {way: scaled(getattr(branch, way), 1.2) for way in ("charge_ohm", "discharge_ohm")}
    for name, branch in (("fast", NOMINAL.fast), ("slow", NOMINAL.slow))
}
COLD = {"diaphragm_by_temperature": {"temperature_c": [0, 25], "value": [1.35, 1]}}
TRUTHS = {
    "as believed": {},
    "OCV 5 mV higher": {
        "cell_overrides": {"ocv_v": {"value": [v + 0.005 for v in NOMINAL.ocv_v.value]}}
    },
    "hysteresis at 0.5": {"initial_hysteresis": 0.5},
    "resistances 20 % higher": {"cell_overrides": ALL_RESISTANCES},
    "fast branch of 3 s": {"cell_overrides": {"fast": {"time_constant_s": 3}}},
    "colder than believed": {"cell_overrides": COLD, "ambient_c": 0},
}


def storage_of(keys, **plant):
    plant = {"initial_hysteresis": 0, "initial_soh": 0.95, "ambient_c": 25, "batch": None} | plant
    keys = {f"plant.{name}": value for name, value in plant.items()} | keys
    scenario = small_fleet(keys | {"estimator.cell": "lead-carbon-660"}, clusters=2)
    return Storage(scenario, assembly.cell_of(scenario), assembly.variant_of(scenario, 1))


def after_regulation(storage, steps=900):
    value = 0.0
    for shock in np.random.default_rng(0).standard_normal(steps):
        value = 0.95 * value + 0.312 * shock
        storage.step(np.full((1, 2), value * 2e-3))
    return EstimationScore(storage, 1.0).summary()


@pytest.mark.parametrize("truth", TRUTHS)
def test_without_commissioning_the_bands_hold_the_truth(truth):
    errors = after_regulation(storage_of({"estimator.commissioning": False}, **TRUTHS[truth]))
    assert errors["soc_band_coverage"] > 0.9
    assert errors["soh_band_coverage"] > 0.9
    assert errors["capacity_band_coverage"] > 0.9


@pytest.mark.parametrize("truth", TRUTHS)
def test_commissioning_finds_the_truth(truth):
    errors = after_regulation(storage_of({}, **TRUTHS[truth]), steps=300)
    assert errors["soc_error_mean_pct"] < 1.5 and errors["soc_band_coverage"] > 0.85
    assert errors["soh_error_mean_pct"] < 2.5 and errors["soh_band_coverage"] > 0.8
    assert errors["capacity_error_mean_pct"] < 2
    assert errors["resistance_ratio_error_mean_pct"] < 2


def pooled_errors(method, charge_factor):
    keys = {"plant.units": 1, "plant.clusters_per_unit": 2, "plant.packs_per_cluster": 3}
    keys |= {"service.power_mw": 0.058, "estimator.cell": "lead-carbon-660"}
    for name in ("fast", "slow"):
        charge_ohm = scaled(getattr(NOMINAL, name).charge_ohm, charge_factor)
        keys[f"plant.cell_overrides.{name}.charge_ohm"] = charge_ohm
    summaries = []
    for seed in range(1, 9):
        scenario = load_scenario("fcr-replay", keys | {"estimator.method": method, "seed": seed})
        simulation = Simulation(scenario, threads=1)
        simulation.advance()
        summaries.append(simulation.summary()["estimation"])
    return pd.DataFrame(summaries).mean()


def test_a_cell_that_charges_twice_as_hard_as_believed_is_where_the_modes_gain():
    modes, single = (pooled_errors(method, 2) for method in ("imm-ukf", "ukf"))
    assert modes["soc_error_mean_pct"] < 1 and modes["soc_band_coverage"] > 0.85
    assert modes["soh_error_mean_pct"] < 0.9 * single["soh_error_mean_pct"]


def test_on_a_cell_that_charges_as_believed_the_modes_lose_next_to_nothing():
    modes, single = (pooled_errors(method, 1) for method in ("imm-ukf", "ukf"))
    assert modes["soh_error_mean_pct"] < 1.1 * single["soh_error_mean_pct"]


def test_hours_of_one_sided_agc_do_not_mislead_the_mode_that_waited(shared):
    signal = shared / "data/regulation/pjm_signal_2017-08-01_02_2s.csv"
    keys = {"service.name": "agc", "service.signal_file": str(signal), "duration_s": 6 * 3600}
    keys |= {"plant.units": 1, "plant.clusters_per_unit": 4, "plant.packs_per_cluster": 5}
    simulation = Simulation(
        load_scenario("fcr-replay", keys | {"service.power_mw": 0.2, "seed": 3}), threads=1
    )
    simulation.advance()
    assert simulation.summary()["estimation"]["soh_error_max_pct"] < 5


@pytest.mark.parametrize(
    "cell",
    [
        {"slow": {"time_constant_s": 1800}},
        {"fast": {"charge_ohm": NOMINAL.slow.charge_ohm.model_dump()}, "activation_knee_a": 20},
    ],
    ids=["a slow branch of half an hour", "a fast branch that soars near full"],
)
def test_commissioning_suits_cells_like_fitted_lead_acid(cell):
    keys = {"estimator.cell_overrides": cell, "estimator.commissioning": True}
    errors = after_regulation(storage_of(keys, cell_overrides=cell), steps=300)
    assert errors["soc_error_mean_pct"] < 0.6 and errors["soc_band_coverage"] > 0.85
    assert errors["capacity_error_mean_pct"] < 1.5 and errors["soh_error_mean_pct"] < 2.5


@pytest.mark.parametrize("commissioning", [True, False])
def test_over_many_batches_the_bands_are_neither_too_narrow_nor_too_wide(commissioning):
    keys = {"plant.batch.cluster_share": 1, "estimator.commissioning": commissioning}
    keys |= {"plant.initial_soh": 0.95, "duration_s": 600, "dispatch.strategy": "equal"}
    simulation = Simulation(small_fleet(keys | {"dispatch.refresh.enabled": False}, 100), threads=1)
    simulation.advance()
    errors = simulation.summary()["estimation"]
    for name in ("soc", "soh", "capacity"):
        assert 0.9 < errors[f"{name}_band_coverage"] < 0.99


@pytest.mark.parametrize("soc", [0.05, 0.3, 0.95, 1])
@pytest.mark.parametrize("method", ["imm-ukf", "ekf"])
def test_commissioning_leaves_the_plant_as_the_scenario_has_it(soc, method):
    plant = {"initial_soc": soc, "initial_soh": 0.5, "batch": {}, "initial_hysteresis": "unknown"}
    tested, untested = (
        storage_of({"estimator.commissioning": on, "estimator.method": method}, **plant)
        for on in (True, False)
    )
    for name in ("soc", "diaphragm_ohm", "soc_per_as", "temperature_c", "polarisation_v"):
        np.testing.assert_array_equal(tested.battery.cells[name], untested.battery.cells[name])
    if soc == 0.3:
        assert tested.battery.cells["hysteresis"] == pytest.approx(
            untested.battery.cells["hysteresis"], abs=0.1
        )
    errors = EstimationScore(tested, 1.0).summary()
    assert errors["soc_error_mean_pct"] < 1.5 and errors["capacity_error_mean_pct"] < 2
    assert errors["soh_error_mean_pct"] < 4


def test_commissioning_one_cluster_leaves_the_others_alone():
    storage = storage_of({}, batch={})
    arrays = [storage.battery.cells.data, *storage.estimator.arrays()]
    before = [array[0].tobytes() for array in arrays]
    storage.slow.replace(1)
    storage.slow.commission(np.array([False, True]))
    assert [array[0].tobytes() for array in arrays] == before
    assert storage.estimator.clusters["soh"][1] == pytest.approx(1, abs=0.02)


REFRESHED = {
    "cell_step_s": 120,
    "dispatch.refresh.interval_days": 2,
    "dispatch.strategy": "soc-balancing",
}


def test_a_cell_of_522_ah_is_measured_at_its_refresh_charge_and_raises_an_alarm():
    keys = {"plant.cell_overrides.capacity_ah": 522, "estimator.cell": "lead-carbon-660"}
    keys |= {"plant.batch": None, "plant.initial_soh": 1, "estimator.commissioning": False}
    simulation = Simulation(small_fleet(REFRESHED | keys, clusters=3), threads=1)
    simulation.advance(500)
    storage = simulation.storage
    # One charge from an unknown SOC and hysteresis tells it only roughly, and the band says so.
    margin_ah = 1.96 * 660 * storage.estimator.capacity_std()[0].mean()
    assert abs(storage.estimator.clusters["capacity_ah"][0] - 522) < margin_ah < 50
    assert ("capacity-loss", 0, None) in [alarm[1:] for alarm in storage.slow.monitor.alarms]


@pytest.fixture(scope="module")
def fifth_lost():
    fault = {"kind": "capacity-loss", "cluster": 1, "time_s": 3600}
    simulation = Simulation(
        small_fleet(REFRESHED | {"plant.faults": [fault]}, clusters=3), threads=1
    )
    # Its turns start after 16 and 64 hours, and take 15.
    simulation.advance(79 * 30)
    return simulation.summary()


@pytest.mark.xfail(strict=True, reason="one cell's test for a change settles before its peers'")
def test_no_single_cell_is_blamed_for_a_loss_that_its_whole_cluster_has(fifth_lost):
    assert fifth_lost["faults"]["false_alarms"] == 0


def test_a_cluster_that_loses_a_fifth_of_its_capacity_is_flagged_by_its_second_refresh(fifth_lost):
    summary = fifth_lost
    assert summary["faults"]["events"][0]["detected_as"] == "capacity-loss"
    assert summary["estimation"]["capacity_error_mean_pct"] < 2.5
    assert abs(summary["energy"]["balance_error_mwh"]) < 1e-5 * summary["energy"]["charged_mwh"]


@pytest.mark.parametrize(("span", "raised"), [(0.25, True), (0.6, False)])
def test_a_capacity_alarm_waits_for_a_swing_of_the_anchor_span(span, raised):
    storage = storage_of({"estimator.commissioning": False, "monitor.anchor_span": span})
    storage.slow.refresh_unseen(np.array([True, False]))
    monitor = storage.slow.monitor
    monitor.history.usual_capacity += 0.4
    monitor.check_capacity(0.0)
    assert [alarm[1:] for alarm in monitor.alarms] == [("capacity-loss", 0, None)] * raised


@pytest.mark.parametrize("slow_rate", [1, 0.25])
def test_the_relaxation_after_a_long_smooth_discharge_is_not_taken_for_resistance(slow_rate):
    """A measured frequency has such spells, and too few steps to show R_d again soon after."""
    loop = {"hysteresis_soc": 0.015, "hysteresis_v": scaled(NOMINAL.hysteresis_v, 1.5)}
    storage = storage_of({}, cell_overrides=loop, initial_hysteresis=0.9)
    # Earlier spells may have left each mode's fit of 1/τ2 near its bound.
    fits = storage.estimator.cells["fit"]
    fits[4::27] = slow_rate
    storage.estimator.cells["fit"] = fits
    rng, worst = np.random.default_rng(0), 0.0
    marks_a = np.concatenate([rng.normal(50, 8, 200), np.zeros(15), rng.normal(5, 10, 85)])
    for current_a in np.interp(np.arange(3000), 10 * np.arange(300), marks_a):
        storage.step(np.full((1, 2), current_a * 32e-6))
        worst = max(worst, np.abs(storage.estimator.cells["soh"] - storage.battery.soh()).max())
    assert worst < 0.06


def test_a_filter_that_is_reset_keeps_its_health():
    storage = storage_of({}, **TRUTHS["resistances 20 % higher"])
    cells = storage.estimator.cells
    before = cells["soh"]
    for step in range(900):
        if step % 300 == 0:
            cells["filter"] = np.nan
        storage.step(np.zeros((1, 2)))
    assert (cells["resets"] == 3).all()
    np.testing.assert_allclose(cells["soh"], before, atol=1e-3)


def test_a_skipped_refresh_charge_shows_the_resistance_of_an_idle_cluster():
    storage = storage_of({})
    battery, before = storage.battery, storage.battery.soh().mean()
    battery.cells["diaphragm_ohm"] = 1.4 * battery.cells["diaphragm_ohm"]
    lost = before - battery.soh().mean()
    # The BMS expects only half of that loss.
    bridge_gap(storage.estimator, NOMINAL, np.full(2, lost / 2))
    storage.slow.refresh_unseen(np.ones(2, dtype=bool))
    assert lost > 0.3
    assert storage.estimator.cells["soh"].mean() == pytest.approx(before - lost, abs=0.04)


def test_the_bms_and_dispatch_get_the_believed_cell_and_a_summary_says_when_it_is_exact():
    exact = {"plant.batch": None, "duration_s": 5, "estimator.commissioning": False}
    notes = []
    for keys in ({}, {"estimator.cell_overrides.capacity_ah": 600}, {"plant.batch": {}}):
        simulation = Simulation(small_fleet(exact | keys), threads=1)
        simulation.advance()
        notes.append(any("told the exact cell" in note for note in simulation.summary()["notes"]))
        believed_ah = keys.get("estimator.cell_overrides.capacity_ah", 660)
        assert simulation.storage.estimator.clusters["capacity_ah"] == pytest.approx(
            believed_ah, rel=0.02
        )
        assert simulation.storage.battery.cell.capacity_ah == 660
    assert notes == [True, False, False]


def test_a_quick_hysteresis_does_not_cut_the_capacity_test_short():
    quick = {"hysteresis_soc": 0.001}
    storage = storage_of({"estimator.cell_overrides": quick}, cell_overrides=quick)
    assert storage.estimator.capacity_std().max() < 0.02
