"""Models of the Lagrangian's Hessian for dense problems."""

import copy
from typing import Self

import numpy as np
from scipy.linalg.blas import dger

from ..arrays import EPS, Matrix, Vector
from ..problem.point import Point
from ..problem.problem import Problem

# Powell's threshold: a secant pair is damped when s'y is below this share of s'Bs.
DAMPING = 0.2
SELF_SCALE = 0.5
FLAT = 0.01
INIT = "ss"
COSINE = 1e-2
PART_INIT = 0.5


class HessianModel:
    """Estimates the Hessian at the latest point. This base class uses what the caller gave."""

    is_definite = False

    def __init__(self, problem: Problem) -> None:
        self.problem = problem

    def estimate(self, point: Point, multipliers: Vector) -> Matrix:
        return point.hessian(multipliers)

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
        y = new.g - old.g + multipliers.dot(new.J - old.J)
        Bs = self.matrix.dot(s)
        curvature, modelled = float(s.dot(y)), float(s.dot(Bs))
        if not modelled > 0:
            return
        factor = 1.0
        if curvature > 0 and not self.is_sized:
            factor, self.is_sized = max(curvature / modelled, 1e-3), True
        elif FLAT and curvature == 0 and not y.any():
            self.matrix = self.matrix * FLAT
            return
        elif 0 < curvature < modelled:
            factor = max(curvature / modelled, SELF_SCALE)
        Bs, modelled = factor * Bs, factor * modelled
        if curvature < DAMPING * modelled:
            share = (1 - DAMPING) * modelled / (modelled - curvature)
            y, curvature = share * y + (1 - share) * Bs, DAMPING * modelled
        matrix = dger(1 / curvature, y, y, a=(factor * self.matrix).T, overwrite_a=1)
        self.matrix = dger(-1 / modelled, Bs, Bs, a=matrix, overwrite_a=1).T

    def _rescale(self, stretch: Vector, objective: float, rows: Vector) -> None:
        self.matrix = self.matrix * np.outer(objective * stretch, stretch)


class PartitionedSR1(HessianModel):
    """One symmetric rank-one model for each function that came without a Hessian."""

    def __init__(self, problem: Problem) -> None:
        super().__init__(problem)
        self.parts = problem.without_hessian.nonzero()[0]
        self.matrices = np.zeros((self.parts.size, problem.n, problem.n))
        self.unseen = np.ones((self.parts.size, problem.n), bool)

    def estimate(self, point: Point, multipliers: Vector) -> Matrix:
        weights = np.concatenate([[1.0], multipliers])[self.parts]
        total = np.tensordot(weights, self.matrices, 1)
        return total + point.hessian(multipliers) if self.problem.has_any_hessian else total

    def update(self, old: Point, new: Point, multipliers: Vector) -> None:
        s = new.x - old.x
        before = np.concatenate([old.g[None], old.J])[self.parts]
        after = np.concatenate([new.g[None], new.J])[self.parts]
        noise = (1e-7 if self.problem.is_differenced else 10 * EPS) * abs(after).max(1)[:, None]
        changes = after - before
        changes[abs(changes) <= noise] = 0.0
        first = self.unseen.all(1) & changes.any(1)
        support = changes != 0
        if first.any():
            local = support * s
            ss, sy, yy = (local * local).sum(1), changes @ s, (changes * changes).sum(1)
            cosine = abs(sy) / np.sqrt(ss * yy + 1e-300)
            gamma = np.where(first & (cosine > PART_INIT), sy / (ss + 1e-300), 0.0)
            if INIT == "yy":
                gamma = np.where(gamma != 0, yy / sy, 0)
            index = np.arange(s.size)
            self.matrices[:, index, index] += gamma[:, None] * support
        self.unseen &= ~support
        errors = changes - self.matrices @ s
        live = (abs(errors) > noise).any(1).nonzero()[0]
        errors, local = errors[live], ~self.unseen[live] * s
        along, ss = errors @ s, (local * local).sum(1)
        is_safe = along * along > COSINE**2 * ss * (errors * errors).sum(1)
        v = np.where(is_safe[:, None], errors, local)
        vs = v @ s
        v = v / np.where(vs != 0, vs, np.inf)[:, None]
        u = errors - 0.5 * along[:, None] * v
        self.matrices[live] += np.stack([u, v], 2) @ np.stack([v, u], 1)

    def _rescale(self, stretch: Vector, objective: float, rows: Vector) -> None:
        factors = np.concatenate([[objective], rows])[self.parts]
        self.matrices = self.matrices * factors[:, None, None] * np.outer(stretch, stretch)


DEFAULT = "bfgs"


def default_hessian(problem: Problem) -> HessianModel:
    """The caller's Hessians where given, and a secant model for the rest."""
    if problem.has_all_hessians:
        return HessianModel(problem)
    if problem.has_any_hessian or DEFAULT == "sr1":
        return PartitionedSR1(problem)
    return DampedBFGS(problem)
