"""Decides between a feasible point to go on from and the verdict "infeasible"."""

import numpy as np

from ..problem.point import Point
from ..steps.iterate import Iterate
from ..steps.line_search import moved
from ..steps.restoration import is_violation_stationary, restore
from .headway import NEARLY_FEASIBLE
from .run import Ended, Run
from .status import Status

# A stationary violation may be a saddle or a shallow dip: jumps of these sizes try to leave it.
JUMPS = (0.01, 0.3, 1.0, 1.0)


def regain_feasibility(run: Run, point: Point, seed: int) -> Point:
    """The least violating point found. Ends the run if that is a minimum of the violation."""
    problem, rng = point.problem, np.random.default_rng(seed)
    least, is_feasible = _restored(run, point)
    # The violation of linear rows is convex, so its stationary points are global minima.
    for size in () if problem.linear.all() else JUMPS:
        if is_feasible:
            break
        jumped = moved(least, size * least.sizes * rng.uniform(-1, 1, problem.n))
        if jumped.differentiable:
            found, is_feasible = _restored(run, jumped)
            least = found if is_feasible else min(least, found, key=_violation)
    if not is_feasible and run.has_been_feasible:
        return problem.at_user(run.best.point.user_x)
    if not is_feasible and is_violation_stationary(least, 1e-3):
        raise Ended(Status.INFEASIBLE, Iterate(least, np.zeros(problem.m)))
    return least


def _restored(run: Run, start: Point) -> tuple[Point, bool]:
    """Where the restoration ends, and whether that is nearly feasible."""
    iterate = Iterate(start, np.zeros(start.problem.m))
    residuals = run.verdict.measure(iterate)
    for point in restore(start):
        iterate = Iterate(point, iterate.multipliers)
        residuals = run.record(iterate)
        run.check_limits()
        if run.verdict.is_feasible(residuals):
            break
    return iterate.point, residuals.infeasibility < NEARLY_FEASIBLE


def _violation(point: Point) -> float:
    return float(point.violation.dot(point.violation))
