"""A run's sections on what the plant delivered: power, the service's checks and energy."""

from typing import Any, NamedTuple

from storage_sim.io.results import Results
from storage_sim.reporting.figures import BLUE, ORANGE, RED, translucent
from storage_sim.reporting.formats import counted, duration, fixed, listed, megas, number, quantity
from storage_sim.reporting.page import Badge, Block, Chart, Section, Table, Term
from storage_sim.reporting.run_data import RunData


class _Check(NamedTuple):
    label: str
    meaning: str = ""
    unit: str = ""
    scale: float = 1.0


_CHECKS = {
    "delivery_error_pct": _Check(
        "Delivery error", "Largest miss of what was due, as a share of the contracted power", "%"
    ),
    "response_time_s": _Check("Response time", "Longest that delivery trailed what was due", "s"),
    "availability": _Check("Availability", "Share of the time with full power at hand", "%", 100),
    "discharge_reserve_s": _Check(
        "Discharge reserve", "Least energy held, as time at full power", "min", 1 / 60
    ),
    "charge_reserve_s": _Check(
        "Charge reserve", "Least room left, as time at full power", "min", 1 / 60
    ),
    "pjm_score": _Check("PJM score", "Mean of the scores for correlation, delay and precision"),
}
_VERDICTS = {
    True: Badge("passed", "good"),
    False: Badge("failed", "bad"),
    None: Badge("not tested"),
}
_SERVICES = {
    "droop": "droop control",
    "fcr": "Continental FCR",
    "fcr-n": "Nordic FCR-N",
    "fcr-d": "Nordic FCR-D",
    "fcr-d-up": "Nordic FCR-D up",
    "fcr-d-down": "Nordic FCR-D down",
    "dynamic-containment": "Dynamic Containment",
    "dynamic-moderation": "Dynamic Moderation",
    "dynamic-regulation": "Dynamic Regulation",
    "china-primary": "Chinese primary control",
    "custom": "a custom service",
    "agc": "AGC regulation",
}


def verdict(service: dict[str, Any]) -> str:
    """What the plant does, as in "passes all 5 checks for 16 MW of Continental FCR"."""
    results = [check["passed"] for check in service["checks"].values()]
    if not results:
        return "sells no service"
    name = _SERVICES.get(service["name"], service["name"])
    sold = f"for {quantity(service['power_mw'], 'MW', 4)} of {name}"
    checks = counted(len(results), "check")
    if failed := results.count(False):
        return f"fails {failed} of {checks} {sold}"
    if untested := results.count(None):
        passed = len(results) - untested
        return f"passes {passed} of {checks} {sold}; this run cannot test the rest"
    return f"passes all {checks} {sold}"


def power_section(run: RunData) -> Section:
    power_mw, shortfall_mw = run.points("power_mw").y, run.points("shortfall_mw").y
    lead = (
        f"The plant discharges at up to {megas(max(power_mw.max(), 0), 'W')} and charges at up "
        f"to {megas(max(-power_mw.min(), 0), 'W')}. It misses the request by at most "
        f"{megas(abs(shortfall_mw).max(), 'W')}, and by "
        f"{megas(run.summary['energy']['shortfall_mwh'], 'Wh')} in all."
    )
    if not (power_mw.any() or shortfall_mw.any()):
        lead = "The plant is asked for no power, and delivers none."
    # The request lies under the delivery, and shows as its outline wherever there is room.
    wide = 1.5 if run.plant.thinned else 5
    powers = [
        run.line("power_requested_mw", "Requested", translucent(ORANGE, 0.45), width=wide),
        run.line("power_mw", "Delivered", BLUE, width=min(wide, 2)),
    ]
    shortfall = [run.line("shortfall_mw", "Shortfall", RED, width=1)]
    # A scale of its own would make a trifle look like a failure.
    least_mw = 0.1 * abs(run.points("power_requested_mw").y).max()
    y = {"autorangeoptions": {"include": [-least_mw, least_mw]}}
    return Section(
        "Power",
        lead,
        [
            Chart(
                "Requested and delivered",
                run.over_time(powers, "Power (MW)"),
                "Positive power is discharge, into the grid.",
            ),
            Chart(
                "Shortfall",
                run.over_time(shortfall, "Power (MW)", height=190, y=y),
                "Requested less delivered. It includes the converters' lag.",
            ),
        ],
    )


