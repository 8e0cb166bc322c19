"""Finds a point strictly inside the bounds and the inequalities, on the linear equalities."""

import numpy as np

from ...arrays import Mask, Vector, clip, largest
from ...problem.problem import Point, Problem
from ...steps.printed.searches import backtrack
from ...subproblems.quadratic import QuadraticProgram

# The depths that are sought in turn, as distances in x.
MARGINS = (1e-1, 1e-2, 1e-3, 1e-5, 1e-7)
STEPS, LEAST_GAIN = 50, 1e-3
SOFTNESS = 1e-10
ROUNDING = 1e-12  # the share of its terms by which a linear equality may miss


def explicit_rows(problem: Problem) -> Mask:
    return problem.linear & (problem.floor < 0)


def is_inside(point: Point) -> bool:
    problem, x = point.problem, point.x
    is_strict = (problem.lower < x).all() and (x < problem.upper).all()
    return bool(is_strict and (point.c[problem.n_eq :] < 0).all())


def interior_start(point: Point) -> Point | None:
    """The point itself if it will do. Otherwise each try aims less deep than the last."""
    for margin in MARGINS:
        if _will_do(point):
            break
        point = _deeper(point, margin)
    return point if _will_do(point) else None


def _will_do(point: Point) -> bool:
    rows = explicit_rows(point.problem)
    terms = 1 + abs(point.J[rows]).dot(abs(point.x))
    return is_inside(point) and largest(point.c[rows] / terms) <= ROUNDING


def _deeper(point: Point, margin: float) -> Point:
    """Gauss-Newton steps on what the rows lack of the margin, in bounds that have it already."""
    problem = point.problem
    inset = margin * np.minimum(point.sizes, problem.upper - problem.lower)
    lower, upper = problem.lower + inset, problem.upper - inset
    if not (inner := problem.at(clip(point.x, lower, upper))).differentiable:
        return point
    point, rows = inner, explicit_rows(problem) | (problem.floor == 0)
    floor, slopes = problem.floor[rows], np.linalg.norm(point.J[rows], axis=1)
    slopes[slopes == 0] = 1.0
    softness, cap = np.full(floor.size, SOFTNESS), np.full(floor.size, np.inf)

    def shifted(at: Point) -> Vector:
        return at.c[rows] / slopes + margin * (floor == 0)

    def lack(at: Point) -> float:
        return float(np.linalg.norm(np.maximum(shifted(at), floor)))

    def is_deeper(trial: Point, length: float) -> bool:
        return lack(trial) < before

    for _ in range(STEPS):
        if _will_do(point) and lack(point) <= margin / 2:
            break
        B, J, x = np.diag(point.sizes**-2.0), point.J[rows] / slopes[:, None], point.x
        qp = QuadraticProgram(
            B, 0 * x, J, shifted(point), lower - x, upper - x, softness, floor, cap
        )
        step, before = problem.solver.qp(qp).step, lack(point)
        found = backtrack(point, step, is_deeper)
        point = point if found is None else found[0]
        if lack(point) >= (1 - LEAST_GAIN) * before:
            break
    return point
