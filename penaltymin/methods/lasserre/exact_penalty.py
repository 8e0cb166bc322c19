"""Lasserre's method: steepest descent on a penalty function with one weight for each row."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from ...arrays import largest
from ...problem.problem import Point
from ...steps.iterate import Iterate, Steps
from ...validation import check_choice
from .directions import KinkDirections
from .rays import SEARCHES, Ray
from .shapes import SHAPES, ShapedPenalty, shape_of
from .weights import AdaptiveWeights, Shortfall

RAISES_AT_A_POINT = 8


@dataclass(frozen=True)
class ExactPenaltyOptions:
    """See docs/methods-exact-penalty.md."""

    weights: Any = None
    shape: Any = "linear"
    line_search: str = "armijo"

    def __post_init__(self) -> None:
        if not callable(self.shape):
            check_choice(self, "shape", SHAPES)
        check_choice(self, "line_search", SEARCHES)


def exact_penalty(start: Iterate, options: ExactPenaltyOptions) -> Steps:
    """Minimise an exact penalty function by steepest descent, with directions from an LP.

    It uses first derivatives only, so it converges linearly. Each constraint has its own weight.
    """
    point, problem, shape = start.point, start.point.problem, shape_of(options.shape)
    slope_at_zero = shape.slope(np.zeros(1)).item()
    adaptive = AdaptiveWeights(start, slope_at_zero)
    fixed = problem.model.option_per_row("weights", options.weights)
    shortfall = None if fixed is None else Shortfall(point, fixed, slope_at_zero)
    slope, length = -1.0, 1.0
    while True:
        for _ in range(RAISES_AT_A_POINT):
            weights = adaptive.values if fixed is None else problem.multipliers_from_user(fixed)
            directions = KinkDirections(point, ShapedPenalty(weights, shape, problem.floor), slope)
            direction = directions[index := directions.widest()]
            if fixed is not None or not adaptive.raise_for(point, direction):
                break
        slope, in_user_units = min(direction.slope, 0.0), problem.multipliers_to_user(weights)
        details = {"weights": in_user_units, "slope": slope * problem.scales.objective}
        yield Iterate(point, directions.best_multipliers(), largest(weights), details=details)

        if shortfall and (reason := shortfall.reason_to_stop(point, direction)):
            return reason
        found = _descend(directions, index, options, length)
        if found is None:
            return shortfall.diagnosis(point, point) if shortfall else None
        point, length = found
        adaptive.ease_for(direction)


def _descend(
    directions: KinkDirections, index: int, options: ExactPenaltyOptions, guess: float
) -> tuple[Point, float] | None:
    """Step along the chosen direction, or that of a narrower epsilon if rounding defeats it."""
    for narrower in dict.fromkeys([index, max(index - 1, 0), index // 2, 0]):
        direction = directions[narrower]
        ray = Ray(directions.point, directions.merit, direction, options.weights is not None)
        length = SEARCHES[options.line_search](ray, guess) if direction.slope < 0 else None
        while length is not None and (new := ray.end(length)).key != directions.point.key:
            if new.differentiable:
                return new, length
            length /= 2
    return None
