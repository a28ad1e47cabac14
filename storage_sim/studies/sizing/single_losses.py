"""The N-1 contingencies that `sizing.single_losses` adds to a study."""

from storage_sim.grid.settings import EventSettings
from storage_sim.scenario.schema import DEFAULT_DURATION_S, Scenario
from storage_sim.system import assembly

_USUAL_TIME_S = 5.0


def single_losses(scenario: Scenario) -> list[EventSettings]:
    """At the time of the scenario's first event, and without those that it tries anyway."""
    sizing, events = scenario.sizing, scenario.grid.events
    if sizing is None or not sizing.single_losses:
        return []
    usual_s = min(_USUAL_TIME_S, 0.25 * (scenario.duration_s or DEFAULT_DURATION_S))
    time_s = min((event.time_s for event in (*events, *sizing.contingencies)), default=usual_s)
    tried = [*sizing.contingencies, *(events if len(events) == 1 else ())]
    trips = (
        EventSettings(kind="generator-trip", time_s=time_s, generator=name)
        for name in assembly.grid_of(scenario).statistics()["single_losses"]
    )
    return [trip for trip in trips if trip not in tried]
