"""The service's verdict and section, in the report of a run or a life."""

from typing import Any

from storage_sim.control.services.rules import RULES
from storage_sim.reporting.shared.checks import service_table
from storage_sim.reporting.shared.formats import counted, fixed, horizon, listed, quantity
from storage_sim.reporting.shared.overview import Summary
from storage_sim.reporting.shared.page import Block, Section
from storage_sim.scenario.schema import Scenario
from storage_sim.scoring.requirements import label


def service_title(name: str) -> str:
    return RULES[name].title if name in RULES else name


def verdict(service: dict[str, Any]) -> str:
    """What the plant does, as in "passes all 5 checks for 16 MW of Continental FCR"."""
    checks = service["checks"]
    if not checks:
        return "sells no service"
    name = service_title(service["name"])
    sold = f"{counted(len(checks), 'check')} for {quantity(service['power_mw'], 'MW', 4)} of {name}"
    if failed := [label(key)[0] for key, check in checks.items() if check["passed"] is False]:
        return f"fails {len(failed)} of {sold}: {listed(failed)}"
    if (passed := sum(check["passed"] is True for check in checks.values())) < len(checks):
        return f"passes {passed} of {sold}; this run cannot test the rest"
    return f"passes all {sold}"


def years_kept(life: dict[str, Any]) -> str:
    """A sentence; empty with no service."""
    if life.get("compliant_years") is None:
        return ""
    if life["first_failure_years"] is None:
        return f"The service is kept throughout {horizon(life['years'])}."
    return (
        f"The service is kept for {fixed(life['compliant_years'], 1)} of {horizon(life['years'])}, "
        f"and first lost after {fixed(life['first_failure_years'], 1)}."
    )


def sustains_power(summary: Summary, scenario: Scenario) -> bool:
    """Whether at some SOC the cells can hold the contracted power in every direction sold."""
    plant, direction = summary["plant"], scenario.service.rules().direction
    above = plant["full_discharge_above_soc"] if direction != "down" else 0
    below = plant["full_charge_below_soc"] if direction != "up" else 1
    return bool(above < below)


def service_sections(summary: Summary, scenario: Scenario) -> list[Section]:
    """None with no service."""
    service = summary["service"]
    if not service["checks"]:
        return []
    lead = f"The plant {verdict(service)}."
    if not scenario.service.rules().endurance_s:
        lead += " These rules ask for no energy reserve, so none is checked."
    blocks: list[Block] = [service_table(service["checks"], " ".join(service["notes"]))]
    if sides := _limited_sides(summary["plant"], scenario):
        plant = "As it is at the end, the plant" if summary["kind"] == "life" else "The plant"
        blocks.append(
            f"{plant} {', and '.join(sides)}. Its voltage, current or converter limits "
            "bind, and only energy that it can exchange at full power counts as reserve."
        )
    return [Section("Service", lead, blocks)]


def _limited_sides(plant: dict[str, Any], scenario: Scenario) -> list[str]:
    """Where the cells can hold the contracted power, if that is less than the SOC window."""
    window, direction = scenario.dispatch, scenario.service.rules().direction
    above, below = plant["full_discharge_above_soc"], plant["full_charge_below_soc"]
    sides = []
    if direction != "down" and above > window.soc_min:
        sides.append(_holding("discharge", "above", above, at_all=above < 1))
    if direction != "up" and below < window.soc_max:
        sides.append(_holding("charge", "below", below, at_all=below > 0))
    return sides


def _holding(side: str, beyond: str, soc: float, *, at_all: bool) -> str:
    if not at_all:
        return f"cannot sustain a {side} at full power"
    return f"can sustain a {side} at full power only {beyond} {quantity(100 * soc, '%')} SOC"
