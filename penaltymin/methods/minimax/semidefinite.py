"""The semidefinite B's of the minimax paper: zero, and steepest descent in three norms."""

import numpy as np

from ...arrays import Matrix, Vector, largest
from ...problem.problem import Point
from ...steps.curvature.models import HessianModel


class Semidefinite(HessianModel):
    """A B whose step must pass the paper's safeguard. This base class is B = 0."""

    is_definite = True  # it needs no convexifying

    def estimate(self, point: Point, multipliers: Vector) -> Matrix:
        return self.for_gradient(point.lagrangian_gradient(multipliers))

    def for_gradient(self, g: Vector) -> Matrix:
        return np.zeros((g.size, g.size))


class SteepestL2(Semidefinite):
    def for_gradient(self, g: Vector) -> Matrix:
        return np.eye(g.size)


class SteepestLinf(Semidefinite):
    """Without constraints, every variable moves by |g|_1."""

    def for_gradient(self, g: Vector) -> Matrix:
        return np.diag(abs(g) / abs(g).sum()) if g.any() else np.eye(g.size)


class SteepestL1(Semidefinite):
    """Without constraints, only the variables of steepest slope move, by |g|_inf between them."""

    def for_gradient(self, g: Vector) -> Matrix:
        if not g.any():
            return np.eye(g.size)
        c = g / largest(g)
        B, rest = np.outer(c, c), (abs(c) < 1).nonzero()[0]
        B[np.ix_(rest, rest)] = rest.size * np.eye(rest.size)
        return B


SEMIDEFINITE: dict[str, type[Semidefinite]] = {
    "zero": Semidefinite,
    "steepest_l1": SteepestL1,
    "steepest_l2": SteepestL2,
    "steepest_linf": SteepestLinf,
}
