"""Lasserre's method: steepest descent on a penalty function with one weight for each row."""

import math

import numpy as np

from ...arrays import largest
from ...problem.problem import Point
from ...steps.iterate import Iterate, Steps
from ...steps.printed.running import published_as
from .directions import KinkDirections
from .options import ExactPenaltyOptions
from .rays import ClosingRay, Ray
from .shapes import ShapedPenalty, shape_of
from .weights import EasingWeights, RisingWeights, Shortfall

RAISES_AT_A_POINT = 8
STOPPED = "The slope fell within `stopping_slope` before the optimality conditions were met."
NO_MINIMUM = (
    "The penalty function falls without limit along the direction, so the exact search has no "
    "answer. Raise `weights`, or add the bound or constraint that is missing."
)


@published_as(lambda start, options: _steps(start, options, Ray, RisingWeights))
def exact_penalty(start: Iterate, options: ExactPenaltyOptions) -> Steps:
    """Minimise an exact penalty function by steepest descent, with directions from an LP.

    It uses first derivatives only, so it converges linearly. Each constraint has its own weight.
    """
    return _steps(start, options, ClosingRay, EasingWeights)


def _steps(
    start: Iterate, options: ExactPenaltyOptions, ray: type[Ray], rule: type[RisingWeights]
) -> Steps:
    point, problem, shape = start.point, start.point.problem, shape_of(options.shape)
    slope_at_zero = shape.slope(np.zeros(1)).item()
    adaptive = rule(start, slope_at_zero)
    fixed = problem.model.option_per_row("weights", options.weights)
    shortfall = None if fixed is None else Shortfall(point, fixed, slope_at_zero)
    slope, length = -1.0, 1.0
    while True:
        for _ in range(RAISES_AT_A_POINT):
            weights = adaptive.values if fixed is None else problem.multipliers_from_user(fixed)
            merit = ShapedPenalty(weights, shape, problem.floor)
            directions = KinkDirections(point, merit, options.band, slope)
            direction = directions[index := directions.widest(ray.gentle)]
            if fixed is not None or not adaptive.raise_for(point, direction).any():
                break
        slope, in_user_units = min(direction.slope, 0.0), problem.multipliers_to_user(weights)
        details = {"weights": in_user_units, "slope": slope * problem.scales.objective}
        yield Iterate(point, directions.best_multipliers(), largest(weights), details=details)

        if options.stopping_slope and directions.is_within(options.stopping_slope):
            return STOPPED
        if shortfall and (reason := shortfall.reason_to_stop(point, direction)):
            return reason
        found = _descend(directions, index, ray, options, length)
        if found is None:
            return shortfall.diagnosis(point, point) if shortfall else None
        point, length = found
        if length == math.inf:
            return NO_MINIMUM
        adaptive.ease_for(direction)


def _descend(
    directions: KinkDirections,
    index: int,
    kind: type[Ray],
    options: ExactPenaltyOptions,
    guess: float,
) -> tuple[Point, float] | None:
    """Step along the chosen direction, or that of a narrower epsilon if rounding defeats it."""
    for narrower in dict.fromkeys([index, max(index - 1, 0), index // 2, 0]):
        direction = directions[narrower]
        ray = kind(directions.point, directions.merit, direction, options)
        length = ray.length(guess) if direction.slope < 0 else None
        if length == math.inf:
            return directions.point, length
        while length is not None and (new := ray.end(length)).key != directions.point.key:
            if new.differentiable:
                return new, length
            length /= 2
    return None
