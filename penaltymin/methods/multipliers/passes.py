"""The outer loop of a sequential method: minimise F roughly, update F, and repeat."""

import math
from typing import Protocol

from ...arrays import Vector
from ...problem.problem import Point
from ...steps.merit import AugmentedLagrangian

# Beyond this the penalty terms drown the objective in rounding.
LARGEST_PENALTY = 1e12
# Passes that may end at one point before the method is taken to be stuck there.
IDLE_PASSES = 60


class InnerMethod(Protocol):
    """A minimiser of F inside the bounds."""

    point: Point

    def has_minimised(self, merit: AugmentedLagrangian, tolerance: float) -> bool:
        """Whether the point is a minimum of F to within the tolerance."""

    def step(self, merit: AugmentedLagrangian, limit: float) -> bool:
        """Move to a point of lower F, no further than the limit. False if there is none."""


class Passes:
    """F's multipliers and penalty, and how well the current pass must minimise it."""

    step_limit = math.inf

    def __init__(self, merit: AugmentedLagrangian, tolerance: float) -> None:
        self.merit, self.tolerance = merit, tolerance

    def end_pass(self, point: Point) -> None:
        """The update rule: set F and the tolerance for the next pass."""
        raise NotImplementedError

    def set(self, multipliers: Vector, penalty: float) -> None:
        self.merit = AugmentedLagrangian(multipliers, penalty, self.merit.floor)

    def advance(self, inner: InnerMethod) -> bool:
        """Take one inner step, first ending every pass that the point completes."""
        is_stuck = False
        for _ in range(IDLE_PASSES):
            if not inner.has_minimised(self.merit, self.tolerance):
                if inner.step(self.merit, self.step_limit):
                    return True
                if is_stuck:
                    return False
                is_stuck = True  # F is as low as rounding lets it be, so this pass is over too
            self.end_pass(inner.point)
            if self.merit.penalty > LARGEST_PENALTY:
                return False
        return False
