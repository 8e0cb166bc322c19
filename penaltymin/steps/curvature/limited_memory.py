"""A secant model of the Lagrangian's Hessian for sparse problems."""

import numpy as np
from scipy import sparse
from scipy.sparse.linalg import LinearOperator

from ...arrays import TINY, Matrix, Vector, clip
from ...problem.derivatives.lagrangian_hessian import given_hessian
from ...problem.problem import Point, Problem
from ...subproblems.newton_system import SplitMatrix
from .models import DAMPING, HessianModel

MEMORY = 8
# Each older pair counts this much less towards the diagonal.
FADE = 0.5
# A variable that moved by less than this share of the others takes their curvature.
PRIOR = 1e-6
SPREAD = 1e6


class LimitedMemoryBFGS(HessianModel):
    """The given Hessians, plus BFGS on the last few steps for the functions that have none.

    The updates start from a diagonal fitted to those steps. Large problems are often nearly
    separable, and then the diagonal holds what no matrix of low rank could.
    """

    def __init__(self, problem: Problem) -> None:
        super().__init__(problem)
        self.is_definite = not problem.has_any_hessian
        self._pairs: list[tuple[Vector, Vector]] = []
        self._rebuild()

    def estimate(self, point: Point, multipliers: Vector) -> Matrix:
        matrix, low_rank = sparse.diags_array(self._diagonal, format="csr"), self._low_rank
        if not self.problem.has_any_hessian:
            return SplitMatrix(matrix, low_rank)
        given = given_hessian(point, multipliers)
        if not isinstance(given, LinearOperator):
            return SplitMatrix(matrix + given, low_rank)
        split = SplitMatrix.of(given)
        return SplitMatrix(matrix + split.matrix, lambda v: split.remainder(v) + low_rank(v))

    def update(self, old: Point, new: Point, multipliers: Vector) -> None:
        weights = np.concatenate([[1.0], multipliers]) * self.problem.without_hessian
        step = new.x - old.x
        change = weights[0] * (new.g - old.g) + new.J.T @ weights[1:] - old.J.T @ weights[1:]
        if (length := np.linalg.norm(step)) > 0:
            self._pairs = [*self._pairs[1 - MEMORY :], (step / length, change / length)]
            self._rebuild()

    def _rebuild(self) -> None:
        """B is the diagonal plus the sum of sign * v v' over the rows v of `_vectors`."""
        self._diagonal = diagonal = self._fitted_diagonal()
        self._vectors = np.zeros((2 * len(self._pairs), self.problem.n))
        self._signs = np.tile([1.0, -1.0], len(self._pairs))
        for index, (step, change) in enumerate(self._pairs):
            image = diagonal * step + self._low_rank(step)
            curvature, modelled = step.dot(change), step.dot(image)
            if not modelled > 0:
                continue
            if curvature < DAMPING * modelled:
                share = (1 - DAMPING) * modelled / (modelled - curvature)
                change, curvature = share * change + (1 - share) * image, DAMPING * modelled
            self._vectors[2 * index] = change / np.sqrt(curvature)
            self._vectors[2 * index + 1] = image / np.sqrt(modelled)

    def _low_rank(self, vector: Vector) -> Vector:
        return (self._signs * self._vectors.dot(vector)).dot(self._vectors)

    def _fitted_diagonal(self) -> Vector:
        n = self.problem.n
        if not self._pairs:
            return np.ones(n)
        moves, changes = np.zeros(n), np.zeros(n)
        for step, change in self._pairs:
            moves, changes = FADE * moves + step**2, FADE * changes + change**2
        typical = max(changes.sum() / moves.sum(), 1e-16)
        prior = PRIOR * moves.mean() + TINY
        fitted = np.sqrt((changes + prior * typical) / (moves + prior))
        return clip(fitted, typical**0.5 / SPREAD, typical**0.5 * SPREAD)

    def _rescale(self, stretch: Vector, objective: float, rows: Vector) -> None:
        self._pairs = [(s / stretch, y * stretch * objective) for s, y in self._pairs]
        self._rebuild()
