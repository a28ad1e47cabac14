"""The energy management system (EMS): services, SOC management and dispatch, on estimates only."""
