"""The droop curve: power against frequency deviation."""

from collections.abc import Iterable
from itertools import pairwise

from storage_sim.control.services.rules import Rules
from storage_sim.kernels._response import Polyline

# 50.015 − 50 exceeds 0.015 in floating point, yet a meter's reading on the edge is inside.
EDGE_HZ = 1e-9


class Curve(Polyline):
    """Share of the contracted power: linear between points, flat beyond them."""

    def __init__(self, points: Iterable[tuple[float, float]]) -> None:
        ordered = sorted(set(points))
        deviations_hz, shares = zip(*ordered, strict=True)
        super().__init__(deviations_hz, shares)
        slopes = [(y1 - y0) / (x1 - x0) for (x0, y0), (x1, y1) in pairwise(ordered)]
        self.steepest_per_hz = max(map(abs, slopes))
        self.discharge_share = max(0.0, *shares)
        self.charge_share = max(0.0, -min(shares))


def curve_of(rules: Rules) -> Curve:
    side = [(0.0 if rules.line_from_nominal else rules.dead_band_hz, 0.0)]
    if rules.knee_hz:
        side.append((rules.knee_hz, rules.knee_share))
    side.append((rules.full_deviation_hz, 1.0))
    points = []
    if rules.direction != "down":
        points += [(-deviation, share) for deviation, share in side]
    if rules.direction != "up":
        points += [(deviation, 0.0 - share) for deviation, share in side]
    return Curve(points)
