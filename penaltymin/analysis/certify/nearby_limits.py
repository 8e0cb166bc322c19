"""The rows and bounds that are near enough to a point to be active, as one list."""

import numpy as np
from scipy import sparse

from ...arrays import Mask, Matrix, Vector
from ...problem.derivatives.errors import row_noise
from ...problem.problem import Point
from ..wording import bound_name


def relative_violations(point: Point) -> Vector:
    """For each row, about how far the variables must move to meet it, relative to their sizes."""
    return np.maximum(abs(point.violation) - row_noise(point), 0.0) / _reach(point)


def _reach(point: Point) -> Vector:
    return np.maximum(abs(point.J).sum(axis=1), 1.0)


class Limits:
    """r(x) = 0 for the equalities and r(x) <= 0 for the rest: rows first, then bounds.

    Taking a bound as a row with a unit gradient turns Spingarn's conditions on the face of the
    bounds into the usual ones on all the active gradients.
    """

    def __init__(self, point: Point, radius: float) -> None:
        problem = point.problem
        is_equality = np.arange(problem.m) < problem.n_eq
        self.rows = (is_equality | (point.c >= -radius * _reach(point))).nonzero()[0]
        below = (point.x - problem.lower <= radius).nonzero()[0]
        above = (problem.upper - point.x <= radius).nonzero()[0]
        self.columns = np.concatenate([below, above])
        self.signs = np.concatenate([-np.ones(below.size), np.ones(above.size)])
        self.size = self.rows.size + self.columns.size
        self.is_equality: Mask = np.arange(self.size) < problem.n_eq
        self._model, self._m, self._n = problem.model, problem.m, problem.n

    def values(self, point: Point) -> Vector:
        gaps = point.x[self.columns] - self.bounds(point.problem.lower, point.problem.upper)
        return np.concatenate([point.c[self.rows], self.signs * gaps])

    def bounds(self, lower: Vector, upper: Vector) -> Vector:
        return np.where(self.signs > 0, upper[self.columns], lower[self.columns])

    def gradients(self, point: Point) -> Matrix:
        count = self.columns.size
        normals = sparse.csr_array((self.signs, (np.arange(count), self.columns)), (count, self._n))
        if point.problem.is_sparse:
            return sparse.vstack([point.J[self.rows], normals], "csr")
        return np.vstack([point.J[self.rows], normals.toarray()])

    def per_row(self, weights: Vector) -> Vector:
        """Weights on the limits, spread over all of the problem's rows."""
        spread = np.zeros(self._m)
        spread[self.rows] = weights[: self.rows.size]
        return spread

    def per_variable(self, weights: Vector) -> Vector:
        """The bounds' part of the gradient of weights @ r."""
        on_bounds = self.signs * weights[self.rows.size :]
        return np.bincount(self.columns, on_bounds, self._n).astype(float)

    def names(self, chosen: Mask) -> tuple[str, ...]:
        rows, bounds = np.split(chosen, [self.rows.size])
        pairs = zip(self.columns[bounds], self.signs[bounds], strict=True)
        return (
            *(self._model.describe(row) for row in self.rows[rows]),
            *(bound_name(self._model, column, sign > 0) for column, sign in pairs),
        )
