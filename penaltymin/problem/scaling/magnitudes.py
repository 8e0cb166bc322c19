"""How much the functions vary near a point: what a residual is compared with."""

from typing import NamedTuple

import numpy as np

from ...arrays import TINY, Vector, clip, largest
from ..problem import Point

# A variable near zero still counts at these shares of its scale. They are small because
# the scale is only a guess.
OBJECTIVE_SHARE, ROW_SHARE = 1e-2, 1e-4
# The scales shrink this far with a point that nears the origin in every variable.
LEAST_EXTENT = 1e-6
# Where a gradient vanishes, its size at earlier points this near stands in for it.
NEARBY = 0.1


class Magnitudes(NamedTuple):
    objective: float
    rows: Vector


def reach(point: Point, least_share: float) -> Vector:
    """Each variable's magnitude, but at least a share of its scale."""
    return np.maximum(abs(point.x), least_share * _extent(point))


def magnitudes(point: Point) -> Magnitudes:
    """How much the objective and each row change when the variables change by their own values."""
    values, extent = abs(point.x), _extent(point)
    objective = largest(point.g * np.maximum(values, OBJECTIVE_SHARE * extent))
    rows = abs(point.J).dot(np.maximum(values, ROW_SHARE * extent))
    return Magnitudes(objective + TINY, rows + TINY)


def secants(point: Point, length: float, direction: Vector | None = None) -> Magnitudes:
    """Magnitudes from the values a short way off, in a generic direction if none is given."""
    problem = point.problem
    if direction is None or not direction.any():
        direction = np.random.default_rng(0).uniform(-1, 1, problem.n)
    step = direction * reach(point, OBJECTIVE_SHARE) * (length / (largest(direction) + TINY))
    for way in (step, -step):
        near = problem.at(clip(point.x + way, problem.lower, problem.upper))
        if near.defined and near.key != point.key:
            return slopes_towards(point, near, length)
    return Magnitudes(0.0, np.zeros(problem.m))


def slopes_towards(point: Point, near: Point, length: float) -> Magnitudes:
    """Each function's change on the way to a probe, over its length; zero if it is undefined."""
    if not near.defined:
        return Magnitudes(0.0, np.zeros(point.problem.m))
    return Magnitudes(abs(near.f - point.f) / length, abs(near.c - point.c) / length)


def _extent(point: Point) -> float:
    return min(max(largest(point.x), LEAST_EXTENT), 1.0)
