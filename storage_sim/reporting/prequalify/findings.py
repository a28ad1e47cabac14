"""A prequalification in words, for the report and the terminal."""

from typing import Any

from storage_sim.reporting.shared.formats import counted, digits_apart, number, quantity
from storage_sim.reporting.shared.overview import Summary
from storage_sim.reporting.shared.service import service_title


def headline(summary: Summary) -> str:
    title, tests = service_title(summary["service"]), summary["tests"]
    if not tests:
        return f"There is no prequalification test to run for {title}."
    sold = f"{counted(len(tests), 'test')} for {quantity(summary['power_mw'], 'MW', 4)} of {title}"
    failed = sum(not test["passed"] for test in tests)
    return f"The plant fails {failed} of {sold}." if failed else f"The plant passes all {sold}."


def largest_power(summary: Summary) -> str:
    power_mw, binding = summary["qualified_power_mw"], summary["binding_test"]
    if not power_mw:
        return f'No power qualifies: even the least fails the test "{binding}".'
    above = f'Above it, the test "{binding}" fails.' if binding else "Its rating allows no more."
    return f"The largest power that qualifies is {quantity(power_mw, 'MW', 4)}. {above}"


def measured(check: dict[str, Any]) -> str:
    value, limits = check["value"], {check["min"], check["max"]} - {None}
    if value is None:
        return "never"
    if abs(value) < 1e-3 * max(map(abs, limits)):
        value = round(value, 2)
    return quantity(value, check["unit"], digits_apart(value, limits, 3, 5))


def misses(test: dict[str, Any]) -> list[str]:
    return [
        f"{check['name']}: {measured(check)}, against {required(check)}"
        for check in test["checks"]
        if not check["passed"]
    ]


def required(check: dict[str, Any]) -> str:
    least, most, unit = check["min"], check["max"], check["unit"]
    if least is not None and most is not None:
        return f"{number(least, 5)} to {quantity(most, unit, 5)}"
    sign, limit = ("≤", most) if least is None else ("≥", least)
    return f"{sign}\N{NO-BREAK SPACE}{quantity(limit, unit, 5)}"
