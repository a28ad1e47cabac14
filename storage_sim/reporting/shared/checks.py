"""Tables of values against limits: a service's checks, and the `[sizing]` requirements."""

from typing import Any, NamedTuple

from storage_sim.reporting.shared.formats import capitalised, digits_apart, quantity
from storage_sim.reporting.shared.page import Badge, Table, TableCell, Term
from storage_sim.scoring.requirements import Checks, label

VERDICTS = {True: Badge("passed", "good"), False: Badge("failed", "bad"), None: Badge("not tested")}
_MEANINGS = {
    "delivery_error_pct": "Largest miss after time to settle, as a share of the contracted power",
    "response_time_s": "Longest that delivery trailed what was due",
    "availability": "Share of its worst period in which it could step to full power",
    "discharge_power_mw": "Power at hand, against what is sold and the margin on top",
    "charge_power_mw": "Power at hand, against what is sold and the margin on top",
    "discharge_reserve_s": "Least energy held, as time at full power",
    "charge_reserve_s": "Least room left, as time at full power",
    "pjm_score": "Mean of the scores for correlation, delay and precision, in the worst hour",
}


class Shown(NamedTuple):
    """`scale` turns a check's values into `unit`."""

    title: str
    unit: str
    scale: float = 1.0


def shown_as(name: str) -> Shown:
    words, unit = label(name)
    if name == "availability":
        return Shown(capitalised(words), "%", 100)
    return Shown(capitalised(words), unit)


def service_table(checks: Checks, caption: str) -> Table:
    rows = []
    for name, check in checks.items():
        shown = shown_as(name)
        if name.endswith("_reserve_s"):
            shown = shown._replace(unit="min", scale=1 / 60)
        rows.append(_row(shown, _MEANINGS.get(name, ""), check))
    return Table(("Check", "Value", "Limit", "Result"), rows, caption=caption, numeric=(1, 2))


def requirements_table(checks: Checks) -> Table:
    """Reserves stay in seconds, as in the keys and in the study's answer."""
    rows = [_row(shown_as(name), check.get("trial", ""), check) for name, check in checks.items()]
    return Table(("Requirement", "Value", "Limit", "Result"), rows, numeric=(1, 2))


def _row(shown: Shown, explanation: str, check: dict[str, Any]) -> tuple[TableCell, ...]:
    value, limit = (check[x] and round(shown.scale * check[x], 9) for x in ("value", "limit"))
    if value is not None and abs(value) < 1e-3 * abs(limit):
        value = round(value, 2)
    least = 4 if shown.unit in ("Hz", "pu") else 3
    digits = digits_apart(value, [limit], least, least)
    bound = "≥" if check["bound"] == "min" else "≤"
    return (
        Term(shown.title, explanation),
        quantity(value, shown.unit, digits),
        f"{bound}\N{NO-BREAK SPACE}{quantity(limit, shown.unit, max(digits, 5))}",
        VERDICTS[check["passed"]],
    )
