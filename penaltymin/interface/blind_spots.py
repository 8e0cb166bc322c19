"""Two ways in which a point can pass the verdict only because something went unseen."""

from dataclasses import replace

import numpy as np

from ..arrays import Vector, largest
from ..problem.noise import gradient_error
from ..problem.point import Point
from ..problem.problem import Problem
from ..problem.scaling import power_of_two
from ..steps.iterate import Iterate

# A slope that has kept this share of its greatest size was never acted on.
UNTOUCHED = 0.5
# Slopes below this share of the objective's magnitude may be rounding inside the caller's `jac`.
ROUNDING = 1e-14
MOST_STRETCH = 1e6


def is_flat_by_differences(point: Point) -> bool:
    """Whether differences found no slope off the bounds, as they would for a rounded objective."""
    problem = point.problem
    if problem.model.objective.jac is not None:
        return False
    inside = (problem.lower < point.x) & (point.x < problem.upper)
    return bool(inside.any()) and not point.g[inside].any() and point.f != 0


def with_neglected_variables_stretched(
    iterate: Iterate, steepest: Vector, magnitude: float, tolerance: float
) -> Problem | None:
    """The problem in new scales, if some variable's was so small that its slope went unnoticed.

    Such a slope is real, nothing balances it, and it is as large as it has ever been (`steepest`,
    in the caller's units). None if there is no such variable.
    """
    point, problem = iterate.point, iterate.point.problem
    scales, slope = problem.scales, abs(point.g)
    residual = point.lagrangian_gradient(iterate.multipliers)
    ever = steepest * (scales.variables / scales.objective)
    neglected = (abs(residual) > UNTOUCHED * slope) & (slope > UNTOUCHED * ever)
    if not np.count_nonzero(neglected):
        return None
    room = np.where(residual > 0, point.x - problem.lower, problem.upper - point.x)
    neglected &= (slope * room > tolerance * magnitude) & (room > point.sizes)
    noise = max(ROUNDING * magnitude, 10 * gradient_error(point, iterate.multipliers))
    neglected &= slope * point.sizes > noise
    if not neglected.any():
        return None
    wanted = np.minimum(np.minimum(1e-2 * magnitude / slope, room), MOST_STRETCH)
    stretch = power_of_two(np.where(neglected, np.maximum(wanted, 1.0), 1.0))
    if largest(stretch) == 1:
        return None
    return problem.changed(scales=replace(scales, variables=scales.variables * stretch))
