"""Least-squares steps and multipliers on a guessed active set."""

import numpy as np
from scipy.linalg.lapack import dgelsy, dgelsy_lwork

from ..arrays import Matrix, Vector
from ..problem.problem import Point
from ..subproblems.quadratic import Sides
from .sparse_active_set import sparse_cancelling_step

# Directions that the rows feel less than these shares of the most are ignored.
STEP_CUTOFF, MULTIPLIER_CUTOFF = 1e-8, 1e-3


def sides_at(point: Point) -> Sides:
    """The bounds that the point is on, the equalities, and the rows that have no slack."""
    problem = point.problem
    on_bounds = (point.x >= problem.upper).view(np.int8) - (point.x <= problem.lower)
    has_slack = (point.c < 0) & (problem.floor == 0)
    return np.concatenate([on_bounds, -has_slack.view(np.int8)])


def cancelling_step(point: Point, sides: Sides, errors: Vector) -> Vector:
    """The shortest step of the free variables that cancels the errors in the active rows."""
    if point.problem.is_sparse:
        return sparse_cancelling_step(point.J, sides, errors)
    step = np.zeros(point.x.size)
    free, rows = sides[: step.size] == 0, sides[step.size :] == 0
    if free.any() and rows.any():
        step[free] = _least_squares(point.J[rows][:, free], -errors[rows], STEP_CUTOFF)
    return step


def normal_step(point: Point, sides: Sides) -> Vector:
    """The shortest step onto the active bounds and linearised rows."""
    problem, held = point.problem, sides[: point.x.size]
    step = np.where(held > 0, problem.upper, np.where(held < 0, problem.lower, point.x)) - point.x
    return step + cancelling_step(point, sides, point.c + point.J.dot(step))


def fitted_multipliers(point: Point, sides: Sides, guess: Vector) -> Vector:
    """The guess, corrected to make the Lagrangian as stationary as the active rows allow."""
    free, rows = sides[: point.x.size] == 0, sides[point.x.size :] == 0
    fitted = guess * rows
    if free.any() and rows.any():
        residual = point.lagrangian_gradient(fitted)[free]
        fitted[rows] -= _least_squares(point.J[rows][:, free].T, residual, MULTIPLIER_CUTOFF)
    return np.maximum(fitted, point.problem.floor)


def _least_squares(A: Matrix, target: Vector, cutoff: float) -> Vector:
    """The shortest best fit, by a pivoted QR factorisation at a third of an SVD's cost."""
    m, n = A.shape
    padded = np.zeros(max(m, n))
    padded[:m] = target
    workspace = int(dgelsy_lwork(m, n, 1, cutoff)[0])
    return dgelsy(A, padded, np.zeros(n, np.int32), cutoff, workspace)[1][:n]
