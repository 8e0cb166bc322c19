"""A backtracking search on any merit function, with a second-order correction."""

import math
from collections.abc import Callable
from dataclasses import dataclass

from ..arrays import EPS, Vector, clip, largest
from ..problem.problem import Point
from .merit import Merit, merit_at

ARMIJO = 1e-4
TRIALS = 25
# A variable that a step cancels to within the step's own accuracy lands on zero.
CANCELLATION = 1e-7
NOISE_MARGIN = 10.0
VIOLATION_GROWTH = 10.0
VIOLATION_FREE = 1.0
LEAST_CUT = 0.1
# Forward differences say nothing about steps as short as their own, so cuts end here.
UNGUIDED = 1e-8


@dataclass(slots=True)
class Direction:
    """A step, the merit's slope along it, and the multipliers that go with it.

    `correct(t, error)` is the extra step that makes up for the rows missing their linearisation by
    `error` at the length t. An objective with kinks needs correcting too, and `repair(t, trial)`
    then gives the extra step for every trial that is defined. `refine(trial)` may replace a trial
    that has passed, before its derivatives are taken.
    """

    step: Vector
    slope: float
    multipliers: Vector
    correct: Callable[[float, Vector], Vector] | None = None
    repair: Callable[[float, Point], Vector] | None = None
    refine: Callable[[Point], Point] | None = None


def moved(point: Point, step: Vector) -> Point:
    """The point after a step, inside the bounds whatever the rounding."""
    problem = point.problem
    x = point.x + step
    x[abs(x) < CANCELLATION * abs(step)] = 0.0
    return problem.at(clip(x, problem.lower, problem.upper) if problem.model.is_bounded else x)


def search(
    point: Point,
    merit: Merit,
    direction: Direction,
    length: float = 1.0,
    armijo: float = ARMIJO,
    trials: int = TRIALS,
) -> tuple[Point, float] | None:
    """The first differentiable point, and its length, at which the merit falls enough."""
    step, slope = direction.step, min(direction.slope, 0.0)
    start = merit_at(merit, point)
    violation_limit = max(VIOLATION_FREE, VIOLATION_GROWTH * point.worst_violation)
    size, noise = largest(step / point.sizes), None

    def is_enough(value: float) -> bool:
        return value <= start + armijo * length * slope + (noise or 0.0)

    def accepted(trial: Point, value: float) -> Point | None:
        is_near = is_enough(value) and trial.worst_violation <= violation_limit
        if not is_near or trial.key == point.key:
            return None
        if direction.refine is not None:
            better = direction.refine(trial)
            if better.differentiable:
                return better
        return trial if trial.differentiable else None

    for _ in range(trials):
        if not (length * size > EPS or length * size > EPS * largest(point.x)):
            return None
        trial = moved(point, step if length == 1 else length * step)
        value = merit_at(merit, trial)
        found = accepted(trial, value)
        if found is None and noise is None:
            # Where the values cannot tell, a full step is trusted to its derivatives.
            noise = NOISE_MARGIN * point.noise(direction.multipliers)
            found = accepted(trial, value)
        if found is None:
            corrected = _corrected(point, trial, merit, direction, length, is_enough)
            found = None if corrected is None else accepted(corrected, merit_at(merit, corrected))
        if found is not None:
            return found, length
        if point.problem.noise is None:
            noise = 0.0
        length *= _cut(value - start, length * slope)
        if point.problem.has_forward_differences and length * size < UNGUIDED:
            return None
    return None


def _corrected(
    point: Point,
    trial: Point,
    merit: Merit,
    direction: Direction,
    length: float,
    is_enough: Callable[[float], bool],
) -> Point | None:
    """The trial point moved back onto the linearised rows, if their curvature alone spoilt it."""
    step = length * direction.step
    if direction.repair is not None and trial.defined:
        return _bent(point, step, direction.repair(length, trial))
    if direction.correct is None or not point.problem.m:
        return None
    linear = point.c + point.J.dot(step)
    error = trial.c - linear
    if trial.defined:
        if not is_enough(merit.of(trial.f + direction.multipliers.dot(error), linear)):
            return None
    elif (trial.c[point.problem.kept] > 0).any():
        # Aim a little inside a keep_feasible row, because the correction is itself inexact.
        error[~point.problem.kept | ~(error > 0)] = 0.0
        error *= 1.1
    else:
        return None
    return _bent(point, step, direction.correct(length, error))


def _bent(point: Point, step: Vector, correction: Vector) -> Point | None:
    return moved(point, step + correction) if 0 < largest(correction) <= largest(step) else None


def _cut(change: float, predicted: float) -> float:
    """The minimiser of the parabola through the trial, as a share of its length."""
    if not math.isfinite(change) or change <= predicted:
        return 0.5
    return min(max(0.5 * predicted / (predicted - change), LEAST_CUT), 0.5)
