"""A secant model of the Lagrangian's Hessian for sparse problems."""

import copy

import numpy as np
from scipy.sparse.linalg import LinearOperator

from ...arrays import EPS, TINY, Matrix, Vector, clip, largest
from ...problem.derivatives.lagrangian_hessian import given_hessian
from ...problem.problem import Point, Problem
from ...subproblems.newton_system import SplitMatrix
from .models import DAMPING, HessianModel
from .partitioned import Elements

MEMORY = 8
# Each older pair counts this much less towards the diagonal.
FADE = 0.5
# A variable that moved by less than this share of the others takes their curvature.
PRIOR = 1e-6
SPREAD = 1e6
# The diagonal needs no update if it meets every secant equation this closely.
SEPARABLE = 1e-2
# The relative error of an exact gradient and of a differenced one.
NOISE = 100 * EPS, 1e-7


class LimitedMemoryBFGS(HessianModel):
    """The given Hessians, a matrix for each function of few variables, and BFGS for the rest.

    BFGS keeps the last few steps. Its updates start from a diagonal fitted to them. Large problems
    are often nearly separable, and then the diagonal holds what no matrix of low rank could.
    """

    def __init__(self, problem: Problem) -> None:
        super().__init__(problem)
        self._elements = Elements(np.zeros(0, np.int64), 1 + problem.m, problem.n)
        self._has_moved = False
        self._pairs: list[tuple[Vector, Vector]] = []
        self._rebuild()

    def estimate(self, point: Point, multipliers: Vector) -> Matrix:
        weights, low_rank = np.append(1.0, multipliers), self._low_rank
        given = given_hessian(point, multipliers) if self.problem.has_any_hessian else None
        split = SplitMatrix.of(given) if isinstance(given, LinearOperator) else None
        given = given if split is None else split.matrix
        if any(step.dot(change) < 0 for step, change in self._pairs):
            others = self._elements.total(weights, np.zeros(self.problem.n)).diagonal()
            self._rebuild(self._loan(others if given is None else others + given.diagonal()))
        matrix = self._elements.total(weights, self._diagonal)
        matrix = matrix if given is None else matrix + given
        if split is not None:
            return SplitMatrix(matrix, lambda v: split.remainder(v) + low_rank(v))
        return SplitMatrix(matrix, low_rank) if self.has_low_rank else matrix

    @property
    def has_low_rank(self) -> bool:
        return self._signs.size > 0

    @property
    def is_partitioned(self) -> bool:
        """Whether every function has shown itself to be of few variables."""
        return self._has_moved and not self._elements.is_long.any()

    def update(self, old: Point, new: Point, multipliers: Vector) -> None:
        step = new.x - old.x
        if not (length := np.linalg.norm(step)) > 0:
            return
        self._update_elements(old, new, step)
        if (is_long := self._elements.is_long).any():
            weights = np.append(1.0, multipliers) * is_long
            change = weights[0] * (new.g - old.g) + new.J.T @ weights[1:] - old.J.T @ weights[1:]
            self._pairs = [*self._pairs[1 - MEMORY :], (step / length, change / length)]
        self._has_moved = True
        self._rebuild()

    def _update_elements(self, old: Point, new: Point, step: Vector) -> None:
        problem, n = self.problem, self.problem.n
        is_alike = new.J.pattern is old.J.pattern
        rows = new.J.pattern.filled(new.J.data - old.J.data) if is_alike else new.J - old.J
        functions = np.arange(1 + problem.m).repeat(np.append(n, np.diff(rows.indptr)))
        changes = np.concatenate([new.g - old.g, rows.data])
        norms = np.append(largest(new.g), abs(new.J) @ np.ones(n))
        noise = (NOISE[problem.is_differenced] * norms)[functions]
        varies = (abs(changes) > noise) & problem.without_hessian[functions]
        keys = (functions * n + np.append(np.arange(n), rows.indices))[varies]
        known = self._elements.keys
        places = known.searchsorted(keys)
        if not np.array_equal(np.append(known, -1)[places], keys):
            self._elements = self._elements.grown(keys)
            known = self._elements.keys
            places = known.searchsorted(keys)
        at_keys = np.zeros((2, known.size))
        at_keys[:, places] = changes[varies], noise[varies]
        self._elements.learn(step, *at_keys)

    def _rebuild(self, loan: Vector | None = None) -> None:
        """B is the diagonal plus the sum of sign * v v' over the rows v of `_vectors`."""
        pairs = self._pairs if loan is None else [(s, y + loan * s) for s, y in self._pairs]
        diagonal = self._fitted_diagonal(pairs)
        self._diagonal = diagonal if loan is None else diagonal - loan
        is_separable = len(pairs) > 1 and all(
            largest(diagonal * step - change) <= SEPARABLE * largest(change)
            for step, change in pairs
        )
        pairs = [] if is_separable else pairs
        self._vectors = np.zeros((2 * len(pairs), self.problem.n))
        self._signs = np.tile([1.0, -1.0], len(pairs))
        for index, (step, change) in enumerate(pairs):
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

    def _loan(self, others: Vector) -> Vector:
        """The part of the other functions' diagonal that BFGS takes in with its own curvature.

        A concave objective may cancel most of its rows' curvature, as for charges on a sphere.
        Modelled alone, and so as convex, it would keep the steps far too short.
        """
        others = np.maximum(others, 0.0)
        needed = max(-s.dot(y) / (s.dot(others * s) + TINY) for s, y in self._pairs)
        return others * min(max(2 * needed, 0.0), 1.0)

    def _fitted_diagonal(self, pairs: list[tuple[Vector, Vector]]) -> Vector:
        n = self.problem.n
        if not pairs:
            return np.zeros(n) if self._has_moved else np.ones(n)
        moves, changes = np.zeros(n), np.zeros(n)
        for step, change in pairs:
            moves, changes = FADE * moves + step**2, FADE * changes + change**2
        typical = max(changes.sum() / moves.sum(), 1e-16)
        prior = PRIOR * moves.mean() + TINY
        fitted = np.sqrt((changes + prior * typical) / (moves + prior))
        return clip(fitted, typical**0.5 / SPREAD, typical**0.5 * SPREAD)

    def _rescale(self, stretch: Vector, objective: float, rows: Vector) -> None:
        self._pairs = [(s / stretch, y * stretch * objective) for s, y in self._pairs]
        self._elements = copy.copy(self._elements)
        self._elements.rescale(stretch, np.append(objective, rows))
        self._rebuild()
