"""The quasi-Newton updates of Bazaraa, Goode and Spingarn's report, and safer forms of two."""

import numpy as np
from scipy import sparse
from scipy.sparse.linalg import cg

from ...arrays import TINY, Matrix, Vector
from ...problem.derivatives.errors import NOISY_ERRORS, difference_errors
from ...problem.problem import Point, Problem
from .models import DAMPING, HessianModel

# An update divides by c's, so it needs the cosine between c and s to be at least this.
LEAST_COSINE = 1e-2
LEAST_SIZING = 0.5


def rank_two(B: Matrix, s: Vector, y: Vector, c: Vector) -> Matrix:
    """Han's family: the symmetric change along c after which B s = y."""
    c = c / c.dot(s)
    error = y - B @ s
    half = np.outer(error - 0.5 * error.dot(s) * c, c)
    return B + half + half.T


def _is_safe(c: Vector, s: Vector) -> bool:
    return bool(c.dot(s) > LEAST_COSINE * np.linalg.norm(c) * np.linalg.norm(s))


class Secant(HessianModel):
    """A matrix that starts as I and meets the secant equation of the Lagrangian's gradient."""

    def __init__(self, problem: Problem) -> None:
        super().__init__(problem)
        self.matrix: Matrix = self.first_matrix()

    def first_matrix(self) -> Matrix:
        return np.eye(self.problem.n)

    def estimate(self, point: Point, multipliers: Vector) -> Matrix:
        return self.matrix

    def update(self, old: Point, new: Point, multipliers: Vector) -> None:
        s = new.x - old.x
        if s.dot(s) > TINY:
            y = new.lagrangian_gradient(multipliers) - old.lagrangian_gradient(multipliers)
            if not _is_noise(y, s, self.matrix, new, multipliers):
                self.matrix = self.updated(s, y)

    def updated(self, s: Vector, y: Vector) -> Matrix:
        raise NotImplementedError

    def _rescale(self, stretch: Vector, objective: float, rows: Vector) -> None:
        self.matrix = self.matrix * (objective * stretch) * stretch[:, None]


class PowellBFGS(Secant):
    """Powell's damped BFGS update, the only one here that keeps its matrix positive definite."""

    is_definite = True

    def updated(self, s: Vector, y: Vector) -> Matrix:
        Bs = self.matrix @ s
        curvature, modelled = s.dot(y), s.dot(Bs)
        if not modelled > 0:
            return self.matrix
        if curvature < DAMPING * modelled:
            theta = (1 - DAMPING) * modelled / (modelled - curvature)
            y = theta * y + (1 - theta) * Bs
        return self.matrix - np.outer(Bs, Bs) / modelled + np.outer(y, y) / s.dot(y)


class PSB(Secant):
    """Powell's symmetric Broyden update: c = s."""

    def updated(self, s: Vector, y: Vector) -> Matrix:
        return rank_two(self.matrix, s, y, s)


class DFP(Secant):
    """Davidon, Fletcher and Powell's update: c = y."""

    def updated(self, s: Vector, y: Vector) -> Matrix:
        return rank_two(self.matrix, s, y, y) if s.dot(y) else self.matrix


class SizedDFP(DFP):
    """Takes c = s where the curvature is not safely positive."""

    def updated(self, s: Vector, y: Vector) -> Matrix:
        # DFP is very slow to unlearn too much curvature, so it is sized as by Oren and Luenberger.
        curvature, modelled = s.dot(y), s.dot(self.matrix @ s)
        size = max(curvature / modelled, LEAST_SIZING) if 0 < curvature < modelled else 1.0
        return rank_two(size * self.matrix, s, y, y if _is_safe(y, s) else s)


class Toint(Secant):
    """The least change, in the Frobenius norm, that keeps the pattern of `hess_sparsity`."""

    def __init__(self, problem: Problem, pattern: Matrix) -> None:
        pattern = sparse.csr_array(pattern, dtype=bool)
        whole = pattern + pattern.T + sparse.eye_array(problem.n, dtype=bool)
        self.pattern = sparse.csr_array(whole, dtype=float)
        self.pattern.eliminate_zeros()
        super().__init__(problem)

    def first_matrix(self) -> Matrix:
        return sparse.eye_array(self.problem.n, format="csr")

    def estimate(self, point: Point, multipliers: Vector) -> Matrix:
        return sparse.csr_array(self.matrix) if self.problem.is_sparse else self.matrix.toarray()

    def updated(self, s: Vector, y: Vector) -> Matrix:
        pattern, lengths = self.pattern, self.pattern @ (s * s)
        # A row in which the step all but vanishes has nothing to learn from it.
        is_moved = lengths > 1e-12 * lengths.max()
        weights = np.where(is_moved, 1 / np.sqrt(lengths + TINY), 0.0)
        # Toint's system, scaled so that its eigenvalues lie in [0, 2].
        system = pattern * (weights * s) * (weights * s)[:, None] + sparse.eye_array(s.size)
        factors = weights * cg(system, weights * (y - self.matrix @ s), rtol=1e-12, maxiter=200)[0]
        half = pattern * s * factors[:, None]
        return self.matrix + half + half.T


class GarciaMangasarian(HessianModel):
    """Updates the Lagrangian's Hessian in the variables and the multipliers together.

    Each update leaves the earlier secant equations intact, and all begins anew once the steps
    are enough to span the space.
    """

    def __init__(self, problem: Problem) -> None:
        super().__init__(problem)
        size = problem.n + problem.m
        self.whole, self.unexplored = np.eye(size), np.eye(size)
        self.multipliers, self.count = np.zeros(problem.m), 0

    def estimate(self, point: Point, multipliers: Vector) -> Matrix:
        return self.whole[: self.problem.n, : self.problem.n].copy()

    def update(self, old: Point, new: Point, multipliers: Vector) -> None:
        before, self.multipliers = self.multipliers, multipliers
        s = np.concatenate([new.x - old.x, multipliers - before])
        in_x = new.lagrangian_gradient(multipliers) - old.lagrangian_gradient(before)
        c = self.unexplored @ s
        if self.begins_anew(c, s):
            self.unexplored, c = np.eye(s.size), s
        if c.dot(s) > TINY:
            self.whole = rank_two(self.whole, s, np.concatenate([in_x, new.c - old.c]), c)
            self.unexplored = self.unexplored - np.outer(c, c / c.dot(s))
        self.count += 1

    def begins_anew(self, c: Vector, s: Vector) -> bool:
        return self.count % s.size == 0

    def _rescale(self, stretch: Vector, objective: float, rows: Vector) -> None:
        factors = np.concatenate([stretch, rows / objective])
        self.whole = self.whole * np.outer(objective * factors, factors)
        self.multipliers = self.multipliers * (objective / rows)
        self.unexplored = np.eye(factors.size)


class SafeGarciaMangasarian(GarciaMangasarian):
    """Begins anew when a step lies mostly in the span of the earlier ones."""

    def begins_anew(self, c: Vector, s: Vector) -> bool:
        return not c.dot(s) > 0.1 * s.dot(s)


def _is_noise(y: Vector, s: Vector, B: Matrix, point: Point, multipliers: Vector) -> bool:
    """Whether measured noise hides a change of gradient. It would pass for a vast curvature.

    A step that the model expected to show more still tells that the model is too stiff.
    """
    if point.problem.noise is None:
        return False
    errors = difference_errors(point, multipliers)
    return bool((np.maximum(abs(y), abs(B @ s)) <= NOISY_ERRORS * errors).all())
