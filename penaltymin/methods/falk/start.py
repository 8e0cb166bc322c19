"""Finds a point that meets the equalities and lies well inside the inequalities."""

import math
from dataclasses import replace

import numpy as np

from ...arrays import largest
from ...problem.problem import Point
from ...steps.iterate import Iterate
from ...steps.line_search import moved
from ...subproblems.quadratic import QuadraticProgram
from ...validation import UnsupportedProblem
from .convexity import curved_equality
from .descent import InteriorDescent
from .fence import Fence
from .models import STIFFNESS
from .reward import UpTo
from .terms import Minimum

PROJECTIONS, MOST_STEPS = 4, 300
# In the scaled rows: the residual that counts as rounding, and the slacks sought and accepted.
ON_EQUALITIES, GOAL, ENOUGH = 1e-11, 0.3, 0.03
# In the scaled problem, a least slack below the first is infeasible, and below the second is no
# interior.
OUTSIDE, THINNEST = -1e-8, 1e-11


def interior_point(point: Point) -> tuple[Point, bool]:
    """The deepest point found, and whether it meets the equalities."""
    _check_equalities(point)
    projected = on_equalities(point)
    return (point, False) if projected is None else (deep_inside(projected), True)


def on_equalities(point: Point) -> Point | None:
    """The nearest point in the bounds that meets the linear equalities, or None."""
    for _ in range(PROJECTIONS):
        if _meets_equalities(point):
            return point
        # A function may be singular on a bound, so the second try stops short of the bounds.
        trials = (_projected(point, share) for share in (1.0, 0.99))
        point = next((trial for trial in trials if trial.differentiable), point)
    return point if _meets_equalities(point) else None


def deep_inside(point: Point) -> Point:
    """Raise the least slack until it is ample, or until it stops rising."""
    problem = point.problem
    if least_slack(point) >= ENOUGH:
        return point
    rows_only = problem.changed(scales=replace(problem.scales, objective=math.inf))
    start = Iterate(rows_only.at(point.x), np.zeros(problem.m))
    descent = InteriorDescent(start, Minimum(), np.ones(problem.m - problem.n_eq), Fence(point))
    for _ in range(MOST_STEPS):
        level = descent.level
        if level >= ENOUGH:
            break
        proposal = descent.propose(UpTo(GOAL))
        is_near_top = -proposal.slope <= max(0.1 * level, -1e-6 * level, 1e-14)
        if is_near_top or not descent.advance(proposal):
            break
    return problem.at(descent.point.x)


def least_slack(point: Point) -> float:
    return -float(point.c[point.problem.n_eq :].max(initial=-math.inf))


def _meets_equalities(point: Point) -> bool:
    rows = slice(point.problem.n_eq)
    return largest(point.c[rows] / (1 + abs(point.J[rows]).dot(abs(point.x)))) <= ON_EQUALITIES


def _projected(point: Point, share: float) -> Point:
    problem = point.problem
    rows = (problem.floor < 0) | problem.kept
    count = int(np.count_nonzero(rows))
    qp = QuadraticProgram(
        B=np.diag(point.sizes**-2.0),
        g=np.zeros(problem.n),
        J=point.J[rows],
        r=np.where(problem.kept, 0.5 * point.c, point.c)[rows],
        lower=share * (problem.lower - point.x),
        upper=share * (problem.upper - point.x),
        softness=np.full(count, STIFFNESS),
        floor=problem.floor[rows],
        cap=np.full(count, np.inf),
    )
    return moved(point, problem.solver.qp(qp).step)


def _check_equalities(point: Point) -> None:
    row = curved_equality(point)
    if row is not None:
        raise UnsupportedProblem(
            f"`relaxed_interior` takes only linear equalities, because a curved one leaves no "
            f"convex interior, and {point.problem.model.describe(row)} is not linear. "
            "Use `augmented_lagrangian` or `barrier`."
        )
