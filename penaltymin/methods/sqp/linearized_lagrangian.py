"""Robinson's and Rosen and Kreuser's methods, safeguarded by the l1 penalty function."""

import math
from dataclasses import dataclass

from ...arrays import Vector, largest
from ...problem.optimality import kkt_error
from ...problem.problem import Point
from ...steps.iterate import Iterate, Steps
from ...steps.l1.descent import PenaltyDescent, PenaltyOptions
from ...steps.merit import merit_at
from ...validation import check_choice
from .linearisation import LinearisedProblem, SharedCurvature, original

# The share of the linearised rows that each takes from the Lagrangian.
SHARES = {"robinson": 1.0, "rosen_kreuser": 0.0}
INNER_STEPS = 25
# A pass ends at this share of the outer error, or at its square, which keeps the rate quadratic.
ACCURACY, FINEST = 0.05, 1e-10
# It also ends where the rows miss their linearisation by this multiple of the violation, or of one.
DEPARTURE = 1.0
# A pass that raises the penalty function is still taken if it cuts the least error by this factor.
PROGRESS = 0.5


@dataclass(frozen=True)
class LinearizedLagrangianOptions(PenaltyOptions):
    """See docs/methods-exact-penalty.md."""

    subproblem: str = "robinson"

    def __post_init__(self) -> None:
        super().__post_init__()
        check_choice(self, "subproblem", SHARES)


def linearized_lagrangian(start: Iterate, options: LinearizedLagrangianOptions) -> Steps:
    """Minimise the Lagrangian over the linearised constraints, pass after pass.

    A pass that neither lowers the l1 penalty function nor nears the optimality conditions is
    replaced by one step of `penalty_sqp`.
    """
    outer, share = PenaltyDescent(start, options), SHARES[options.subproblem]
    least_error, duals, fallbacks = math.inf, None, start.details.get("fallbacks", 0)
    while True:
        point, plan = outer.point, outer.plan()
        iterate = outer.iterate(plan)
        iterate.details["fallbacks"] = fallbacks
        yield iterate

        error = max(iterate.error, point.worst_violation)
        least_error = min(least_error, error)
        # Rosen and Kreuser's duals could only add to the multipliers, so the QP estimates theirs.
        multipliers = plan.multipliers if duals is None or not share else duals
        if iterate.settled and not plan.relaxed.any():
            new, duals = _pass(outer, LinearisedProblem.about(point, multipliers, share), error)
            merit, slope = outer.merit, min(outer.model.direction(plan, outer.merit).slope, 0.0)
            is_lower = merit_at(merit, new) - merit_at(merit, point) < options.armijo * slope
            is_nearer = max(kkt_error(new, duals), new.worst_violation) < PROGRESS * least_error
            if new.key != point.key and (is_lower or is_nearer):
                outer.point, outer.multipliers = new, duals
                continue
        duals, fallbacks = None, fallbacks + 1
        if not outer.advance(plan):
            return None


def _pass(outer: PenaltyDescent, problem: LinearisedProblem, error: float) -> tuple[Point, Vector]:
    """Where the subproblem is least, and the multipliers that this implies for the problem."""
    centre, implicit = problem.centre, (1 - problem.share) * problem.multipliers
    start = Iterate(problem.at(centre.x), problem.multipliers - implicit, outer.penalty)
    inner = PenaltyDescent(start, outer.options, SharedCurvature(problem, outer.hessian))
    inner.reach, inner.sides = outer.reach, outer.sides
    tolerance = max(min(ACCURACY, error) * error, FINEST)
    trusted = DEPARTURE * max(centre.worst_violation, 1.0)
    for count in range(INNER_STEPS):
        point, plan = inner.point, inner.plan()
        inner_error = max(kkt_error(point, plan.multipliers), point.worst_violation)
        is_done = inner_error <= tolerance or largest(original(point).c - point.c) > trusted
        if (count and is_done) or not inner.advance(plan):
            break
    outer.reach = inner.reach
    return original(inner.point), plan.multipliers + implicit
