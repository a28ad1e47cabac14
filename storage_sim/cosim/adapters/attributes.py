"""Attribute names, with their units as the mosaik ecosystem writes them."""

FREQUENCY = "f[Hz]"
AGC = "P_agc[MW]"
POWER = "P[MW]"
REACTIVE = "Q[MVar]"
POWER_SET = "P_set[MW]"
REACTIVE_SET = "Q_set[MVar]"
CLUSTER_SET = "cluster_P_set[MW]"
ESTIMATES = "estimates"
SOC = "SOC"
DISCHARGE_LIMIT = "P_discharge_max[MW]"
CHARGE_LIMIT = "P_charge_max[MW]"

# Only in storage-sim's own world: each simulator's rows, on their way to the recorder.
LOG = "Log"
ROWS = "rows"
