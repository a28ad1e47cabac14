"""Manufacturing tolerances: how far a batch of cells lies from its datasheet."""

from storage_sim.settings import Settings, key


class Tolerances(Settings):
    """Standard deviations, relative to the nominal value except for the OCV."""

    ocv_v: float = key(0.004, "Offset of the OCV.", "assumed", ge=0, le=1)
    hysteresis_gap: float = key(0.25, "Gap of the hysteresis.", "assumed", ge=0, le=1)
    hysteresis_rate: float = key(0.4, "Its rate.", "assumed", ge=0, le=1)
    ohmic: float = key(0.1, "Ohmic resistance when new.", "assumed", ge=0, le=0.5)
    rc_resistance: float = key(0.2, "Each RC resistance.", "assumed", ge=0, le=1)
    rc_time_constant: float = key(0.3, "Each RC time constant.", "assumed", ge=0, le=1)
    temperature: float = key(0.25, "Strength of each effect of temperature.", "assumed", ge=0, le=1)
    capacity: float = key(0.03, "Capacity when new.", "assumed", ge=0, le=0.3)
