"""Decides between a feasible point to go on from and the verdict "infeasible"."""

from dataclasses import replace

import numpy as np

from ..arrays import TINY, largest
from ..problem.optimality import room_downhill
from ..problem.problem import Point
from ..problem.scaling.scales import power_of_two
from ..steps.iterate import Iterate
from ..steps.line_search import moved
from ..steps.restoration import is_violation_stationary, restore
from ..verdict.verdict import NEARLY_FEASIBLE, Residuals
from .headway import is_unbounded
from .ledger import Ended, Run
from .status import Status

# A stationary violation may be a saddle or a shallow dip: jumps of these sizes try to leave it.
# The last gives every variable the largest scale, in case it is a small scale that misleads.
JUMPS = ((0.01, False), (0.3, False), (1.0, False), (1.0, True))
RUNAWAY_STEPS = 10
ALIKE = 0.9  # two violations are the same minimum's if their squares are within this factor
STRETCHES, UNCANCELLED, FURTHEST = 3, 0.1, 1e14


def end_if_unbounded(run: Run, iterate: Iterate, residuals: Residuals) -> None:
    """For a run-away iterate: end the run if f is as low at a feasible point near it."""
    nearer = restore(iterate.point)
    for _ in range(RUNAWAY_STEPS):
        if is_unbounded(run.first, iterate, residuals):
            raise Ended(Status.UNBOUNDED, iterate)
        if (point := next(nearer, None)) is None:
            return
        iterate = Iterate(point, iterate.multipliers)
        residuals = run.verdict.measure(iterate)


def regain_feasibility(run: Run, point: Point, seed: int, is_last: bool) -> Point:
    """The least violating point found. Ends the run if the claim "infeasible" survives.

    It must survive longer moves of any variable that could still help, and jumps. If those find
    other minima of the violation, or several equalities are curved, it waits for the last attempt.
    """
    problem, rng = point.problem, np.random.default_rng(seed)
    least, is_feasible = _restored(run, point)
    for _ in range(STRETCHES):
        if is_feasible or (stretched := _with_helpers_stretched(least)) is None:
            break
        found, is_feasible = _restored(run, stretched)
        if not (is_feasible or _violation(found) < ALIKE * _violation(least)):
            break
        problem, least = found.problem, found
    minima = [_violation(least)]
    # The violation of linear rows is convex, so its stationary points are global minima.
    for size, is_even in () if problem.linear.all() else JUMPS:
        if is_feasible:
            break
        origin = _in_even_scales(least) if is_even else least
        jumped = moved(origin, size * origin.sizes * rng.uniform(-1, 1, problem.n))
        if jumped.differentiable:
            found, is_feasible = _restored(run, jumped)
            is_minimum, found = is_violation_stationary(found, 1e-3), problem.at_user(found.user_x)
            minima += [_violation(found)] * is_minimum
            least = found if is_feasible else min(least, found, key=_violation)
    if not is_feasible and run.has_been_feasible:
        return problem.at_user(run.best.point.user_x)
    is_tangled = np.count_nonzero(~problem.linear[: problem.n_eq]) > 1
    is_settled = is_last or (min(minima) > ALIKE * max(minima) and not is_tangled)
    if not is_feasible and is_settled and is_violation_stationary(least, 1e-3):
        raise Ended(Status.INFEASIBLE, Iterate(least, np.zeros(problem.m)))
    return least


def _with_helpers_stretched(point: Point) -> Point | None:
    """The point in scales that let any variable whose pulls do not cancel remove the violation."""
    problem, violation = point.problem, point.violation
    pull = point.J.T.dot(violation)
    needed = violation.dot(violation) / (abs(pull) + TINY)
    lengths = np.minimum(needed, room_downhill(point, pull))
    helps = abs(pull) > UNCANCELLED * abs(point.J).T.dot(abs(violation))
    helps &= (lengths > 10 * point.sizes) & (lengths > needed / 100) & (needed < FURTHEST)
    if not helps.any():
        return None
    variables = problem.scales.variables * power_of_two(np.where(helps, lengths, 1.0))
    stretched = problem.changed(scales=replace(problem.scales, variables=variables))
    return found if (found := stretched.at_user(point.user_x)).differentiable else None


def _in_even_scales(point: Point) -> Point:
    problem, scales = point.problem, point.problem.scales
    widths = scales.variables * (problem.upper - problem.lower)
    widest = power_of_two(np.minimum(largest(scales.variables), widths))
    even = replace(scales, variables=np.maximum(scales.variables, widest))
    return problem.changed(scales=even).at_user(point.user_x)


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
    return iterate.point, residuals.excess < NEARLY_FEASIBLE


def _violation(point: Point) -> float:
    return float(point.violation.dot(point.violation))
