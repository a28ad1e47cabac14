"""The BMS's errors on the simulated plant, and single against double precision over a day.
`python benchmarks/accuracy.py [full|seeds|modes|lives|precision]`"""

import dataclasses
import sys
from itertools import product

import numpy as np

from storage_sim.cell_model.files import load_cell
from storage_sim.cosim.simulation import Simulation
from storage_sim.scenario.files import load_scenario
from storage_sim.studies.lives.course import Course
from storage_sim.studies.lives.summary import life_summary
from storage_sim.system import assembly

# The BMS's settings were chosen on lower seeds.
_UNSEEN_SEEDS = range(101, 111)
# Each seed is another batch of cells, so one unit of the plant is enough.
_ONE_UNIT = {
    "wind-hydro": {"plant.units": 1},
    "fcr-replay": {"plant.units": 1, "service.power_mw": 3.5},
}
COLUMNS = {
    "soc_error_mean_pct": ".2f",
    "soc_error_max_pct": ".1f",
    "soc_band_coverage": ".1%",
    "soh_error_mean_pct": ".2f",
    "soh_error_max_pct": ".1f",
    "soh_band_coverage": ".1%",
    "capacity_error_mean_pct": ".2f",
    "capacity_error_max_pct": ".1f",
    "capacity_band_coverage": ".1%",
    "resistance_ratio_error_mean_pct": ".2f",
    "resistance_ratio_error_max_pct": ".1f",
}


def _print(label: str, summaries: list[dict]) -> None:
    figures = (
        format(
            (max if "_max_" in name else np.mean)([each["estimation"][name] for each in summaries]),
            style,
        )
        for name, style in COLUMNS.items()
    )
    alarms = sum(each["faults"]["false_alarms"] for each in summaries)
    print("|", " | ".join([label, *figures, f"{alarms} alarms"]), "|", flush=True)


def _run(name: str, keys: dict) -> dict:
    simulation = Simulation(load_scenario(name, keys), baseline=False)
    simulation.advance()
    return simulation.summary()


def full() -> None:
    for name in ("wind-hydro", "wind-hydro-published"):
        _print(f"`{name}`", [_run(name, {})])


def seeds() -> None:
    for name, commissioning in product(_ONE_UNIT, (True, False)):
        keys = _ONE_UNIT[name] | {"estimator.commissioning": commissioning}
        runs = [_run(name, keys | {"seed": seed}) for seed in _UNSEEN_SEEDS]
        _print(f"`{name}`" + ", not commissioned" * (not commissioning), runs)


def modes() -> None:
    """The BMS is given the preset, and the true cells may charge harder than that."""
    cell = load_cell("lead-carbon-660")
    for name, factor, method in product(_ONE_UNIT, (1, 2), ("imm-ukf", "ukf")):
        keys = _ONE_UNIT[name] | {"estimator.cell": cell.name, "estimator.method": method}
        for branch in ("fast", "slow"):
            ohm = [factor * value for value in getattr(cell, branch).charge_ohm.value]
            keys[f"plant.cell_overrides.{branch}.charge_ohm.value"] = ohm
        runs = [_run(name, keys | {"seed": seed}) for seed in _UNSEEN_SEEDS]
        _print(f"`{name}`, charge × {factor}, `{method}`", runs)


def lives() -> None:
    summaries = []
    for seed in _UNSEEN_SEEDS:
        keys = {"plant.units": 1, "plant.clusters": 8, "service.power_mw": 9 / 11, "seed": seed}
        course = Course(load_scenario("aged-fleet", keys), threads=1)
        course.run()
        summaries.append(life_summary(course))
    _print("20 years of `aged-fleet`", summaries)


def precision() -> None:
    """Both estimators get the same readings of a double-precision plant, as closed loops that
    differ by rounding would soon dispatch differently."""
    keys = {"plant.units": 1, "plant.clusters_per_unit": 4, "service.power_mw": 0.64}
    scenarios = [
        load_scenario("fcr-replay", keys | {"precision": name}) for name in ("single", "double")
    ]
    single, double = (Simulation(each).storage for each in scenarios)
    grid, cells, worst = assembly.grid_of(scenarios[0]), single.layout.cells, np.zeros(3)
    for _ in range(24):
        for frequency_hz in grid.take_frequency(3600):
            power_w = np.full(4, 0.16e6 * (50 - frequency_hz) / 0.2)
            single.battery.advance(power_w)
            double.estimator.update(readings := double.battery.advance(power_w))
            rows = {
                name: single.layout.rows(getattr(readings, name)[:, :cells])
                for name in ("voltage_v", "temperature_c")
            }
            single.estimator.update(dataclasses.replace(readings, **rows))
        gaps = [
            single.estimator.cells[name] - double.estimator.cells[name] for name in ("soc", "soh")
        ]
        gaps.append(single.battery.soc() - double.battery.soc())
        worst = np.maximum(worst, 100 * np.abs(gaps).max(axis=(1, 2)))
    print(
        "Largest difference, in points: estimated SOC {:.4f}, SOH {:.4f}, true SOC {:.4f}".format(
            *worst
        )
    )


if __name__ == "__main__":
    parts = {part.__name__: part for part in (full, seeds, modes, lives, precision)}
    print("| Case |", " | ".join(COLUMNS), "|")
    for name in sys.argv[1:] or parts:
        parts[name]()
