"""Empty racks for augmentation, when the owner adds clusters."""

import math

import numpy as np

from storage_sim.arrays import Mask
from storage_sim.plant.population import per_cluster
from storage_sim.scenario.schema import Scenario
from storage_sim.system import assembly


def with_spares(scenario: Scenario) -> tuple[Scenario, Mask]:
    """The plant with all its racks filled, and which of its clusters are not there at the start."""
    plant, count = scenario.plant, scenario.plant.cluster_count
    if scenario.life.policy != "add-clusters":
        return scenario, np.zeros(count, dtype=bool)
    added = math.ceil(scenario.life.spare_share * count / plant.units)
    spare = np.concatenate([np.arange(size + added) >= size for size in plant.unit_sizes])
    places = np.flatnonzero(~spare).tolist()
    changes: dict[str, object] = {
        "clusters": len(spare),
        # A class of alike clusters could only be added as a whole.
        "detail": "sampled" if plant.detail == "lumped" else plant.detail,
        "faults": [
            fault.model_copy(update={"cluster": fault.cluster and places[fault.cluster]})
            for fault in plant.faults
        ],
    }
    for name in ("initial_soc", "initial_soh", "ambient_c"):
        own = per_cluster(getattr(plant, name), count)
        values = np.full(len(spare), own.mean())
        values[places] = own
        changes[name] = tuple(values.tolist())
    sold_mw = scenario.service.power_mw or assembly.rating_in_service_mw(scenario)
    service = scenario.service.model_copy(update={"power_mw": sold_mw})
    built = {"plant": plant.model_copy(update=changes), "service": service}
    return scenario.model_copy(update=built), spare
