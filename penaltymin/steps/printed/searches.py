"""The papers' step rules, with no correction, interpolation or cap."""

import math
from collections.abc import Callable
from functools import cache

from ...arrays import Vector, clip, is_finite
from ...problem.problem import Point

SHORTEST = 1e-30  # of the first trial
GOLDEN = (3 - math.sqrt(5)) / 2
EXACTNESS = 1e-8
# A function that still falls at this multiple of the first trial has no minimum on the ray.
ENDLESS = 1e30


def along(point: Point, step: Vector) -> Point:
    """The point after a step, inside the bounds whatever the rounding."""
    problem = point.problem
    return problem.at(clip(point.x + step, problem.lower, problem.upper))


def backtrack(
    point: Point,
    step: Vector,
    is_enough: Callable[[Point, float], bool],
    first: float = 1.0,
    ratio: float = 0.5,
) -> tuple[Point, float] | None:
    """Armijo's rule: the first of the lengths first, first * ratio, ... that gains enough."""
    length = first if is_finite(step) else 0.0
    while length > SHORTEST * first and (trial := along(point, length * step)).key != point.key:
        if trial.defined and is_enough(trial, length) and trial.differentiable:
            return trial, length
        length *= ratio
    return None


def least_along(
    change: Callable[[float], float], best: float, limit: float, tolerance: float = 0.0
) -> float:
    """A length up to the limit at which `change` is least; inf if it falls for ever.

    `change` is zero at zero and negative at `best`. Golden sections need no smoothness. If it is
    convex, its least value is missed by no more than the tolerance.
    """
    change, low, endless = cache(change), 0.0, ENDLESS * best
    while (high := min(2 * best, limit)) > best and change(high) < change(best):
        if high > endless:
            return math.inf
        low, best = best, high
    vertex = _vertex(change, low, best, high)
    while high - low > EXACTNESS * high and _doubt(change, low, best, high) > tolerance:
        trial = best + GOLDEN * ((high if high - best > best - low else low) - best)
        if change(trial) < change(best):
            trial, best = best, trial
        low, high = (trial, high) if trial < best else (low, trial)
    return min(vertex, best, key=change)


def _vertex(change: Callable[[float], float], low: float, best: float, high: float) -> float:
    """The minimum of the parabola through a bracket, which is exact for a quadratic."""
    left = (best - low) * (change(high) - change(best))
    right = (high - best) * (change(low) - change(best))
    if not 0 < left + right < math.inf:
        return best
    return best + 0.5 * ((high - best) * right - (best - low) * left) / (left + right)


def _doubt(change: Callable[[float], float], low: float, best: float, high: float) -> float:
    """How far below the best a convex function could dip inside the bracket."""
    if not low < best < high:
        return math.inf
    ratio = (high - best) / (best - low)
    return max((change(low) - change(best)) * ratio, (change(high) - change(best)) / ratio)
