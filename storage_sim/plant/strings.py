"""The level of detail: which strings of cells are simulated, and what each stands for."""

from collections.abc import Collection, Hashable, Sequence

import numpy as np

from storage_sim.arrays import FloatArray
from storage_sim.plant.population import per_cluster
from storage_sim.plant.settings import PlantSettings

# Clusters are alike if they start within these spans of each other.
_ALIKE = {"initial_soh": 0.06, "initial_soc": 0.05, "ambient_c": 3.0}


class Strings:
    """The map from a plant's clusters to the strings that are simulated. Clusters of the same kind
    share one string, which is their mean and takes their mean power. Converters and dispatch always
    have every cluster."""

    def __init__(self, kinds: Sequence[Hashable]) -> None:
        members: dict[Hashable, list[int]] = {}
        for cluster, kind in enumerate(kinds):
            members.setdefault(kind, []).append(cluster)
        self.members = list(members.values())
        places = {kind: string for string, kind in enumerate(members)}
        self.of_cluster = np.array([places[kind] for kind in kinds], np.intp)
        self.counts = np.array([len(each) for each in self.members], float)
        # A string goes by the number of its first cluster.
        self.numbers = np.array([each[0] for each in self.members], np.intp)

    def __len__(self) -> int:
        return len(self.members)

    def mean_of_members(self, values: FloatArray) -> FloatArray:
        """From one value a cluster to one a string."""
        return np.asarray(np.bincount(self.of_cluster, values) / self.counts)

    def total(self, values: FloatArray) -> FloatArray:
        """Over all clusters, of values that have the strings on their last axis."""
        # Not a matrix product: BLAS has the cost that cext/vector/_elementwise.pyx describes.
        return np.asarray((values * self.counts).sum(axis=-1))

    def mean(self, values: FloatArray) -> FloatArray:
        return self.total(values) / len(self.of_cluster)


def one_each(plant: PlantSettings) -> Strings:
    return Strings(range(plant.cluster_count))


def classes_of(plant: PlantSettings, kept_out: Collection[int], units: Collection[int]) -> Strings:
    """A class never mixes clusters that are `kept_out`, or in one of the tripping `units`, with
    others. A cluster that a fault names is a class of its own."""
    named = {fault.cluster for fault in plant.faults}
    tripping = {*units, *(fault.unit for fault in plant.faults)}
    unit_of = np.repeat(np.arange(plant.units), plant.unit_sizes).tolist()
    bands = [
        _bands(per_cluster(getattr(plant, name), plant.cluster_count), span)
        for name, span in _ALIKE.items()
    ]
    alone = [cluster if cluster in named else None for cluster in range(len(unit_of))]
    tripped = [unit if unit in tripping else None for unit in unit_of]
    away = [cluster in kept_out for cluster in range(len(unit_of))]
    return Strings(list(zip(alone, tripped, away, *bands, strict=True)))


def _bands(values: FloatArray, span: float) -> list[int]:
    starts: list[float] = []
    for value in np.unique(values).tolist():
        if not starts or value > starts[-1] + span:
            starts.append(value)
    return list(np.searchsorted(starts, values, "right").tolist())
