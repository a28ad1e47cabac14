"""The table of `[sizing]` requirements, for a run's report and for a sizing study's."""

from storage_sim.reporting.formats import number, quantity
from storage_sim.reporting.page import Badge, Section, Table, Term
from storage_sim.sizing.requirements import Checks, label, verdict

VERDICTS = {True: Badge("passed", "good"), False: Badge("failed", "bad"), None: Badge("not tested")}


def title_of(name: str) -> str:
    words = label(name)[0]
    return words[0].upper() + words[1:]


def requirements_table(checks: Checks) -> Table:
    rows = []
    for name, check in checks.items():
        value, limit, unit = check["value"], check["limit"], label(name)[1]
        # A miss must not be rounded onto its limit.
        digits = next((d for d in range(4, 9) if number(value, d) != number(limit, d)), 4)
        rows.append(
            (
                Term(title_of(name), check.get("trial", "")),
                quantity(value, unit, digits),
                f"{'≥' if check['bound'] == 'min' else '≤'} {quantity(limit, unit, 8)}",
                VERDICTS[check["passed"]],
            )
        )
    return Table(("Requirement", "Value", "Limit", "Result"), rows, numeric=(1, 2))


def requirements_section(checks: Checks) -> Section:
    lead = f"Of the requirements in [sizing], in this one run: {verdict(checks)}."
    return Section("Requirements", lead, [requirements_table(checks)])
