"""Sequential quadratic programming on the l1 penalty function, after Bazaraa and Goode."""

from dataclasses import dataclass

import numpy as np

from ..arrays import largest
from ..problem.point import Point
from ..steps.hessians import default_hessian
from ..steps.iterate import Iterate, Steps
from ..steps.merit import AugmentedLagrangian
from ..steps.penalty_descent import PenaltyDescent, PenaltyOptions
from ..steps.penalty_model import PenaltyPlan
from ..steps.saddle import way_down
from ..validation import check_choice

# A point this close to stationary is checked for negative curvature.
NEARLY_STATIONARY = 1e-5
INCONSISTENT = (
    "The linearised constraints are inconsistent, so the plain QP has no solution. "
    "Use subproblem='elastic', or another start."
)


@dataclass(frozen=True)
class PenaltySqpOptions(PenaltyOptions):
    """See docs/methods-exact-penalty.md."""

    subproblem: str = "elastic"

    def __post_init__(self) -> None:
        super().__post_init__()
        check_choice(self, "subproblem", ("elastic", "plain"))


def penalty_sqp(start: Iterate, options: PenaltySqpOptions) -> Steps:
    """Minimise by SQP with a line search on the l1 penalty function.

    Slack variables make every subproblem feasible. Whenever Han and Powell's step exists and the
    penalty exceeds its multipliers, that is the step.
    """
    descent, is_plain = PenaltyDescent(start, options), options.subproblem == "plain"
    if is_plain:
        descent.hard = np.ones(descent.problem.m, bool)
    while True:
        plan = descent.plan()
        if is_plain and _is_inconsistent(descent.point, plan):
            yield Iterate(descent.point, descent.multipliers, descent.penalty, descent.hessian)
            return INCONSISTENT
        iterate = descent.iterate(plan)
        lower = _off_saddle(iterate)
        iterate.settled = lower is None
        yield iterate

        if lower is not None:
            descent.move_to(lower, plan.multipliers)
        elif not descent.advance(plan):
            return None


def _is_inconsistent(point: Point, plan: PenaltyPlan) -> bool:
    left = largest(np.maximum(plan.rows, point.problem.floor))
    return left > max(1e-3 * largest(point.violation), 1e-8)


def _off_saddle(iterate: Iterate) -> Point | None:
    """A lower point near a stationary one, if the caller's Hessians show that there is one."""
    point, problem = iterate.point, iterate.point.problem
    if problem.is_sparse or not problem.has_any_hessian:
        return None
    if max(iterate.error, largest(point.violation)) > NEARLY_STATIONARY:
        return None
    hessian = default_hessian(problem) if problem.has_all_hessians else iterate.hessian
    assert hessian is not None
    penalty = 10 * max(largest(iterate.multipliers), 1.0)
    return way_down(
        point, AugmentedLagrangian(iterate.multipliers, penalty, problem.floor), hessian
    )
