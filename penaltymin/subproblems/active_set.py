"""The shortcut in front of cvxopt: guess the active set, correct it a few times, and verify."""

import numpy as np
from scipy.linalg.lapack import dgesv

from ..arrays import Indices, Vector, clip, largest
from .quadratic import QuadraticProgram, Sides, Solution

CORRECTIONS = 20
# Rounds in which all wrong guesses may be changed at once without their number falling.
BLOCK_PATIENCE = 3
TOLERANCE = 1e-11
SOLVE_TOLERANCE = 1e-7
# Beyond this many more active rows than variables, the rows are eliminated first.
SURPLUS_ROWS = 100


def cold_sides(qp: QuadraticProgram) -> Sides:
    """Guess that the rows violated at d = 0, and the bounds that g pushes on, are active."""
    pushed_up = (qp.upper <= 0) & (qp.g < 0)
    pushed_down = (qp.lower >= 0) & (qp.g > 0)
    idle = (qp.r < 0) & (qp.floor == 0)
    return np.concatenate([pushed_up.view(np.int8) - pushed_down, -idle.view(np.int8)])


def solve_from(qp: QuadraticProgram, sides: Sides) -> Solution | None:
    """The solution, if a few corrections of `sides` reach one that meets the KKT conditions."""
    n = qp.g.size
    low, high = np.concatenate([qp.lower, qp.floor]), np.concatenate([qp.upper, qp.cap])
    fewest, patience = low.size + 1, BLOCK_PATIENCE
    for _ in range(CORRECTIONS):
        unknowns = np.where(sides > 0, high, low)
        free = (sides == 0).nonzero()[0]
        unknowns[free] = 0.0
        if not _solve_free(qp, unknowns, free):
            return None
        forces = _forces(qp, unknowns)
        # A free unknown must lie within its limits; a fixed one must be pressed against its limit.
        excess = sides * forces
        excess[free] = np.maximum(low - unknowns, unknowns - high)[free]
        wrong = (excess > 0).nonzero()[0]
        if wrong.size:
            excess /= _tolerances(qp, unknowns, sides)
            wrong = (excess > 1).nonzero()[0]
        if not wrong.size:
            if not _is_accurate(qp, unknowns, forces[free]):
                return None
            unknowns = clip(unknowns, low, high)
            return Solution(unknowns[:n], unknowns[n:], sides, verified=True)
        if wrong.size < fewest:
            fewest, patience = wrong.size, BLOCK_PATIENCE
        elif patience:
            patience -= 1
        else:  # changing many at once can cycle
            wrong = excess.argmax(0, keepdims=True)
        sides = sides.copy()
        sides[wrong] = np.sign(unknowns[wrong] - clip(unknowns, low, high)[wrong])
    return None


def _forces(qp: QuadraticProgram, unknowns: Vector) -> Vector:
    """The gradients that the optimality conditions set to zero for the free unknowns."""
    d, y = unknowns[: qp.g.size], unknowns[qp.g.size :]
    return np.concatenate([qp.g + qp.B.dot(d) + y.dot(qp.J), qp.softness * y - qp.r - qp.J.dot(d)])


def _solve_free(qp: QuadraticProgram, unknowns: Vector, free: Indices) -> bool:
    """Fill in the free unknowns by solving [B J'; J -softness] on them."""
    if not free.size:
        return True
    n = qp.g.size
    k = int(free.searchsorted(n))
    columns, rows = free[:k], free[k:] - n
    B, J, softness = qp.B, qp.J.take(rows, 0), qp.softness[rows]
    if k < n:
        B, J = B.take(columns, 0).take(columns, 1), J.take(columns, 1)
    target = -_forces(qp, unknowns)[free]
    if k and rows.size > k + SURPLUS_ROWS:
        weighted = J.T / softness
        _, _, d, info = dgesv(B + weighted @ J, target[:k] - weighted @ target[k:])
        unknowns[free] = np.concatenate([d, (target[k:] + J @ d) / softness])
        return info == 0
    matrix = np.zeros((free.size, free.size))
    matrix.ravel()[k * (free.size + 1) :: free.size + 1] = softness
    # Laid out transposed, which is LAPACK's order.
    matrix[:k, :k], matrix[k:, :k], matrix[:k, k:] = B, J, -J.T
    _, _, unknowns[free], info = dgesv(matrix.T, target, 1, 1)
    return info == 0


def _tolerances(qp: QuadraticProgram, unknowns: Vector, sides: Sides) -> Vector:
    """The rounding to forgive: steps and rows share one scale, multipliers and forces another."""
    n = qp.g.size
    is_primal = sides == 0
    is_primal[n:] = ~is_primal[n:]
    primal, dual = largest(unknowns[:n]), largest(unknowns[n:]) + largest(qp.g)
    return np.where(is_primal, TOLERANCE * primal + 1e-17, 1e-2 * TOLERANCE * dual + 1e-300)


def _is_accurate(qp: QuadraticProgram, unknowns: Vector, residuals: Vector) -> bool:
    error = largest(residuals)
    if error <= SOLVE_TOLERANCE * largest(qp.g):
        return True
    size = largest(qp.g) + largest(qp.r) + largest(unknowns[qp.g.size :])
    return error <= SOLVE_TOLERANCE * size
