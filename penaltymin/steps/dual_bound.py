"""Lower bounds on a convex Lagrangian from one value and one gradient."""

import numpy as np

from ..arrays import Vector
from ..problem.derivatives.noise import gradient_error
from ..problem.problem import Point


def greatest_fall(point: Point, multipliers: Vector, lower: Vector, upper: Vector) -> float:
    """The most that a convex Lagrangian can fall between these limits, near the point.

    "Near" means that no variable moves by more than its size.
    """
    gradient = point.lagrangian_gradient(multipliers)
    room = np.where(gradient > 0, point.x - lower, upper - point.x)
    return float(abs(gradient).dot(np.minimum(room, point.sizes)))


def least_lagrangian(point: Point, multipliers: Vector) -> float:
    """The Lagrangian, less all that it may fall in the bounds and all that rounding may hide."""
    fall = greatest_fall(point, multipliers, point.problem.lower, point.problem.upper)
    doubt = gradient_error(point, multipliers) + point.noise(multipliers)
    return point.f + float(multipliers.dot(point.c)) - fall - doubt
