"""The BMS's diagnostics: fault alarms, capacity checks and remaining life."""
