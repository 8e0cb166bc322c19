"""Stationarity by projection: the best multipliers, and the convex hull of nearby gradients."""

import numpy as np

from ..arrays import Matrix, Vector, largest
from ..problem.noise import gradient_error
from ..problem.optimality import complementarity, kkt_error, stationarity
from ..problem.point import Point
from ..subproblems.qp import solve_qp
from ..subproblems.quadratic import QuadraticProgram, Solution
from .iterate import Iterate
from .line_search import moved

# How near "nearby" is, relative to the variables' sizes. Differences blur a kink over their step.
RADIUS, DIFFERENCED_RADIUS = 1e-6, 2e-5
MOST_SAMPLES = 40
SOFTNESS = 1e-12


def nearest_multipliers(iterate: Iterate, magnitude: float) -> Vector:
    """The multipliers that leave the least error in stationarity and complementarity."""
    point = iterate.point
    if point.problem.is_sparse or not point.problem.m:
        return iterate.multipliers
    # The stiffer fit is for nearly dependent rows, and is nonsense for exactly dependent ones.
    fits = [
        magnitude * _steepest(point, point.g[None] / magnitude, softness).multipliers[1:]
        for softness in (SOFTNESS, SOFTNESS**2)
    ]
    error = [kkt_error(point, fit) + gradient_error(point, fit) for fit in fits]
    return fits[int(error[1] < error[0])]


def hull_of_gradients(iterate: Iterate, magnitude: float, enough: float) -> Vector | None:
    """Multipliers under which a mean of nearby gradients is stationary; None if none is found.

    Each sample lies along the direction that the gradients so far say is downhill.
    """
    point, multipliers = iterate.point, iterate.multipliers
    if point.problem.is_sparse:
        return None
    radius = DIFFERENCED_RADIUS if point.problem.is_differenced else RADIUS
    samples = [point]
    for _ in range(min(4 * point.x.size + 4, MOST_SAMPLES)):
        gradients = np.array([s.g + multipliers.dot(s.J - point.J) for s in samples])
        solution = _steepest(point, gradients / magnitude)
        weights, multipliers = np.split(solution.multipliers, [len(samples)])
        if not weights.sum() > 0:
            return None
        multipliers = multipliers * magnitude
        mean = weights.dot([s.lagrangian_gradient(multipliers) for s in samples]) / weights.sum()
        error = max(stationarity(point, mean), complementarity(point, multipliers))
        if error <= enough + min(gradient_error(point, multipliers), 100 * enough):
            return multipliers
        step = solution.step[:-1] / point.sizes
        sample = moved(point, radius * point.sizes * step / (largest(step) or 1.0))
        if not sample.differentiable:
            return None
        samples.append(sample)
    return None


def _steepest(point: Point, gradients: Matrix, softness: float = SOFTNESS) -> Solution:
    """Minimise t + |d / sizes|^2 / 2 with every gradient'd <= t, inside the linearised problem.

    Its multipliers are the gradients' weights, then those of the rows.
    """
    problem, count = point.problem, len(gradients)
    rows = count + problem.m
    J = np.block([[gradients, -np.ones((count, 1))], [point.J, np.zeros((problem.m, 1))]])
    qp = QuadraticProgram(
        B=np.diag(np.append(point.sizes**-2.0, 1e-9)),
        g=np.append(np.zeros(problem.n), 1.0),
        J=J,
        r=np.concatenate([np.zeros(count), point.c - point.violation]),
        lower=np.append(problem.lower - point.x, -np.inf),
        upper=np.append(problem.upper - point.x, np.inf),
        softness=np.full(rows, softness),
        floor=np.concatenate([np.zeros(count), problem.floor]),
        cap=np.full(rows, np.inf),
    )
    return solve_qp(qp)
