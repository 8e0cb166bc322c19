"""A box that makes the explicit set compact, so that theta always has a minimum."""

import numpy as np

from ...arrays import Mask, Vector
from ...problem.problem import Point, Problem
from ...steps.dual_bound import greatest_fall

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

    def widen(self, point: Point, multipliers: Vector, gap: float) -> bool:
        """Give way to each variable that is pressed hard against the fence, if any.

        The wall of a valley presses too, so the push must outweigh all that can be gained inside.
        """
        offset, is_reached = self._position(point)
        if not is_reached.any():
            return False
        inside = greatest_fall(point, multipliers, *self.limits(point.problem))
        push = -point.lagrangian_gradient(multipliers) * offset
        pressed = is_reached & (push > PUSH_IN_GAPS * (gap + inside))
        self.radius[pressed] *= WIDENING
        return bool(pressed.any())

    def give_way(self, point: Point) -> bool:
        """Widen on every side if any variable is at the fence, whatever pressed it there."""
        is_reached = bool(self._position(point)[1].any())
        self.radius *= WIDENING if is_reached else 1.0
        return is_reached

    def _position(self, point: Point) -> tuple[Vector, Mask]:
        """The scaled offset from the centre, and the variables that are at the fence."""
        units = point.problem.scales.variables
        offset, radius = point.x - self.centre / units, self.radius / units
        return offset, (abs(offset) > 0.99 * radius) & (radius < WIDEST)
