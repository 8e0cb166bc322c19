"""Sequential quadratic programming on the l1 penalty function, after Bazaraa and Goode."""

from dataclasses import dataclass

import numpy as np

from ...arrays import largest
from ...problem.problem import Point
from ...steps.iterate import Iterate, Steps
from ...steps.l1.descent import PenaltyDescent, PenaltyOptions
from ...steps.l1.model import PenaltyPlan
from ...validation import check_choice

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
        yield descent.iterate(plan)
        if not descent.advance(plan):
            return None


def _is_inconsistent(point: Point, plan: PenaltyPlan) -> bool:
    left = largest(np.maximum(plan.rows, point.problem.floor))
    return left > max(1e-3 * point.worst_violation, 1e-8)
