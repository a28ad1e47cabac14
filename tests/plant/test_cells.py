"""The true cells against closed forms, an ODE solver and conservation laws."""

import numpy as np
import pytest
from bench import ALIKE, EXACT, NO_LEAKAGE, Bench, regulation
from scipy.integrate import solve_ivp

from storage_sim.cell_model.files import preset_names
from storage_sim.kernels.variant import Variant, instruction_sets

VARIANTS = [Variant(name, single, 1) for name in instruction_sets() for single in (True, False)]


def hold_current(bench, current_a, until):
    """Steers the power so that the current is constant, and returns the Ah and the last current."""
    passed_ah = 0.0
    while True:
        ohm = bench.truth("discharge_ohm" if current_a > 0 else "charge_ohm")
        step_s = bench.draw(
            current_a * (bench.truth("source_v") - current_a * ohm) / bench.cells
        ).step_s
        passed_ah += bench.truth("current_a") * step_s / 3600
        if until(bench.truth("current_a")):
            return passed_ah, bench.truth("current_a")


@pytest.mark.parametrize("variant", VARIANTS, ids=str)
def test_a_cell_follows_its_differential_equations(variant):
    bench = Bench(variant=variant, spread=ALIKE, initial_soh=1.0, ambient_c=10.0, step_s=0.25)
    cell = bench.cell
    capacity_as = 3600 * cell.capacity_ah * cell.capacity_by_temperature.at(10)

    def circuit(state, power_w):
        soc, fast_v, slow_v, hysteresis, celsius = state
        factor = cell.diaphragm_by_soc.at(soc) * cell.diaphragm_by_temperature.at(celsius)
        ohm = cell.contact_ohm + cell.diaphragm_ohm * factor
        source_v = cell.ocv_v.at(soc) + hysteresis * cell.hysteresis_v.at(soc) - fast_v - slow_v
        current_a = (source_v - np.sqrt(source_v**2 - 4 * ohm * power_w)) / (2 * ohm)
        return current_a, source_v - current_a * ohm

    def rates(_, state, power_w):
        soc, fast_v, slow_v, hysteresis, celsius = state
        current_a, voltage_v = circuit(state, power_w)
        way = "discharge_ohm" if power_w > 0 else "charge_ohm"
        drive_a = current_a * cell.polarisation_by_temperature.at(celsius)
        x = max(abs(current_a) / 330, 1e-9)
        side_a = 0.066 * np.exp(11 * (voltage_v - 2.23) + 0.06 * (celsius - 25))
        side_a += 0.007 * 660 / 720 * 2 ** ((celsius - 25) / 10)
        heat_w = (current_a + side_a) * cell.ocv_v.at(soc) - power_w
        return [
            -(current_a + side_a) / capacity_as,
            (drive_a * getattr(cell.fast, way).at(soc) * np.arcsinh(x) / x - fast_v) / 10,
            (drive_a * getattr(cell.slow, way).at(soc) - slow_v) / 200,
            (-np.sign(power_w) - hysteresis) * abs(current_a) / capacity_as / 0.05,
            (heat_w - 2 * (celsius - 10)) / 29_700,
        ]

    state = [0.6, 0, 0, 0, 10]
    for power_w, duration_s in ((450, 150), (-400, 100), (30, 20)):
        state = solve_ivp(rates, (0, duration_s), state, args=(power_w,), rtol=1e-7, atol=1e-9).y[
            :, -1
        ]
        for _ in range(4 * duration_s):
            bench.draw(power_w)
        assert bench.truth("soc") == pytest.approx(state[0], abs=2e-6)
        assert bench.truth("temperature_c") == pytest.approx(state[4], abs=1e-3)
        assert bench.truth("cell_voltage_min_v") == pytest.approx(
            circuit(state, power_w)[1], abs=1e-4
        )


@pytest.mark.parametrize("step_s", [1.0, 60.0])
def test_far_above_its_knee_the_fast_branch_rises_to_the_tafel_voltage_and_no_further(step_s):
    """A fitted cell must behave as the fit's equation has it."""
    cell = {"activation_knee_a": 10, "fast": {"discharge_ohm": 1e-3}}
    bench = Bench(spread=ALIKE, initial_soh=1.0, step_s=step_s, cell_overrides=cell)
    for steps in (1, 2):
        bench.draw(200)
        tafel_v = 1e-3 * 10 * np.arcsinh(bench.truth("current_a") / 10)
        assert bench.battery.cells["polarisation_v"][0] == pytest.approx(
            -np.expm1(-steps * step_s / 10) * tafel_v, rel=0.02
        )


