"""Looks for a feasible point by minimising the sum of squared violations."""

import math
from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from ..problem.optimality import stationarity
from ..problem.problem import Point
from .interior.descent import InteriorDescent
from .iterate import Iterate
from .merit import AugmentedLagrangian
from .qp_descent import Descent

# The violation is stationary when a step of the variables' size would change it by this share.
FLAT = 1e-6
SLOW_STEPS = 20
# The barrier's total weight, as a share of the fall that steps still promise.
BARRIER_SHARE = 0.1


def is_violation_stationary(point: Point, tolerance: float = FLAT) -> bool:
    violation = point.violation
    gradient = point.J.T.dot(violation)
    size = float(violation.dot(violation))
    return stationarity(point, gradient) <= tolerance * max(size, 1e-2 * math.sqrt(size))


def restore(point: Point) -> Iterator[Point]:
    """Points of falling violation, until that is stationary or stops falling."""
    problem = point.problem
    rows_only = problem.changed(scales=replace(problem.scales, objective=math.inf))
    zero = np.zeros(problem.m)
    start = Iterate(rows_only.at(point.x), zero)
    descent = InteriorDescent(start, first_mu=1e-3) if problem.is_sparse else Descent(start)
    mark, slow = math.inf, 0
    while slow < SLOW_STEPS:
        size = float(np.linalg.norm(descent.point.violation))
        if not 0 < size < math.inf:
            return
        mark, slow = (size, 0) if size < 0.99 * mark else (mark, slow + 1)
        if slow > 1 and is_violation_stationary(descent.point):
            return
        # Under this penalty the multipliers have length one, and the model is nearly Gauss-Newton.
        penalty = min(10 / size, 1e12)
        if isinstance(descent, InteriorDescent):
            _lower_mu(descent, size)
        if not descent.step(AugmentedLagrangian(zero, penalty, problem.floor)):
            return
        yield problem.at(descent.point.x)


def _lower_mu(descent: InteriorDescent, size: float) -> None:
    """Only as fast as the steps converge. Any faster, and they would jam against the bounds."""
    wanted = BARRIER_SHARE * min(descent.promised, size) / max(descent.state.gaps.size, 1)
    descent.mu = max(min(max(descent.mu / 5, wanted), descent.mu, size), descent.least_mu)
