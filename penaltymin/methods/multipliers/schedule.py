"""Passes whose penalty follows a fixed schedule, and the walk through them."""

import math
from dataclasses import dataclass

import numpy as np

from ...arrays import Vector, largest
from ...problem.problem import Point
from ...steps.curvature.choices import MULTIPLIER_HESSIANS, HessianOptions
from ...steps.curvature.models import HessianModel
from ...steps.iterate import Iterate, Steps
from ...steps.qp_descent import Descent
from ...steps.saddle import way_down
from ...validation import check_number
from .passes import LARGEST_PENALTY, Passes

FIRST_TOLERANCE = 0.3
# A pass is solved to this share of the last change in the multipliers...
SHARE_OF_CHANGE = 0.1
# ...but the tolerance falls by a factor between these, so the tolerances are summable.
FASTEST_DECAY, SLOWEST_DECAY = 0.2, 0.9
FIRST_STEP_LIMIT, STEP_LIMIT_DECAY = 1e3, 0.9


@dataclass(frozen=True)
class ScheduleOptions(HessianOptions):
    """See docs/methods-multiplier.md."""

    penalty: float = 10.0
    penalty_growth: float = 4.0

    hessian_names = MULTIPLIER_HESSIANS

    def __post_init__(self) -> None:
        super().__post_init__()
        check_number(self, "penalty")
        check_number(self, "penalty_growth", above=1.0, below=1e6, closed=True)


class Schedule(Passes):
    """Multiplies the penalty by the same factor after every pass, up to a ceiling."""

    ceiling = LARGEST_PENALTY

    def __init__(self, start: Iterate, multipliers: Vector, options: ScheduleOptions) -> None:
        self.descent = Descent(start, options.hessian_for(start))
        self.growth = options.penalty_growth
        penalty = start.penalty or options.penalty * self.growth ** (2 * start.attempt)
        super().__init__(self.descent.merit(multipliers, penalty), FIRST_TOLERANCE)
        self._estimate = start.multipliers
        # The limit traps the iterates near one minimum only as the penalty deepens its dimple.
        self.step_limit = FIRST_STEP_LIMIT if self.growth > 1 else math.inf

    def next_multipliers(self, point: Point) -> Vector:
        """F's multipliers for the pass after the one that ends at this point."""
        raise NotImplementedError

    def end_pass(self, point: Point) -> None:
        estimate = self.merit.updated(point)
        wanted = SHARE_OF_CHANGE * largest(estimate - self._estimate)
        self._estimate = estimate
        penalty = min(self.growth * self.merit.penalty, max(self.ceiling, self.merit.penalty))
        self.set(self.next_multipliers(point), penalty)
        self.tolerance = min(
            max(wanted, FASTEST_DECAY * self.tolerance), SLOWEST_DECAY * self.tolerance
        )
        self.step_limit *= STEP_LIMIT_DECAY

    def iterates(self) -> Steps:
        """The start, and then the point after each step of each pass."""
        descent = self.descent
        while True:
            iterate = self._iterate()
            lower = self._off_saddle(iterate)
            iterate.settled = lower is None
            yield iterate
            if lower is not None:
                descent.move_to(lower, iterate.multipliers)
            elif not self.advance(descent):
                return None

    def _off_saddle(self, iterate: Iterate) -> Point | None:
        """A lower point near a stationary one, if the caller's Hessians show that there is one."""
        point, problem = iterate.point, iterate.point.problem
        if not iterate.may_be_saddle:
            return None
        # The chosen model may be definite by construction.
        hessian = HessianModel(problem) if problem.has_all_hessians else self.descent.hessian
        return way_down(point, self.merit, hessian)

    def _iterate(self) -> Iterate:
        """The point with the first-order update, or the last model's multipliers if better.

        Under a large penalty the update is mostly rounding error, and the model's estimate is not.
        """
        descent, point = self.descent, self.descent.point
        estimates = self.merit.updated(point), np.maximum(descent.multipliers, self.merit.floor)
        iterates = [Iterate(point, y, self.merit.penalty, descent.hessian) for y in estimates]
        return min(iterates, key=lambda iterate: iterate.error)
