"""How far a point is from the first-order conditions, and what to compare that with."""

import numpy as np

from ..arrays import TINY, Vector, highest, largest
from .point import Point

# A variable near zero still counts at this share of its scale.
LEAST_SHARE = 1e-2
# The scales shrink this far with a point that nears the origin in every variable.
LEAST_EXTENT = 1e-6


def stationarity(point: Point, gradient: Vector) -> float:
    """The largest first-order fall that moving one variable by its size, in bounds, would give."""
    problem = point.problem
    room = np.where(gradient > 0, point.x - problem.lower, problem.upper - point.x)
    return largest(gradient * np.minimum(room, point.sizes))


def kkt_error(point: Point, multipliers: Vector) -> float:
    """The worse of stationarity and complementarity, both in units of the objective."""
    gradient = point.lagrangian_gradient(multipliers)
    return max(stationarity(point, gradient), largest(multipliers * point.c))


def magnitudes(point: Point) -> tuple[float, Vector]:
    """How much the objective and each row change when the variables change by their own values."""
    values = abs(point.x)
    extent = min(max(highest(values), LEAST_EXTENT), 1.0)
    reach = np.maximum(values, LEAST_SHARE * extent)
    return largest(point.g * reach) + TINY, abs(point.J).dot(reach) + TINY
