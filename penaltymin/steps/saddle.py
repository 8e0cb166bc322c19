"""Leaves a stationary point along a direction of negative curvature."""

import numpy as np

from ..arrays import Matrix, Vector, largest
from ..problem.optimality import room_downhill
from ..problem.problem import Point
from ..subproblems.quadratic import Sides
from .active_set import cancelling_step, sides_at
from .curvature.convexify import Face
from .curvature.models import HessianModel
from .line_search import Direction, search
from .merit import AugmentedLagrangian, merit_at
from .sparse_active_set import concave_directions

# Curvature above this share of the Hessian's largest entry, and of the gradient's, counts as flat.
FLAT = 1e-7
# A multiplier below this share of the gradient does not hold its constraint active.
WEAK = 1e-8
# A constraint that stops a step within this share of its length is in the way.
BLOCKING = 1e-6
FACES = 10
TRIALS = 8


def way_down(point: Point, merit: AugmentedLagrangian, hessian: HessianModel) -> Point | None:
    """A point of lower F along negative curvature that keeps the binding constraints, if any."""
    multipliers = merit.updated(point)
    H = hessian.estimate(point, multipliers)
    sides = _binding(point, multipliers)
    step = _concave_step(point, H, sides, merit.gradient(point))
    if step is None:
        return None
    # The line search asks for a share of a slope; here that is a share of the quadratic fall.
    fall = 0.5 * float(step @ (H @ step))
    direction = Direction(step, fall, multipliers, lambda _, e: cancelling_step(point, sides, e))
    found = search(point, merit, direction, trials=TRIALS)
    return found[0] if found and merit_at(merit, found[0]) < merit_at(merit, point) else None


def _binding(point: Point, multipliers: Vector) -> Sides:
    """The constraints that a multiplier holds active."""
    weak, n = WEAK * largest(point.g), point.x.size
    sides = sides_at(point)
    sides[:n] *= sides[:n] * point.lagrangian_gradient(multipliers) < -weak
    sides[n:] = np.where(multipliers > point.problem.floor + weak, 0, -1)
    return sides


def _concave_step(point: Point, H: Matrix, sides: Sides, gradient: Vector) -> Vector | None:
    """A feasible step of negative curvature. Constraints in its way are added to `sides`."""
    for _ in range(FACES):
        concave = _concave_directions(point, H, sides)
        if not concave.size:
            return None
        # Taking all of them at once leaves a saddle of many dimensions in one step.
        step = concave @ np.where(gradient @ concave > 0, -1.0, 1.0)
        step /= largest(step / point.sizes)
        ways = [(way, _room(point, sides, way)) for way in (step, -step)]
        for way, room in ways:
            if room.min() > BLOCKING:
                return min(room.min(), 1.0) * way
        way, room = min(ways, key=lambda pair: np.count_nonzero(pair[1] <= BLOCKING))
        blocked = room <= BLOCKING
        sides[blocked] = np.concatenate([np.sign(way), np.zeros(point.c.size)])[blocked]
    return None


def _concave_directions(point: Point, H: Matrix, sides: Sides) -> Matrix:
    if point.problem.is_sparse:
        size = largest(H @ np.random.default_rng(0).uniform(-1, 1, point.x.size))
        return concave_directions(H, point.J, sides, FLAT * (max(size, largest(point.g)) or 1.0))
    values, directions = Face.of(point.J, sides).curvatures(H)
    return directions[:, values < -FLAT * max(largest(H), largest(point.g))]


def _room(point: Point, sides: Sides, step: Vector) -> Vector:
    """The multiple of the step at which each bound and inactive row would stop it."""
    n = step.size
    to_bounds = room_downhill(point, -step)
    rates = np.concatenate([abs(step), point.J.dot(step) * (sides[n:] != 0)])
    slack = np.concatenate([to_bounds, np.maximum(-point.c, 0.0)])
    return np.divide(slack, rates, out=np.full(rates.size, np.inf), where=rates > 1e-10)