@pytest.mark.parametrize("cell", preset_names())
@pytest.mark.parametrize("soc", [0.0, 0.02, 0.6, 0.99, 1.0])
@pytest.mark.parametrize("step_s", [1.0, 10.0])
def test_energy_balances_and_the_worst_cell_stays_within_its_limits(cell, soc, step_s):
    bench = Bench(cell=cell, initial_soc=soc, step_s=step_s)
    rated = bench.cell
    most_charge_a = max(rated.max_charge_current_a, rated.pulse_charge_current_a)
    # The OCV is taken as straight over a step, and 10 s at 1 C cross the bends at LFP's two ends.
    slack_v, slack = (5e-3, 2e-5) if (cell, step_s) == ("lfp-280", 10) else (5e-4, 1e-6)
    start_mwh, spent_j, throughput_j = bench.battery.stored_energy_mwh(), 0.0, 0.0
    for power_w in regulation(400, rms_w=900):
        bench.draw(power_w)
        spent_j += (bench.truth("power_w") + bench.truth("loss_w")) * step_s
        throughput_j += abs(bench.truth("power_w")) * step_s
        assert -1e-6 < bench.truth("soc_min") <= bench.truth("soc_max") <= 1
        assert -most_charge_a - 1e-3 <= bench.truth("current_a")
        assert bench.truth("current_a") <= rated.max_discharge_current_a + 1e-3
        assert bench.truth("cell_voltage_min_v") > rated.cutoff_voltage_v - slack_v
        assert bench.truth("cell_voltage_max_v") < rated.charge_voltage_v + slack_v
    error_j = 3.6e9 * (bench.battery.stored_energy_mwh() - start_mwh) + spent_j
    assert abs(error_j) < slack * throughput_j


def test_an_empty_cluster_gives_nothing():
    bench = Bench(initial_soc=0.0)
    bench.draw(500)
    assert bench.truth("power_w") == bench.truth("current_a") == bench.truth("soc_max") == 0


def test_the_weakest_cell_ends_the_discharge():
    bench = Bench(spread=ALIKE, cell_overrides=NO_LEAKAGE, initial_soc=0.5, step_s=10.0)
    bench.battery.cells["soc"] = np.where(np.arange(23) == 7, 0.1, 0.5)
    bench.battery.refresh()
    passed_ah, _ = hold_current(bench, 33, until=lambda current_a: current_a < 1e-3)
    assert passed_ah == pytest.approx(0.1 * bench.battery.capacity_ah()[0, 7], rel=1e-4)


def test_charge_is_constant_current_then_constant_voltage_down_to_the_published_9_a():
    bench = Bench(spread=ALIKE, initial_soc=0.3, step_s=10.0)
    hold_current(bench, -66, until=lambda current_a: current_a > -65.9)
    assert bench.truth("cell_voltage_max_v") == pytest.approx(2.35, abs=2e-4)
    assert 0.7 < bench.truth("soc") < 0.95
    _, current_a = hold_current(bench, -66, until=lambda _: bench.truth("soc") > 0.9999)
    assert bench.truth("cell_voltage_max_v") == pytest.approx(2.35, abs=2e-4)
    assert current_a == pytest.approx(-9, abs=1)


@pytest.mark.parametrize(("hours", "least", "most"), [(10, 0.97, 1.0), (2, 0.65, 0.70)])
def test_capacity_against_rate_is_that_of_lead_acid(hours, least, most):
    bench = Bench(spread=ALIKE, initial_soc=1.0, initial_soh=1.0, step_s=10.0)
    rate_a = 660 / hours
    passed_ah, _ = hold_current(bench, rate_a, until=lambda current_a: current_a < 0.999 * rate_a)
    assert least < passed_ah / 660 <= most


def test_a_month_at_rest_loses_under_two_percent():
    bench = Bench(spread=ALIKE, ambient_c=20.0, step_s=300.0)
    for _ in range(30 * 288):
        bench.draw(0)
    assert 0.005 < 0.6 - bench.truth("soc") < 0.02


def test_cells_spread_as_the_scenario_says():
    battery = Bench(clusters=30, packs_per_cluster=15).battery
    cells = battery.cells
    capacitances = 1 / (cells["branch_rate_per_s"] * cells["branch_scale"])
    for values, spread in (
        (battery.capacity_ah(), 0.02),
        (cells["contact_ohm"] + cells["diaphragm_ohm"], 0.03),
        *((branch, 0.1) for branch in (*cells["branch_scale"], *capacitances)),
    ):
        assert values.std() / values.mean() == pytest.approx(spread, rel=0.04)
    assert battery.soc().std() == pytest.approx(0.01, rel=0.04)
    assert battery.soc().mean() == pytest.approx(0.6, abs=1e-7)
    assert battery.soh().mean() == pytest.approx(0.95, abs=1e-3)


def test_exact_sensors_read_the_truth():
    bench = Bench(sensors=EXACT)
    readings = bench.draw(300)
    assert readings.current_a[0] == bench.truth("current_a")
    assert (readings.voltage_v[0, :23] == bench.battery.cells["voltage_v"][0]).all()
    assert (readings.temperature_c[0] == bench.battery.cells["temperature_c"][0, 11]).all()
