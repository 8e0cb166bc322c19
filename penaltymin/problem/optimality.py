"""How far a point is from the first-order conditions."""

import numpy as np

from ..arrays import ZERO, Vector, largest
from .problem import Point


def stationarity(point: Point, gradient: Vector, sizes: Vector | None = None) -> float:
    """The largest first-order fall that moving one variable by its size, in bounds, would give."""
    sizes = point.sizes if sizes is None else sizes
    if not point.problem.model.is_bounded:
        return largest(gradient * sizes)
    return largest(gradient * np.minimum(room_downhill(point, gradient), sizes))


def room_downhill(point: Point, gradient: Vector) -> Vector:
    """How far each variable can move against the gradient before it meets a bound."""
    problem = point.problem
    return np.where(gradient > ZERO, point.x - problem.lower, problem.upper - point.x)


def complementarity(point: Point, multipliers: Vector) -> float:
    """The largest product of a multiplier and its row's slack. Violation is judged on its own."""
    return largest(multipliers * (point.c - point.violation))


def kkt_error(point: Point, multipliers: Vector) -> float:
    """The worse of stationarity and complementarity, both in units of the objective."""
    gradient = point.lagrangian_gradient(multipliers)
    return max(stationarity(point, gradient), complementarity(point, multipliers))
