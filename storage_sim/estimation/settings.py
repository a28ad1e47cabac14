"""The scenario's [estimator] table. Currents are C-rates, so that the defaults suit any cell."""

from typing import Any, Literal, Self

from pydantic import model_validator

from storage_sim.cell_model.tolerances import Tolerances
from storage_sim.settings import Settings, key

Method = Literal["imm-ukf", "coulomb", "ekf", "ukf", "aukf", "miukf", "ukbf", "upf"]


class ModeSettings(Settings):
    """The IMM's Markov chain."""

    hold_s: float = key(30.0, "Time over which a mode is forgotten.", "assumed", ge=0.1, le=1e6)
    off_regime_weight: float = key(
        1e-3,
        "Weight of a switch against the measured regime; 1 ignores the regime.",
        "assumed",
        ge=1e-6,
        le=1,
    )
    rest_current_c: float = key(0.0015, "Below this the string is at rest.", "assumed", ge=0, le=1)
    constant_voltage_margin_v: float = key(
        0.01, "A cell this near its charge voltage is held at it.", "assumed", ge=0, le=0.5
    )


class IdentificationSettings(Settings):
    """Online identification of each cell's resistances and time constants."""

    enabled: bool = key(True, "Off keeps the nominal values and the initial SOH.")
    form: Literal["output-error", "arx"] = key(
        "output-error", "The regression of RLS. The published arx is biased by voltage noise."
    )
    forgetting_factor: float | None = key(None, "A fixed λ. Unset: it adapts.", ge=0.9, le=1)
    diaphragm_std: float = key(0.3, "Relative prior on R_d.", "assumed", ge=1e-4, le=3)
    resistance_std: float = key(0.12, "Relative prior on RC resistances.", "assumed", ge=1e-4, le=3)
    time_constant_std: float = key(
        0.15, "Relative prior on time constants.", "assumed", ge=1e-4, le=1
    )
    memory_s: float = key(
        100_000.0, "Memory while errors are as small as expected.", "assumed", ge=10, le=1e9
    )
    least_forgetting_factor: float = key(0.98, "Lower bound of λ.", "assumed", ge=0.9, le=1)
    excitation_c: float = key(
        0.004,
        "Learning pauses while the current is this near its slow mean.",
        "assumed",
        ge=0,
        le=10,
    )
    offset_drift_v: float = key(
        1e-5, "Random walk of the voltage offset in one second.", "assumed", ge=0, le=0.1
    )
    offset_drift_per_cycle_v: float = key(
        4e-3, "The same over a throughput of one capacity.", "assumed", ge=0, le=1
    )
    soh_window_s: float = key(300.0, "Averaging period of SOH.", "published", ge=1, le=86_400)


class FilterSettings(Settings):
    """Each key belongs to one method."""

    window: int = key(20, "aukf: samples matched; 0 turns it off.", "published", ge=0, le=500)
    innovations: int = key(10, "miukf: samples that correct the state.", "assumed", ge=1, le=100)
    past_weight: float = key(0.5, "miukf: all earlier ones together.", "assumed", ge=0, le=1)
    substeps: int = key(4, "ukbf: steps of integration a sample.", "assumed", ge=1, le=1000)
    particles: int = key(32, "upf: particles for each cell.", "assumed", ge=4, le=128)


class ModelErrorSettings(Settings):
    """The part of a model's error that lasts, which more samples do not average away."""

    voltage_v: float = key(0.0, "Its size; 0 takes the model as exact.", "assumed", ge=0, le=10)
    overvoltage_share: float = key(0.2, "What it gains under load.", "assumed", ge=0, le=10)
    renewal_soc: float = key(0.125, "Throughput that renews it.", "assumed", ge=1e-4, le=100)
    settling_s: float = key(
        600.0, "Time in which the starting state is forgotten.", "assumed", ge=0, le=1e6
    )


class EstimatorSettings(Settings):
    """What the BMS believes. It is never told the plant's state or its sensors' errors."""

    method: Method = key("imm-ukf", "The filter that runs for every cell.")
    cell: str | None = key(
        None, "The preset or cell file that the BMS is given. Unset: the plant's nominal cell."
    )
    cell_overrides: dict[str, Any] = key({}, "Any keys of that cell, to replace its values.")
    learning: bool = key(
        True, "Learn capacity, OCV and hysteresis. Off takes the cell as exact, as the papers do."
    )
    commissioning: bool = key(False, "Put the plant through an acceptance test before time 0.")
    initial_soc: float = key(0.5, "Starting guess for every cell.", ge=0, le=1)
    initial_soc_std: float = key(0.15, "Uncertainty of that guess.", "assumed", ge=1e-4, le=1)
    initial_soh: float = key(1.0, "Starting guess for every cell.", ge=-0.5, le=1)
    initial_hysteresis: float = key(
        0.0, "Hysteresis state that the BMS remembers.", "assumed", ge=-1, le=1
    )
    initial_hysteresis_std: float = key(
        0.0, "Its uncertainty; 0.6 if unknown.", "assumed", ge=0, le=1
    )
    initial_polarisation_std_v: float = key(
        2e-4, "Uncertainty of each RC voltage at the start.", "assumed", ge=1e-6, le=1
    )
    initial_current_c: float = key(0.0, "The likely current before the start.", ge=-1e3, le=1e3)
    initial_current_std_c: float = key(0.0, "Its uncertainty; 0 after a rest.", ge=0, le=1e3)
    voltage_noise_v: float = key(1.1e-3, "Expected noise of a voltage.", "assumed", ge=1e-5, le=1)
    voltage_bias_v: float = key(
        5e-4, "Expected steady voltage error; it widens bands and limits.", "assumed", ge=0, le=1
    )
    resistance_bias: float = key(
        0.003,
        "Expected relative error of any resistance; it widens SOH's band, unless commissioned.",
        "assumed",
        ge=0,
        le=1,
    )
    current_noise_c: float = key(3e-4, "Expected noise of a current.", "assumed", ge=0, le=1)
    soc_drift: float = key(1e-6, "Random walk of SOC in one second.", "assumed", ge=1e-8, le=0.1)
    soc_drift_per_cycle: float = key(
        0.005, "The same over a throughput of one capacity.", "assumed", ge=0, le=1
    )
    polarisation_noise_v: float = key(
        1e-4, "Standing error of an RC voltage.", "assumed", ge=1e-6, le=1
    )
    polarisation_error: float = key(
        0.15, "The same, relative to its drive.", "assumed", ge=0, le=10
    )
    hysteresis_error: float = key(0.05, "Relative error of the hysteresis.", "assumed", ge=0, le=2)
    outlier_sigma: float = key(
        6.0, "Innovations beyond this are down-weighted.", "assumed", ge=2, le=12
    )
    failure_samples: int = key(
        60, "Outliers in a row that reset a filter.", "assumed", ge=2, le=10**6
    )
    tolerance: Tolerances = key(
        Tolerances(), "How far the BMS expects a batch to be from its cell."
    )
    modes: ModeSettings = key(ModeSettings(), "The three modes.")
    identification: IdentificationSettings = key(IdentificationSettings(), "Online identification.")
    filters: FilterSettings = key(FilterSettings(), "The methods other than imm-ukf.")
    model_error: ModelErrorSettings = key(ModelErrorSettings(), "For models of real cells.")

    @property
    def learns(self) -> bool:
        return self.learning and self.method != "coulomb"

    @model_validator(mode="after")
    def _check(self) -> Self:
        if self.method == "imm-ukf" and self.identification.form == "arx":
            raise ValueError("imm-ukf has no arx form of identification; choose another method")
        return self
