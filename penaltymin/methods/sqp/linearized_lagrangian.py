"""Robinson's and Rosen and Kreuser's methods: as printed, and with a safeguard."""

import math
from dataclasses import dataclass

import numpy as np

from ...arrays import Vector, largest
from ...problem.optimality import kkt_error
from ...problem.problem import Point
from ...steps.iterate import Iterate, Steps
from ...steps.l1.descent import PenaltyDescent
from ...steps.l1.options import PenaltyOptions
from ...steps.line_search import ARMIJO
from ...steps.merit import merit_at
from ...steps.printed.running import published_as, until_stuck
from ...validation import check_choice
from .linearisation import LinearisedProblem, SharedCurvature, original
from .penalty_sqp import is_inconsistent

# The share of the linearised rows that each takes from the Lagrangian.
SHARES = {"robinson": 1.0, "rosen_kreuser": 0.0}
INNER_STEPS = 25
# A pass ends at this share of the outer error, or at its square, which keeps the rate quadratic.
ACCURACY, FINEST = 0.05, 1e-10
# It also ends where the rows miss their linearisation by this multiple of the violation, or of one.
DEPARTURE = 1.0
# A pass that raises the penalty function is still taken if it cuts the least error by this factor.
PROGRESS = 0.5
# A printed pass has no minimum if it takes this many steps, or moves by this many sizes.
MOST_STEPS, FARTHEST = 1000, 1e10
INCONSISTENT, NO_MINIMUM = (
    f"The published algorithm has no next point, because {why}. "
    "Start nearer to a solution, or leave `published` out."
    for why in ("the linearised constraints are inconsistent", "a pass found no minimum")
)


@dataclass(frozen=True)
class LinearizedLagrangianOptions(PenaltyOptions):
    """See docs/methods-exact-penalty.md."""

    # These steer the steps within a pass, which the papers leave open.
    hessian: str | None = None
    armijo: float = ARMIJO
    subproblem: str = "robinson"

    def __post_init__(self) -> None:
        super().__post_init__()
        check_choice(self, "subproblem", SHARES)


def _printed(start: Iterate, options: LinearizedLagrangianOptions) -> Steps:
    """The minimum of each subproblem is the next point, whatever it does to f or the violation."""
    outer, share = PenaltyDescent(start, options), SHARES[options.subproblem]
    outer.hard = np.ones(outer.problem.m, bool)
    duals = start.multipliers if start.multipliers.any() else None
    while True:
        point, plan = outer.point, outer.plan()
        if is_inconsistent(point, plan):
            yield Iterate(point, outer.multipliers, hessian=outer.hessian)
            return INCONSISTENT
        yield Iterate(point, plan.multipliers, hessian=outer.hessian)
        found = _whole_pass(outer, _subproblem(point, plan.multipliers, duals, share))
        if found is None:
            return NO_MINIMUM
        outer.point, duals = found
        outer.multipliers = duals


@published_as(_printed)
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
        if iterate.settled and not plan.relaxed.any():
            new, duals = _rough_pass(
                outer, _subproblem(point, plan.multipliers, duals, share), error
            )
            merit, slope = outer.merit, min(outer.model.direction(plan, outer.merit).slope, 0.0)
            is_lower = merit_at(merit, new) - merit_at(merit, point) < options.armijo * slope
            is_nearer = max(kkt_error(new, duals), new.worst_violation) < PROGRESS * least_error
            if new.key != point.key and (is_lower or is_nearer):
                outer.point, outer.multipliers = new, duals
                continue
        duals, fallbacks = None, fallbacks + 1
        if not outer.advance(plan):
            return None


def _subproblem(
    point: Point, estimate: Vector, duals: Vector | None, share: float
) -> LinearisedProblem:
    """Rosen and Kreuser's duals could only add to the multipliers, so a QP estimates theirs."""
    return LinearisedProblem.about(point, estimate if duals is None or not share else duals, share)


def _descent_on(outer: PenaltyDescent, problem: LinearisedProblem) -> PenaltyDescent:
    start = Iterate(problem.at(problem.centre.x), problem.multipliers - problem.implicit)
    start.penalty = outer.penalty
    inner = PenaltyDescent(start, outer.options, SharedCurvature(problem, outer.hessian))
    inner.reach, inner.sides, inner.hard = outer.reach, outer.sides, outer.hard
    return inner


def _whole_pass(outer: PenaltyDescent, problem: LinearisedProblem) -> tuple[Point, Vector] | None:
    """Where the subproblem is least, and the multipliers that this implies for the problem."""
    centre = problem.centre
    for count, last in enumerate(until_stuck(_inner_steps(_descent_on(outer, problem)), 3)):
        if count > MOST_STEPS or largest((last.point.x - centre.x) / centre.sizes) > FARTHEST:
            return None
    return original(last.point), last.multipliers + problem.implicit


def _inner_steps(inner: PenaltyDescent) -> Steps:
    while True:
        plan = inner.plan()
        yield Iterate(inner.point, plan.multipliers)
        if not inner.advance(plan):
            return None


def _rough_pass(
    outer: PenaltyDescent, problem: LinearisedProblem, error: float
) -> tuple[Point, Vector]:
    """A pass that ends once it is accurate enough, or has left where the linearisation holds."""
    centre, inner = problem.centre, _descent_on(outer, problem)
    tolerance = max(min(ACCURACY, error) * error, FINEST)
    trusted = DEPARTURE * max(centre.worst_violation, 1.0)
    for count in range(INNER_STEPS):
        point, plan = inner.point, inner.plan()
        inner_error = max(kkt_error(point, plan.multipliers), point.worst_violation)
        is_done = inner_error <= tolerance or largest(original(point).c - point.c) > trusted
        if (count and is_done) or not inner.advance(plan):
            break
    outer.reach = inner.reach
    return original(inner.point), plan.multipliers + problem.implicit
