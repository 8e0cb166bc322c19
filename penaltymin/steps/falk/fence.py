"""A box that makes the explicit set compact, so that theta always has a minimum."""

import numpy as np

from ...arrays import Vector
from ...problem.point import Point
from ...problem.problem import Problem

FIRST_RADIUS, WIDENING, WIDEST = 100.0, 10.0, 1e100
# The term alone pushes on the fence with about one gap per radius. More is the objective's doing.
PUSH_IN_GAPS = 4.0


class Fence:
    """It is kept in the caller's units, and gives way wherever the objective falls beyond it."""

    def __init__(self, point: Point) -> None:
        units = point.problem.scales.variables
        self.centre, self.radius = point.x * units, FIRST_RADIUS * point.sizes * units

    def limits(self, problem: Problem) -> tuple[Vector, Vector]:
        """The part of the problem's bounds that is inside the fence."""
        units = problem.scales.variables
        return (
            np.maximum(problem.lower, (self.centre - self.radius) / units),
            np.minimum(problem.upper, (self.centre + self.radius) / units),
        )

    def widen(self, point: Point, step: Vector, force: Vector, gap: float) -> bool:
        """Give way to each variable that the step presses hard against the fence, if any."""
        units = point.problem.scales.variables
        centre, radius = self.centre / units, self.radius / units
        is_reached = abs(point.x - centre) > 0.5 * radius
        is_reached &= abs(point.x + step - centre) > 0.999 * radius
        pressed = is_reached & (abs(force) * radius > PUSH_IN_GAPS * gap) & (radius < WIDEST)
        self.radius[pressed] *= WIDENING
        return bool(pressed.any())
