"""Ways in which a point can pass the verdict only because something went unseen."""

from dataclasses import replace

import numpy as np

from ..arrays import Vector, largest
from ..problem.derivatives.noise import gradient_error
from ..problem.optimality import room_downhill
from ..problem.problem import Point, Problem
from ..problem.scaling.scales import power_of_two
from ..steps.iterate import Iterate
from ..steps.line_search import moved

# A slope that has kept this share of its greatest size was never acted on.
UNTOUCHED = 0.5
# Slopes below this share of the objective's magnitude may be rounding inside the caller's `jac`.
ROUNDING = 1e-14
MOST_STRETCH = 1e6
CHECK_STEP, FLAT_PROBE = 1e-6, 1e-2
ADDED_UP = 3.0  # the sum of many slopes' errors may be this many times what one is allowed


def is_biased_by_differences(iterate: Iterate, allowed: float) -> bool:
    """Whether the truncation error of forward differences could matter.

    One second-order difference along a generic direction adds up the errors of all the slopes,
    for two evaluations where central differences would take two for each variable.
    """
    point, problem, multipliers = iterate.point, iterate.point.problem, iterate.multipliers
    above, below = problem.upper - point.x, point.x - problem.lower
    rng = np.random.default_rng(0)
    direction = rng.uniform(0.5, 1.0, problem.n) * rng.choice([-1.0, 1.0], problem.n)
    is_blocked = np.where(direction > 0, above, below) < 2 * CHECK_STEP * point.sizes
    direction[is_blocked] *= -1
    step = direction * np.minimum(CHECK_STEP * point.sizes, np.maximum(above, below) / 2)
    near, far = moved(point, step), moved(point, 2 * step)
    changes = [p.f - point.f + multipliers.dot(p.c - point.c) for p in (near, far)]
    slope = 2 * changes[0] - changes[1] / 2
    error = abs(slope - point.lagrangian_gradient(multipliers).dot(step)) / CHECK_STEP
    return not max(error, gradient_error(point, multipliers)) <= ADDED_UP * allowed


def is_flat_by_differences(point: Point) -> bool:
    """Whether differences found no slope off the bounds, as they would for a rounded objective."""
    problem = point.problem
    if problem.model.objective.jac is not None:
        return False
    inside = (problem.lower < point.x) & (point.x < problem.upper)
    if not inside.any() or point.g[inside].any() or point.f == 0:
        return False
    if not point.g.any():
        return True
    # Slopes were found on the bounds, so f is hardly rounded, and two values settle the doubt.
    step = FLAT_PROBE * point.sizes * inside * np.random.default_rng(0).uniform(0.5, 1, problem.n)
    return min(moved(point, step).f, moved(point, -step).f) < point.f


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
    room = room_downhill(point, residual)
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
