"""The Hessian model of a sparse problem, which looks for a pattern when none was given."""

from typing import Self

import numpy as np
from scipy.sparse.linalg import LinearOperator

from ...arrays import EPS, Matrix, Vector, largest
from ...problem.derivatives.colouring import Colouring, colour_hessian, ones_at
from ...problem.derivatives.lagrangian_hessian import complete_hessian
from ...problem.derivatives.pattern_search import MOST_COLOURS, find_colouring, recovered
from ...problem.problem import Point, Problem
from .limited_memory import LimitedMemoryBFGS
from .models import HessianModel, default_hessian
from .newton import Newton

# Steps before the first search: secant pairs cost nothing, but products cost as much as it does.
SECANT_STEPS, PRODUCT_STEPS = 20, 3
# The further steps while every function has a secant matrix of its own.
PARTITIONED_STEPS = 80
SEARCHES = 3
# The relative error in a product that shows the pattern to have changed.
MISMATCH = 1e-2
# The relative error in a secant equation within which the Hessian has stayed the same.
UNCHANGED = 1e-3


class PatternDiscovery(HessianModel):
    """Another model for the first steps; then the Hessian itself, if products show it is sparse.

    A few secant pairs cannot model an ill-conditioned Hessian, and conjugate gradients need
    hundreds of products for one. Its matrix takes one product for each colour.
    """

    def __init__(self, plain: HessianModel, steps: int) -> None:
        super().__init__(plain.problem)
        self.plain, self.is_definite = plain, plain.is_definite
        self._steps_left, self._searches_left = steps, SEARCHES
        self._colouring: Colouring | None = None
        self._constant: Matrix | None = None  # the last matrix, while the steps agree with it

    def estimate(self, point: Point, multipliers: Vector) -> Matrix:
        is_sparse = isinstance(self.plain, LimitedMemoryBFGS) and not self.plain.has_low_rank
        steps_left = self._steps_left + PARTITIONED_STEPS * is_sparse
        is_due = self._colouring or (steps_left <= 0 and self._searches_left)
        matrix = self._constant
        if matrix is None and is_due:
            matrix = self._matrix(point, multipliers)
            is_objectives = self.problem.linear.all() and not self.problem.has_all_hessians
            self._constant = matrix if is_objectives else None
        self.is_definite = matrix is None and self.plain.is_definite
        return self.plain.estimate(point, multipliers) if matrix is None else matrix

    def update(self, old: Point, new: Point, multipliers: Vector) -> None:
        self._steps_left -= 1
        if self._constant is not None:
            step, change = new.x - old.x, new.g - old.g
            allowed = UNCHANGED * (abs(self._constant) @ abs(step)) + 100 * EPS * largest(new.g)
            if (abs(self._constant @ step - change) > allowed).any():
                self._constant = None
        self.plain.update(old, new, multipliers)

    def moved_to(self, problem: Problem) -> Self:
        moved = super().moved_to(problem)
        moved.plain, moved._constant = self.plain.moved_to(problem), None
        return moved

    def _matrix(self, point: Point, multipliers: Vector) -> Matrix | None:
        H = complete_hessian(point, multipliers)
        if not isinstance(H, LinearOperator):
            return H
        while self._colouring or self._search(point, multipliers):
            assert self._colouring is not None
            matrix = recovered(H, self._colouring, point.sizes)
            probe = point.sizes * np.random.default_rng(1).uniform(-1, 1, point.sizes.size)
            product = H @ probe
            if np.linalg.norm(matrix @ probe - product) <= MISMATCH * np.linalg.norm(product):
                return matrix
            self._colouring = None
        return None

    def _search(self, point: Point, multipliers: Vector) -> bool:
        if self._searches_left == SEARCHES and (known := self._implied(point, multipliers)):
            self._colouring, self._searches_left = known, SEARCHES - 1
        elif self._searches_left:
            # Every row gets weight, since an idle one may become active.
            weights = abs(multipliers) + np.random.default_rng(0).uniform(0.5, 1, multipliers.size)
            self._colouring = find_colouring(complete_hessian(point, weights), point.sizes)
            self._searches_left = self._searches_left - 1 if self._colouring else 0
        return self._colouring is not None

    def _implied(self, point: Point, multipliers: Vector) -> Colouring | None:
        """If every function has a secant matrix of its own, their sum shows the pattern."""
        if not (isinstance(self.plain, LimitedMemoryBFGS) and self.plain.is_partitioned):
            return None
        if isinstance(matrix := self.plain.estimate(point, multipliers), LinearOperator):
            return None
        entries = matrix.tocoo()
        pattern = ones_at(entries.row, entries.col, matrix.shape)
        colouring = colour_hessian(pattern, np.arange(point.x.size))
        return colouring if colouring.count <= MOST_COLOURS else None


def fresh_hessian(problem: Problem, attempt: int = 0) -> HessianModel:
    """`default_hessian` for either storage.

    On a sparse problem, every other attempt after a stall replaces secant pairs by differences.
    """
    if not problem.is_sparse:
        return default_hessian(problem, attempt)
    if problem.has_all_hessians or attempt % 2:
        plain = HessianModel(problem) if problem.has_all_hessians else Newton(problem)
        steps = PRODUCT_STEPS
    else:
        plain, steps = LimitedMemoryBFGS(problem), SECANT_STEPS
    has_cheap_gradients = all(f.jac or f.colouring for f in problem.model.functions)
    return PatternDiscovery(plain, steps) if has_cheap_gradients else plain
