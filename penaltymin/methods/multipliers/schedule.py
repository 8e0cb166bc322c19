"""Algorithm 1 with its additions, for `hestenes_powell` and `quadratic_penalty`."""

import numpy as np

from ...arrays import Vector, largest
from ...problem.problem import Point
from ...steps.curvature.models import HessianModel
from ...steps.iterate import Iterate, Steps
from ...steps.qp_descent import Descent
from ...steps.saddle import way_down
from .algorithm_1 import Algorithm1, PassOptions

# A pass is solved to this share of the last change in the multipliers...
SHARE_OF_CHANGE = 0.1
# ...but the tolerance falls by a factor between these, so the tolerances are summable.
FASTEST_DECAY, SLOWEST_DECAY = 0.2, 0.9


class Schedule(Algorithm1):
    """Adds a ceiling on the penalty, tolerances that follow the multipliers, and saddle escapes."""

    def __init__(
        self, start: Iterate, multipliers: Vector, options: PassOptions, box: float, ceiling: float
    ) -> None:
        self.descent, self.ceiling = Descent(start, options.hessian_for(start)), ceiling
        penalty = start.penalty or options.penalty * options.penalty_growth ** (2 * start.attempt)
        super().__init__(self.descent.merit(multipliers, penalty), options, box)
        self._estimate = start.multipliers

    def next_penalty(self, change: Vector) -> float:
        return min(super().next_penalty(change), max(self.ceiling, self.merit.penalty))

    def end_pass(self, point: Point) -> None:
        estimate, last = self.merit.updated(point), self.tolerance
        wanted, self._estimate = SHARE_OF_CHANGE * largest(estimate - self._estimate), estimate
        super().end_pass(point)
        if self.options.tolerances is None:
            self.tolerance = min(max(wanted, FASTEST_DECAY * last), SLOWEST_DECAY * last)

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
