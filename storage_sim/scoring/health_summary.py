"""The summary's account of wear, and of faults against the alarms that they raised."""

from typing import Any

from storage_sim.cell_model.parameters import Cell
from storage_sim.estimation.monitoring.monitor import Alarm
from storage_sim.grid.notes import WARNING
from storage_sim.plant.fault_settings import FaultSettings
from storage_sim.plant.faults import clusters_hit
from storage_sim.scenario.schema import Scenario
from storage_sim.scoring.health_score import health_scores
from storage_sim.system.storage import Storage

# Regulation duty brings the BMS's doubt below this within two SOH windows.
_UNIDENTIFIED_SOH_STD = 0.05


def beyond_fit_warning(scenario: Scenario, cell: Cell) -> list[str]:
    """Lead-acid's resistance at a small current is several times that at a large one."""
    plant = scenario.plant
    string_v = plant.cells_per_cluster * cell.nominal_voltage_v
    rated_a = min(1e6 * plant.converter.dcdc_rating_mw / string_v, cell.max_discharge_current_a)
    if cell.fit is None or not cell.fit.is_far_below(rated_a):
        return []
    return [
        f"{WARNING}The cell was fitted at up to {cell.fit.largest_current_a:.3g} A, and the plant "
        f"draws up to {rated_a:.4g} A. There its resistance is a guess, and so are the plant's "
        "power and the BMS's errors. Fit a log at such currents, or use a datasheet."
    ]


def health_notes(scenario: Scenario, storage: Storage) -> list[str]:
    notes = beyond_fit_warning(scenario, storage.battery.cell)
    if scenario.dispatch.true_states:
        notes.append(
            "Dispatch was given the true states. This is a yardstick that no real plant can reach."
        )
    if scenario.tells_exact_cell:
        notes.append(
            "The BMS was told the exact cell type, so its errors are those of a filter that tracks "
            "its own model. Real ones will be larger: add [plant.batch], or set estimator.cell."
        )
    doubts = storage.estimator.identification_std()[~storage.slow.faults.retired]
    # Sizing tells the BMS how worn the cells are, as its trials are too short to learn that.
    must_learn = scenario.estimator.identification.enabled and scenario.sizing is None
    if must_learn and doubts.size and doubts.mean() > _UNIDENTIFIED_SOH_STD:
        notes.append(
            "The BMS has not yet identified SOH, which takes some minutes of changing current. "
            "Its SOH is still mostly a guess."
        )
    return notes


def health_summary(scenario: Scenario, storage: Storage) -> dict[str, Any]:
    battery, wear = storage.battery, storage.slow.wear
    lost = battery.string_mean(wear.wear_so_far() - (1 - battery.drawn["soh"]))
    years = storage.slow.monitor.account.remaining_years()
    return {
        "ageing": {
            "soh_loss_mean": float(storage.strings.mean(lost)),
            "soh_loss_max": float(lost.max()),
            "capacity_error_mean_pct": health_scores(storage)["capacity_error_mean_pct"],
            "remaining_life_min_years": float(years.min()),
            "remaining_life_years": years[storage.strings.of_cluster].round(2).tolist(),
        },
        "faults": _faults(scenario, storage),
    }


def _explains(fault: FaultSettings, alarm: Alarm, scenario: Scenario) -> bool:
    if alarm.time_s < fault.time_s or alarm.cluster not in clusters_hit(fault, scenario.plant):
        return False
    return alarm.cell == fault.cell and (alarm.kind == "trip") == fault.kind.endswith("trip")


def _faults(scenario: Scenario, storage: Storage) -> dict[str, Any]:
    numbers = storage.strings.numbers.tolist()
    alarms = [each._replace(cluster=numbers[each.cluster]) for each in storage.slow.monitor.alarms]
    begun = [fault for fault in scenario.plant.faults if fault.time_s < storage.slow.time_s]
    events = []
    for fault in begun:
        first = next((alarm for alarm in alarms if _explains(fault, alarm, scenario)), None)
        place = fault.model_dump(include={"kind", "time_s", "unit", "cluster", "cell"})
        delay_s = None if first is None else round(first.time_s - fault.time_s, 6)
        events.append(place | {"detected_as": first and first.kind, "delay_s": delay_s})
    false = [each for each in alarms if not any(_explains(f, each, scenario) for f in begun)]
    return {
        "injected": len(events),
        "detected": sum(event["delay_s"] is not None for event in events),
        "false_alarms": len(false),
        "events": events,
        "unexplained_alarms": [alarm._asdict() for alarm in false],
    }
