"""A life's summary. docs/reference/results.md lists its keys."""

from typing import Any

import numpy as np

from storage_sim.ageing.law import HOURS_PER_YEAR
from storage_sim.arrays import finite_or_none
from storage_sim.costs.ledger import present_values
from storage_sim.reporting.shared.formats import number
from storage_sim.studies.lives.course import Course
from storage_sim.studies.lives.pricing import ledger_of
from storage_sim.studies.lives.record import YEAR_S

_TYPICAL_S = 2 * 86_400.0


def life_summary(course: Course) -> dict[str, Any]:
    """A run's summary of the windows, with energies and health over the whole life."""
    record, summary = course.record, course.simulation.summary()
    summary |= {"kind": "life", "duration_s": round(course.storage.slow.time_s, 3)}
    summary["costs"] = costs = present_values(ledger_of(course), course.scenario.costs)
    life = _life(course) | _service_years(course)
    summary["life"] = {name: costs[name] for name in ("lifetime_cost", "npv")} | life
    _take_failed_windows(summary["service"], course)
    # The balance can only be taken over what was simulated.
    balance_mwh = summary["energy"]["balance_error_mwh"]
    summary["energy"] = record.totals | {"balance_error_mwh": balance_mwh}
    for name in record.windows[0].keys() - {"stands_for_h"}:
        worst = max(float(window[name]) for window in record.windows)
        summary["estimation"][name] = worst if "_max_" in name else record.window_mean(name)
    summary["ageing"]["capacity_error_mean_pct"] = record.window_mean("capacity_error_mean_pct")
    del summary["ageing"]["soh_loss_mean"], summary["ageing"]["soh_loss_max"]
    summary["notes"] += _notes(course, life)
    return summary


def _take_failed_windows(service: dict[str, Any], course: Course) -> None:
    """A window stands for months, under the contract of its time. So what it fails is failed."""
    windows = [window for _, window in course.reserve.verdicts]
    if len({window.get("power_mw") for window in windows}) > 1:
        # The whole run's extremes would be held against the last contract.
        service |= {"checks": dict(windows[-1]["checks"]), "compliant": windows[-1]["compliant"]}
    for window in windows:
        for name, check in window["checks"].items():
            so_far = service["checks"].get(name, {}).get("passed")
            if check["passed"] is False and so_far is not False:
                service["checks"][name], service["compliant"] = check, False


def _service_years(course: Course) -> dict[str, Any]:
    years, verdicts = course.scenario.life.years, course.reserve.verdicts
    ends, paid_mw, kept = course.reserve.spans(years)
    lengths, sells = np.diff(ends, prepend=0), bool(verdicts[0][1]["checks"])
    failing = (ends - lengths)[kept == 0]
    return {
        "compliant_years": round(float(lengths @ kept), 6) if sells else None,
        "first_failure_years": float(failing[0]) if sells and failing.size else None,
        "paid_mw": float(lengths @ paid_mw / years),
    }


def _notes(course: Course, life: dict[str, Any]) -> list[str]:
    notes, clusters = list(course.notes), np.count_nonzero(~course.spares)
    if course.spares.any():
        notes.append(
            f"The plant starts with {clusters} clusters and {course.spares.sum()} empty racks, of "
            f"which it fills {life['added_clusters']}. Its ratings are those of all racks."
        )
    if life["projected_clusters"] and course.scenario.ageing.enabled:
        notes.append(
            f"{life['projected_clusters']} of {clusters} clusters outlast the "
            f"{life['years']:g} years. Their retirement is projected from the last window's duty; "
            "raise life.years to simulate it."
        )
    if life["simulated_s"] < min(_TYPICAL_S, life["years"] * YEAR_S / 2):
        notes.append(
            f"Only {number(life['simulated_s'] / 3600)} h were simulated. That is little to stand "
            "for years of duty and refresh charges: raise life.window_s, or compare several seeds."
        )
    length_s = course.simulation.grid.grid.length_s
    if length_s is not None and length_s < life["simulated_s"]:
        notes.append(
            f"The frequency record lasts {number(length_s / 3600)} h, and was used "
            f"{number(life['simulated_s'] / length_s)} times. It stands for all years."
        )
    return notes


def _life(course: Course) -> dict[str, Any]:
    record, slow = course.record, course.storage.slow
    years, outlasting = slow.time_s / YEAR_S, np.isnan(record.first_years) & ~course.spares
    left_h = course.extrapolation.hours_to_retirement()[course.storage.strings.of_cluster]
    projected = years + left_h / HOURS_PER_YEAR
    first_years = np.where(outlasting, projected, record.first_years)
    first_years[course.spares] = np.nan
    return {
        "years": course.scenario.life.years,
        "first_retirement_years": finite_or_none(np.nanmin(first_years)),
        "mean_retirement_years": finite_or_none(float(np.nanmean(first_years))),
        "projected_clusters": int(outlasting.sum()),
        "retirements": len(record.retirements),
        "retired_soh_mean": float(np.mean(record.retired_soh)) if record.retirements else None,
        "added_clusters": len(record.additions),
        "visits": len(record.visits),
        "shortfall_mwh": record.totals["shortfall_mwh"],
        "loss_mwh_per_year": record.totals["loss_mwh"] / years,
        "refresh_mwh_per_year": record.totals["refresh_mwh"] / years,
        "recharge_mwh_per_year": record.totals["recharge_mwh"] / years,
        "auxiliary_mwh_per_year": record.totals["auxiliary_mwh"] / years,
        "windows": len(record.windows),
        "step_s": course.scenario.cell_step_s,
        "simulated_s": slow.simulated_s,
        "simulated_share": slow.simulated_s / slow.time_s,
        "simulated_cells": course.storage.layout.clusters * course.storage.layout.cells,
        "extrapolation_soh_error": float(np.sqrt(course.extrapolation.error_variance.max())),
        "cluster_retirement_years": [finite_or_none(each) for each in first_years],
        "retirement_years": sorted(float(year) for year, _ in record.retirements),
    }
