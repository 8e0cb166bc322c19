"""Leaves a stationary point along a direction of negative curvature."""

from dataclasses import replace

import numpy as np

from ..arrays import Vector, largest
from ..problem.point import Point
from ..subproblems.quadratic import Sides
from .convexify import Face, least_curvature
from .hessians import HessianModel
from .line_search import Direction, search
from .merit import AugmentedLagrangian

# Curvature above this share of the Hessian's largest entry, and of the gradient's, counts as flat.
FLAT = 1e-7
# A multiplier below this share of the gradient does not hold its constraint active.
WEAK = 1e-8
FIRST_LENGTH = 0.5
TRIALS = 8


def way_down(point: Point, merit: AugmentedLagrangian, hessian: HessianModel) -> Point | None:
    """A point of lower F along the least curvature that keeps the binding constraints, if any."""
    multipliers = merit.updated(point)
    H = hessian.estimate(point, multipliers)
    sides = _binding(point, multipliers)
    curvature, direction = least_curvature(H, Face.of(point.J, sides))
    if curvature >= -FLAT * max(largest(H), largest(point.g)):
        return None
    length = FIRST_LENGTH / largest(direction / point.sizes)
    # The line search asks for a share of a slope; this one is a share of the quadratic fall.
    slope = 0.5 * curvature * length**2
    downhill = Direction(
        length * direction, slope, multipliers, lambda _, error: _pull_back(point, sides, error)
    )
    if merit.gradient(point).dot(direction) > 0:
        downhill = replace(downhill, step=-downhill.step)
    for way in (downhill, replace(downhill, step=-downhill.step)):
        found = search(point, merit, way, trials=TRIALS)
        if found is not None and merit.of(found[0].f, found[0].c) < merit.of(point.f, point.c):
            return found[0]
    return None


def _binding(point: Point, multipliers: Vector) -> Sides:
    problem, weak = point.problem, WEAK * largest(point.g)
    gradient = point.lagrangian_gradient(multipliers)
    at_upper = (point.x >= problem.upper) & (gradient < -weak)
    at_lower = (point.x <= problem.lower) & (gradient > weak)
    idle = multipliers <= problem.floor + weak
    return np.concatenate([at_upper.view(np.int8) - at_lower, -idle.view(np.int8)])


def _pull_back(point: Point, sides: Sides, error: Vector) -> Vector:
    """The shortest step of the free variables that cancels the binding rows' error."""
    n = point.x.size
    free, rows = sides[:n] == 0, sides[n:] == 0
    step = np.zeros(n)
    step[free] = np.linalg.lstsq(point.J[rows][:, free], -error[rows])[0]
    return step
