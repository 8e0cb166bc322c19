"""Sequential quadratic programming on the l1 penalty function, after Bazaraa and Goode."""

from dataclasses import dataclass

import numpy as np

from ...arrays import largest
from ...problem.problem import Point
from ...steps.iterate import Iterate, Steps
from ...steps.l1.descent import PenaltyDescent
from ...steps.l1.model import PenaltyPlan
from ...steps.l1.options import PenaltyOptions
from ...steps.l1.printed import PrintedDescent
from ...steps.printed.running import published_as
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


def _printed(start: Iterate, options: PenaltySqpOptions) -> Steps:
    return _steps(PrintedDescent(start, options), options)


@published_as(_printed)
def penalty_sqp(start: Iterate, options: PenaltySqpOptions) -> Steps:
    """Minimise by SQP with a line search on the l1 penalty function.

    Slack variables make every subproblem feasible. Whenever Han and Powell's step exists and the
    penalty exceeds its multipliers, that is the step.
    """
    return _steps(PenaltyDescent(start, options), options)


def _steps(descent: PrintedDescent, options: PenaltySqpOptions) -> Steps:
    return descent.iterates() if options.subproblem == "elastic" else _plain_steps(descent)


def _plain_steps(descent: PrintedDescent) -> Steps:
    """Wilson's, Han's and Powell's QP has no slacks, and so may have no solution."""
    descent.hard = np.ones(descent.problem.m, bool)
    while not is_inconsistent(descent.point, plan := descent.plan()):
        yield descent.iterate(plan)
        if not descent.advance(plan):
            return descent.reason_to_stop()
    yield Iterate(descent.point, descent.multipliers, descent.penalty, descent.hessian)
    return INCONSISTENT


def is_inconsistent(point: Point, plan: PenaltyPlan) -> bool:
    left = largest(np.maximum(plan.rows, point.problem.floor))
    # The QP's rows give way a little, in proportion to multipliers that grow with the gradient.
    return left > max(1e-3 * point.worst_violation, 1e-8 * max(largest(point.g), 1.0))
