"""The slow filter against a dense extended Kalman filter whose Jacobians are numerical, on a cell
with straight curves."""

from functools import cache
from types import SimpleNamespace

import numpy as np
import pytest
from bench import NO_LEAKAGE, Bench, regulation

from storage_sim.estimation.filters.learning_model import STATES, learning_model
from storage_sim.estimation.monitoring.settings import MonitorSettings
from storage_sim.kernels.variant import Variant, instruction_sets

R0, R1, R2, GAP_V, STEP_S = 0.35e-3, 0.12e-3, 0.2e-3, 0.02, 60.0
STRAIGHT = NO_LEAKAGE | {
    "ocv_v": {"soc": [0, 1], "value": [1.95, 2.15]},
    "hysteresis_v": GAP_V,
    "fast": {"discharge_ohm": R1, "charge_ohm": R1},
    "slow": {"discharge_ohm": R2, "charge_ohm": R2},
    "activation_knee_a": 1e12,
    "diaphragm_by_soc": 1,
    **{f"{name}_by_temperature": 1 for name in ("diaphragm", "polarisation", "capacity")},
}
SOC, INVERSE, OFFSET, LOOP, GAP, RATE, SLOW, SLOW_GAIN, SLOW_RATE, QUICK, CHARGE, CURVE = range(12)
POWER_W = np.concatenate([regulation(30), np.full(40, 300), regulation(30, seed=1)])


def bench_on(variant):
    estimator = {"initial_hysteresis_std": 0.5, "initial_hysteresis": 0.2}
    plant = {"cells_per_pack": 1, "batch": {}, "initial_hysteresis": -0.3}
    return Bench(
        variant=variant, step_s=STEP_S, estimator=estimator, cell_overrides=STRAIGHT, **plant
    )


@cache
def samples():
    bench = bench_on(Variant("baseline", single=False, threads=1))
    return [(r.current_a[0], r.voltage_v[0, 0]) for r in map(bench.draw, POWER_W)]


def jacobian(function, x):
    """By complex steps, which are exact to rounding."""
    return np.array([function(x + 1e-30j * unit).imag / 1e-30 for unit in np.eye(len(x))]).T


@cache
def dense_filter():
    bench = bench_on(None)
    p = SimpleNamespace(**learning_model(bench.settings, bench.cell, MonitorSettings()))
    x, spread = np.array(p.start), np.diag(p.start_std)
    spread[LOOP, GAP] = x[LOOP] * spread[GAP, GAP]
    covariance, fast_a = spread @ spread.T, np.zeros(2)
    for current_a, voltage_v in samples():
        drawn = current_a * STEP_S / (3600 * 660)
        travel = abs(drawn * x[INVERSE])
        loops = travel / bench.cell.hysteresis_soc * (abs(current_a) > 0.99)
        renewed = -np.expm1(-travel / p.renewal_soc - STEP_S / 86400)

        def move(x, drawn=drawn, loops=loops, renewed=renewed, current_a=current_a):
            y = x.copy()
            y[SOC] -= drawn * x[INVERSE]
            y[LOOP] += (1 - np.exp(-loops * np.exp(x[RATE]))) * (-np.sign(drawn) * x[GAP] - x[LOOP])
            lag = 1 - np.exp(-STEP_S / 200 * np.exp(x[SLOW_RATE]))
            ohm = R2 * np.exp(x[CHARGE] * (current_a < 0))
            y[SLOW] += lag * (x[SLOW_GAIN] * ohm * current_a - x[SLOW])
            y[CURVE:] *= 1 - renewed
            return y

        noise = np.array(p.drift_per_s) * STEP_S + np.array(p.drift_per_soc) * travel
        noise[INVERSE] *= x[INVERSE] ** 4
        moved, lag = -np.expm1(-np.exp(x[[RATE, SLOW_RATE]]) * [loops, STEP_S / 200])
        ahead = np.zeros(len(x))
        ahead[[LOOP, GAP]] = 1, np.sign(drawn)
        product = 2 * covariance[RATE, RATE] * (ahead @ covariance @ ahead)
        noise[LOOP] = moved * (product + (2 - moved) * p.loop_error**2)
        factor = np.exp(x[CHARGE] * (current_a < 0))
        noise[SLOW] = lag * (2 - lag) * (1e-8 + (p.diffusion_error * factor * R2 * current_a) ** 2)
        noise[CURVE:] = renewed * (2 - renewed) * np.clip(2 * x[CURVE:] ** 2, 1, 25)
        # The gain drifts before it drives the slow branch; the other drifts come after their use.
        covariance[SLOW_GAIN, SLOW_GAIN] += noise[SLOW_GAIN]
        noise[SLOW_GAIN] = 0
        slopes = jacobian(move, x)
        x, covariance = move(x), slopes @ covariance @ slopes.T + np.diag(noise)

        fast_a += -np.expm1(-STEP_S / 10) * ([max(current_a, 0), min(current_a, 0)] - fast_a)
        fast_v = R1 * fast_a * [1, np.exp(x[CHARGE])]
        quick_v = R0 * current_a + fast_v.sum()
        load_v = p.overvoltage_share * (x[QUICK] * quick_v + x[SLOW])
        by = np.zeros(len(x))
        by[[SOC, OFFSET, LOOP, QUICK, SLOW]] = 0.2, 1, GAP_V, -quick_v, -1
        by[CURVE:] = p.curve_v * (1 + 20 * abs(1 - 1 / x[INVERSE])), max(load_v, 0), min(load_v, 0)
        innovation_v = voltage_v - 1.95 - by @ x
        by[CHARGE] = -x[QUICK] * fast_v[1]
        transient_v = factor * R1 * current_a - fast_v.sum()
        variance = by @ covariance @ by + p.voltage_variance + (0.3 * transient_v) ** 2
        gain = covariance @ by / variance
        x, covariance = x + gain * innovation_v, covariance - np.outer(gain, gain) * variance
    return x, np.sqrt(np.diag(covariance))


@pytest.mark.parametrize("instruction_set", instruction_sets())
@pytest.mark.parametrize(("single", "tolerance"), [(False, 1e-8), (True, 2e-3)])
def test_it_is_the_extended_kalman_filter(instruction_set, single, tolerance):
    bench = bench_on(Variant(instruction_set, single=single, threads=1))
    for current_a, voltage_v in samples():
        readings = bench.draw(0)
        readings.current_a[:], readings.voltage_v[:] = current_a, voltage_v
        bench.bms.update(readings)
    learning, (mean, std) = bench.bms.learning, dense_filter()
    assert std[LOOP] < 0.3, "the hysteresis must have been learnt in part"
    np.testing.assert_allclose(
        [learning.mean(name).item() for name in STATES], mean, rtol=0, atol=tolerance
    )
    np.testing.assert_allclose(
        [learning.std(name).item() for name in STATES], std, rtol=0, atol=tolerance
    )
    assert bench.bms.cells["soc"].item() == learning.mean("soc").item()
