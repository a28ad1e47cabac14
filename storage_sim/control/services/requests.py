"""The inputs and outputs of a service's step."""

from typing import NamedTuple

# A request's fields in the rows that are scored. The last is not stored.
WITHDRAWN = "reserve_withdrawn"
REQUEST_COLUMNS = ("power_obligation_mw", "power_schedule_mw", "power_requested_mw", WITHDRAWN)


class Reserve(NamedTuple):
    """The plant's SOC, energy reserve and state of power, as the BMS estimates them. Energies are
    AC, to the edges of the SOC window; all are positive."""

    soc: float
    discharge_energy_mwh: float
    charge_energy_mwh: float
    discharge_limit_mw: float
    charge_limit_mw: float


class Request(NamedTuple):
    """One step's power request. The obligation follows from the true frequency. `total_mw` is what
    reaches the converters: obligation and schedule, changed by SOC steering, the meter's errors and
    the link's delay."""

    obligation_mw: float
    schedule_mw: float
    total_mw: float
    # Alert-state energy management has withdrawn the reserve.
    withdrawn: bool = False