def service_section(run: RunData | Results) -> Section:
    service = run.summary["service"]
    rows, failed = [], []
    for name, check in service["checks"].items():
        label, meaning, unit, scale = _CHECKS.get(name, _Check(name))
        value, limit = (
            check[part] and round(scale * check[part], 9) for part in ("value", "limit")
        )
        # A miss must not be rounded onto its limit.
        digits = next((d for d in range(3, 9) if number(value, d) != number(limit, d)), 3)
        bound = "≥" if check["bound"] == "min" else "≤"
        rows.append(
            (
                Term(label, meaning),
                quantity(value, unit, digits),
                f"{bound} {quantity(limit, unit, max(digits, 4))}",
                _VERDICTS[check["passed"]],
            )
        )
        if check["passed"] is False:
            failed.append(label if label.startswith("PJM") else label.lower())
    lead = f"The plant {verdict(service)}" + (f": {listed(failed)}." if failed else ".")
    caption = " ".join(service["notes"])
    blocks: list[Block] = [
        Table(("Check", "Value", "Limit", "Result"), rows, caption=caption, numeric=(1, 2))
    ]
    if not run.scenario.service.rules().endurance_s:
        lead += " These rules ask for no energy reserve, so none is checked."
    if limits := _soc_range(run):
        blocks.append(limits)
    return Section("Service", lead, blocks)


def _soc_range(run: RunData | Results) -> str:
    """Where the cells can hold the contracted power, if that is less than the SOC window."""
    plant, window = run.summary["plant"], run.scenario.dispatch
    direction = run.scenario.service.rules().direction
    above, below = plant["full_discharge_above_soc"], plant["full_charge_below_soc"]
    sides = []
    if direction != "down" and above > window.soc_min:
        sides.append(_holding("discharge", "above", above, at_all=above < 1))
    if direction != "up" and below < window.soc_max:
        sides.append(_holding("charge", "below", below, at_all=below > 0))
    if not sides:
        return ""
    return (
        f"The plant {', and '.join(sides)}. Its voltage, current or converter limits bind, and "
        "only energy that it can exchange at full power counts as reserve."
    )


def _holding(side: str, beyond: str, soc: float, *, at_all: bool) -> str:
    if not at_all:
        return f"cannot sustain a {side} at full power"
    return f"can sustain a {side} at full power only {beyond} {quantity(100 * soc, '%')} SOC"


def energy_section(run: RunData) -> Section:
    energy = run.summary["energy"]
    entries = (
        ("Charged from the grid", energy["charged_mwh"]),
        ("Discharged to the grid", -energy["discharged_mwh"]),
        ("Lost in the cells", -energy["cell_loss_mwh"]),
        ("Lost in the converters", -energy["converter_loss_mwh"]),
        ("Lost with faded capacity", -energy["faded_mwh"]),
        ("Change in stored energy", energy["stored_change_mwh"]),
    )
    largest_mwh = max(abs(mwh) for _, mwh in entries)
    decimals = next((d for d in range(1, 7) if largest_mwh * 10**d >= 1000), 7)
    rows = [(label, fixed(mwh, decimals)) for label, mwh in entries]
    lead = (
        f"In {duration(run.summary['duration_s'])} the plant takes in "
        f"{megas(energy['charged_mwh'], 'Wh')}, gives out "
        f"{megas(energy['discharged_mwh'], 'Wh')} and loses "
        f"{megas(energy['loss_mwh'], 'Wh')}."
    )
    caption = (
        "The last row is read from the cells' own state. It differs from the sum of the others by "
        f"{quantity(abs(energy['balance_error_mwh']), 'MWh')}."
    )
    table = Table(("Account", "Energy (MWh)"), rows, caption=caption, numeric=(1,), marked=(5,))
    return Section("Energy", lead, [table])
