"""Stationarity by projection: the best multipliers, and the convex hull of nearby gradients."""

import numpy as np
from scipy import sparse

from ..arrays import Mask, Matrix, Vector, clip, largest
from ..problem.derivatives.noise import gradient_error
from ..problem.optimality import complementarity, kkt_error, room_downhill, stationarity
from ..problem.problem import Point
from ..steps.iterate import Iterate
from ..steps.line_search import moved
from ..subproblems.qp import solve_qp
from ..subproblems.quadratic import QuadraticProgram, Solution
from ..subproblems.sparse_kkt import SparseKKT

# How near "nearby" is, relative to the variables' sizes. Differences blur a kink over their step,
# and the wider radius reaches past that.
RADII = (1e-6, 1e-4)
# The samples' tangent planes may miss the point by this many tolerances, on average.
GAP = 10.0
MOST_SAMPLES = 40
SAMPLED_ENTRIES = 20_000
# The weights and the multipliers multiply each other, so they are fitted by turns.
REFITS = 4
SOFTNESS = 1e-12
FURTHER, STEEPER = 100.0, 10.0


def nearest_multipliers(iterate: Iterate, magnitude: float) -> Vector:
    """The multipliers that leave the least error in stationarity and complementarity."""
    point = iterate.point
    if not (point.problem.m and point.g.any()):
        return np.zeros(point.problem.m)
    if point.problem.is_sparse:
        return _refitted(point, iterate.multipliers)
    # The stiffer fit is for nearly dependent rows, and is nonsense for exactly dependent ones.
    fits = [
        magnitude * _steepest(point, point.g[None] / magnitude, point.J, softness).multipliers[1:]
        for softness in (SOFTNESS, SOFTNESS**2)
    ]
    error = [kkt_error(point, fit) + gradient_error(point, fit) for fit in fits]
    return fits[int(error[1] < error[0])]


def hull_of_gradients(iterate: Iterate, magnitude: float, enough: float) -> Vector | None:
    """Multipliers under which a mean of nearby gradients is stationary; None if none is found."""
    problem = iterate.point.problem
    radii = RADII[problem.is_differenced :]
    found = (_hull_within(radius, iterate, magnitude, enough) for radius in radii)
    return next((multipliers for multipliers in found if multipliers is not None), None)


def _hull_within(radius: float, iterate: Iterate, magnitude: float, enough: float) -> Vector | None:
    """Each sample lies along the direction that the gradients so far say is downhill."""
    point, multipliers = iterate.point, iterate.multipliers
    if point.problem.is_sparse and not _may_be_kink(iterate, radius):
        return None
    samples, weights = [point], np.ones(1)
    for _ in range(
        min(6 * point.x.size + 4, MOST_SAMPLES, 3 + SAMPLED_ENTRIES // max(point.x.size, 1))
    ):
        for _ in range(REFITS):
            J = sum(weight * s.J for weight, s in zip(weights, samples, strict=False))
            gradients = np.array([s.g + multipliers @ (s.J - J) for s in samples])
            solution = _steepest(point, gradients / magnitude, J)
            weights, fitted = np.split(solution.multipliers, [len(samples)])
            if not weights.sum() > 0:
                return None
            weights, old, multipliers = weights / weights.sum(), multipliers, fitted * magnitude
            if largest(multipliers - old) <= 1e-3 * largest(old):
                break
        mean = weights.dot([s.lagrangian_gradient(multipliers) for s in samples])
        error = max(stationarity(point, mean), complementarity(point, multipliers))
        if error <= enough + min(gradient_error(point, multipliers), 100 * enough):
            gap = weights.dot([_tangent_gap(point, s, multipliers) for s in samples])
            if gap > GAP * enough + point.noise(multipliers):
                return None
            return None if _vanishing_rows(samples, radius)[multipliers != 0].any() else multipliers
        step = solution.step[:-1] / point.sizes
        sample = moved(point, radius * point.sizes * step / (largest(step) or 1.0))
        if not sample.differentiable:
            return None
        samples.append(sample)
    return None


def _tangent_gap(point: Point, sample: Point, multipliers: Vector) -> float:
    """How far the Lagrangian's tangent plane at the sample is from its value at the point."""
    change = point.f - sample.f + multipliers.dot(point.c - sample.c)
    return abs(change - sample.lagrangian_gradient(multipliers).dot(point.x - sample.x))


def _vanishing_rows(samples: list[Point], radius: float) -> Mask:
    """The rows that are much steeper a little further out, which a kink is not.

    Around a zero of a row's gradient the gradients point every way, so their hull proves nothing.
    """
    point = samples[0]
    near = np.max([abs(s.J).dot(point.sizes) for s in samples], axis=0)
    step = FURTHER * radius * point.sizes * np.random.default_rng(0).uniform(-1, 1, point.x.size)
    for far in (moved(point, way) for way in (step, -step)):
        if far.differentiable:
            return abs(far.J).dot(point.sizes) > STEEPER * near
    return np.zeros(near.size, bool)


def _refitted(point: Point, multipliers: Vector) -> Vector:
    """Least squares on the same errors, which costs one factorisation where a QP costs dozens."""
    problem, kkt = point.problem, SparseKKT()
    gradient, slack = point.lagrangian_gradient(multipliers), point.violation - point.c
    room = room_downhill(point, gradient)
    kkt.load(sparse.csr_array((problem.n, problem.n)), point.J)
    if not kkt.factor(clip(room, 1e-10, point.sizes) ** -2.0, slack**2 + SOFTNESS):
        return multipliers
    change = kkt.solve(np.concatenate([-gradient, slack**2 * multipliers]))[problem.n :]
    return np.maximum(multipliers + change, problem.floor)


def _may_be_kink(iterate: Iterate, radius: float) -> bool:
    """Whether the gradient changes nearby by as much as its error. If not, no QP need be solved."""
    point, gradient = iterate.point, iterate.point.lagrangian_gradient(iterate.multipliers)
    sample = moved(point, -radius * point.sizes * np.sign(gradient))
    if not sample.differentiable:
        return False
    change = sample.lagrangian_gradient(iterate.multipliers) - gradient
    return largest(change * point.sizes) > iterate.error / 2


def _steepest(
    point: Point, gradients: Matrix, rows: Matrix, softness: float = SOFTNESS
) -> Solution:
    """Minimise t + |d / sizes|^2 / 2 with every gradient'd <= t, inside the linearised problem.

    Its multipliers are the gradients' weights, then those of the rows.
    """
    problem, count = point.problem, len(gradients)
    m = count + problem.m
    blocks = [[gradients, -np.ones((count, 1))], [rows, np.zeros((problem.m, 1))]]
    curvatures = np.append(point.sizes**-2.0, 1e-9)
    if problem.is_sparse:
        B, J = sparse.diags_array(curvatures, format="csr"), sparse.block_array(blocks).tocsr()
    else:
        B, J = np.diag(curvatures), np.block(blocks)
    qp = QuadraticProgram(
        B=B,
        g=np.append(np.zeros(problem.n), 1.0),
        J=J,
        r=np.concatenate([np.zeros(count), point.c - point.violation]),
        lower=np.append(problem.lower - point.x, -np.inf),
        upper=np.append(problem.upper - point.x, np.inf),
        softness=np.full(m, softness),
        floor=np.concatenate([np.zeros(count), problem.floor]),
        cap=np.full(m, np.inf),
    )
    return solve_qp(qp)
