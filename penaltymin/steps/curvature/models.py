"""Models of the Lagrangian's Hessian for dense problems."""

import copy
from typing import Self

import numpy as np
from scipy.linalg.blas import ddot, dger
from scipy.linalg.lapack import dposv

from ...arrays import Matrix, Vector, largest
from ...problem.derivatives.errors import gradient_error
from ...problem.derivatives.lagrangian_hessian import given_hessian
from ...problem.problem import Point, Problem

# Powell's threshold: a secant pair is damped when s'y is below this share of s'Bs.
DAMPING = 0.2
# BFGS is slow to unlearn curvature that is too large, so a flatter step shrinks the whole matrix:
# by at most these factors at the first step and later, and by the last after a linear step.
FIRST_SHRINK, LATER_SHRINK, FLAT = 1e-3, 0.25, 0.01
# A rank-one update is taken if it multiplies the determinant by a factor between these.
LEAST_GROWTH, MOST_GROWTH = 0.3, 10.0
LEAST_COSINE = 1e-2


class HessianModel:
    """Estimates the Hessian at the latest point. This base class uses what the caller gave."""

    is_definite = False
    is_sized = True  # False while even its order of magnitude is a guess

    def __init__(self, problem: Problem) -> None:
        self.problem = problem

    def estimate(self, point: Point, multipliers: Vector) -> Matrix:
        return given_hessian(point, multipliers)

    def update(self, old: Point, new: Point, multipliers: Vector) -> None:
        """Learn from a step."""

    def remembered(self) -> Matrix | None:
        """The matrix worth keeping for a warm start, if there is one."""
        return None

    def moved_to(self, problem: Problem) -> Self:
        """A copy for the same model under other scales."""
        moved = copy.copy(self)
        old, new = self.problem.scales, problem.scales
        stretch = new.variables / old.variables
        moved.problem = problem
        moved._rescale(stretch, old.objective / new.objective, old.rows / new.rows)
        return moved

    def _rescale(self, stretch: Vector, objective: float, rows: Vector) -> None:
        """Variables' scales grow by `stretch`; the functions' values by the other factors."""


class DampedBFGS(HessianModel):
    """Powell's damped BFGS update, which keeps the matrix positive definite."""

    is_definite = True

    def __init__(self, problem: Problem, matrix: Matrix | None = None) -> None:
        super().__init__(problem)
        self.is_sized = matrix is not None
        self.matrix = np.eye(problem.n) if matrix is None else matrix

    def estimate(self, point: Point, multipliers: Vector) -> Matrix:
        return self.matrix

    def remembered(self) -> Matrix:
        return self.matrix

    def update(self, old: Point, new: Point, multipliers: Vector) -> None:
        s = new.x - old.x
        y = new.g - old.g + (multipliers.dot(new.J) - multipliers.dot(old.J))
        Bs = self.matrix.dot(s)
        is_noisy = self.problem.noise is not None or self.problem.jac_error is not None
        if not is_noisy or largest((y - Bs) * new.sizes) > gradient_error(new, multipliers):
            self._learn(s, y, Bs)

    def _learn(self, s: Vector, y: Vector, Bs: Vector) -> None:
        curvature, modelled = ddot(s, y), ddot(s, Bs)
        if not modelled > 0:
            return
        if curvature == 0 and not y.any():
            self.matrix = self.matrix * FLAT
            return
        factor = 1.0
        if curvature > 0 and not self.is_sized:
            factor, self.is_sized = max(curvature / modelled, FIRST_SHRINK), True
        elif 0 < curvature < modelled:
            factor = max(curvature / modelled, LATER_SHRINK)
        if curvature < DAMPING * factor * modelled:
            share = (1 - DAMPING) * factor * modelled / (factor * modelled - curvature)
            y, curvature = share * y + (1 - share) * factor * Bs, DAMPING * factor * modelled
        matrix = dger(1 / curvature, y, y, a=(factor * self.matrix).T, overwrite_a=1)
        self.matrix = dger(-factor / modelled, Bs, Bs, a=matrix, overwrite_a=1).T

    def _rescale(self, stretch: Vector, objective: float, rows: Vector) -> None:
        self.matrix = self.matrix * np.outer(objective * stretch, stretch)


class DefiniteSR1(DampedBFGS):
    """The symmetric rank-one update while that stays safely definite, and BFGS otherwise.

    SR1 keeps what earlier steps taught it, which BFGS does only under exact line searches.
    """

    def _learn(self, s: Vector, y: Vector, Bs: Vector) -> None:
        error = y - Bs
        if self.is_sized and (pivot := ddot(error, s)):
            _, solved, failure = dposv(self.matrix, error)
            if not failure and LEAST_GROWTH < 1 + ddot(error, solved) / pivot < MOST_GROWTH:
                self.matrix = dger(1 / pivot, error, error, a=self.matrix.T).T
                return
        super()._learn(s, y, Bs)


class GivenPlusSR1(HessianModel):
    """The Hessians that were given, plus a symmetric rank-one model of the other functions.

    The rest of the Lagrangian may well be indefinite or zero, which BFGS could not represent.
    """

    def __init__(self, problem: Problem) -> None:
        super().__init__(problem)
        self.matrix = np.zeros((problem.n, problem.n))

    def estimate(self, point: Point, multipliers: Vector) -> Matrix:
        return given_hessian(point, multipliers) + self.matrix

    def update(self, old: Point, new: Point, multipliers: Vector) -> None:
        missing, s = self.problem.without_hessian, new.x - old.x
        weights = multipliers * missing[1:]
        change = missing[0] * (new.g - old.g) + weights.dot(new.J - old.J)
        error = change - self.matrix.dot(s)
        if largest(error) <= gradient_error(new, multipliers):
            return
        # Where rank one would blow up, Powell's symmetric update meets the same secant equation.
        is_safe = error.dot(s) ** 2 > LEAST_COSINE**2 * s.dot(s) * error.dot(error)
        v = error / error.dot(s) if is_safe else s / s.dot(s)
        half = np.outer(error - 0.5 * error.dot(s) * v, v)
        self.matrix = self.matrix + half + half.T

    def _rescale(self, stretch: Vector, objective: float, rows: Vector) -> None:
        self.matrix = self.matrix * np.outer(objective * stretch, stretch)


def default_hessian(problem: Problem, attempt: int = 0) -> HessianModel:
    """The caller's Hessians where given, and a secant model for the rest.

    Every other attempt after a stall does without the given ones, which often lead the same way.
    """
    has_none = not (problem.has_any_hessian or problem.has_all_hessians)
    if has_none or attempt % 2 and not problem.is_sparse:
        return DefiniteSR1(problem)
    return HessianModel(problem) if problem.has_all_hessians else GivenPlusSR1(problem)
