"""Hessian models built from second derivatives or from differences of gradients."""

import numpy as np
from scipy import sparse
from scipy.linalg.lapack import dsyevd

from ...arrays import EPS, Matrix, Vector, largest
from ...problem.derivatives.lagrangian_hessian import complete_hessian
from ...problem.problem import Point, Problem
from .convexify import exceeds, floored
from .models import HessianModel

# The least curvature that a modified Hessian may have, as a share of its largest entry or of one.
DELTA = 1e-6


def least_curvature(H: Matrix) -> float:
    return DELTA * min(largest(H) or 1.0, 1.0) + 1e2 * EPS * largest(H)


class Newton(HessianModel):
    """Wilson's choice: the caller's Hessians, and differences of gradients for any missing."""

    def __init__(self, problem: Problem, interval: int = 1) -> None:
        super().__init__(problem)
        self.interval = interval  # steps for which a matrix is held
        self._held: Matrix | None = None
        self._age = 0

    def estimate(self, point: Point, multipliers: Vector) -> Matrix:
        if self._held is None:
            self._held, self._age = self.compute(point, multipliers), 0
        return self._held

    def compute(self, point: Point, multipliers: Vector) -> Matrix:
        return complete_hessian(point, multipliers)

    def update(self, old: Point, new: Point, multipliers: Vector) -> None:
        self._age += 1
        if self._age >= self.interval:
            self._held = None

    def _rescale(self, stretch: Vector, objective: float, rows: Vector) -> None:
        self._held = None


class Differenced(Newton):
    """Differences of gradients, even where the caller gave a Hessian."""

    def compute(self, point: Point, multipliers: Vector) -> Matrix:
        return complete_hessian(point, multipliers, use_given=False)


class Diagonal(Differenced):
    """The differenced diagonal, floored at one."""

    is_definite = True

    def compute(self, point: Point, multipliers: Vector) -> Matrix:
        H = super().compute(point, multipliers)
        return _diagonal(self.problem, np.maximum(H.diagonal(), 1.0))


class Identity(HessianModel):
    is_definite = True

    def estimate(self, point: Point, multipliers: Vector) -> Matrix:
        return _diagonal(self.problem, np.ones(self.problem.n))


class Modified(Newton):
    """The Hessian, made positive definite on the whole space."""

    is_definite = True
    delta: float | None = None  # the caller's choice

    def compute(self, point: Point, multipliers: Vector) -> Matrix:
        H = super().compute(point, multipliers)
        return self.modify(H, self.delta or least_curvature(H))

    @staticmethod
    def modify(H: Matrix, delta: float) -> Matrix:
        raise NotImplementedError


class Greenstadt(Modified):
    @staticmethod
    def modify(H: Matrix, delta: float) -> Matrix:
        """Each eigenvalue replaced by max(|eigenvalue|, delta)."""
        return floored(H, delta)


class LevenbergMarquardt(Modified):
    @staticmethod
    def modify(H: Matrix, delta: float) -> Matrix:
        """H plus the multiple of I that lifts its least eigenvalue e to max(|e| / 10, delta)."""
        if exceeds(H, delta):
            return H
        least = dsyevd(H, compute_v=0)[0][0]
        return H + (max(-0.1 * least, delta) - least) * np.eye(len(H))


class GillMurray(Modified):
    @staticmethod
    def modify(H: Matrix, delta: float) -> Matrix:
        """H plus the diagonal that keeps every pivot of LDL' above delta, and L D^(1/2) bounded."""
        n, diagonal = len(H), H.diagonal()
        off_diagonal = largest(H - np.diag(diagonal)) / max(np.sqrt(n * n - 1.0), 1.0)
        bound = max(largest(diagonal), off_diagonal, EPS)  # their beta squared
        rest, added = H.copy(), np.zeros(n)
        for j in range(n):
            column = rest[j + 1 :, j]
            pivot = max(abs(rest[j, j]), largest(column) ** 2 / bound, delta)
            added[j] = pivot - rest[j, j]
            rest[j + 1 :, j + 1 :] -= np.outer(column, column / pivot)
        return H + np.diag(added)


def _diagonal(problem: Problem, entries: Vector) -> Matrix:
    return sparse.diags_array(entries, format="csr") if problem.is_sparse else np.diag(entries)
