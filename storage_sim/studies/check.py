"""Validates a scenario without running it."""

from storage_sim.errors import InputError
from storage_sim.grid.settings import DEFAULT_NOMINAL_HZ, GridSettings
from storage_sim.io.fingerprint import input_files
from storage_sim.io.scenarios import Overrides, ScenarioSource, as_document, load_scenario
from storage_sim.io.settings import Scenario
from storage_sim.readers.documents import problems_error


def check(scenario: ScenarioSource, overrides: Overrides = None) -> Scenario:
    """Return the scenario, or raise InputError with all its problems.

    Cell, frequency and signal files are read. Only a run loads the network, which is slow.
    """
    return check_with_notes(scenario, overrides)[0]


def check_with_notes(source: ScenarioSource, overrides: Overrides) -> tuple[Scenario, list[str]]:
    from storage_sim.ageing.law import Law
    from storage_sim.cosim import parts

    scenario = load_scenario(source, overrides)
    label = "The scenario" if isinstance(source, Scenario) else str(source)
    missing = [
        f"{dotted}: there is no file {path}"
        for dotted, path in input_files(as_document(scenario))
        if not path.is_file()
    ]
    if missing:
        raise problems_error(label, missing)

    problems, notes = [], []
    nominal_hz, length_s = scenario.grid.nominal_hz or DEFAULT_NOMINAL_HZ, None
    if not scenario.grid.closed_loop:
        bare = scenario.grid
        if bare.network is not None:
            network_keys = ("network", "events", "storage_buses", "wind", "load")
            bare = bare.model_copy(
                update={key: getattr(GridSettings(), key) for key in network_keys}
            )
        try:
            replay = parts.grid_of(scenario.model_copy(update={"grid": bare}))
            nominal_hz, length_s, notes = replay.nominal_hz, replay.length_s, list(replay.notes)
        except InputError as error:
            problems.append(str(error))
    try:
        cell = parts.cell_of(scenario)
        # Both refuse lives that contradict each other. A user's strategy is left for the run.
        Law(scenario.ageing, cell), parts.outlook_of(scenario, cell)
        service = parts.service_of(scenario, cell, nominal_hz)
        notes += service.notes
        parts.check_coupling(scenario.step_s, service, scenario.grid.least_inertia_mw_s_per_hz())
        parts.count_rows(scenario, length_s, service.length_s)
    except InputError as error:
        problems.append(str(error))
    if problems:
        raise problems_error(label, problems)
    return scenario, notes
