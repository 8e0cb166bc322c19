"""Algorithm A1 with its additions: tests that hold in any units, and a faster direction."""

from collections.abc import Callable

import numpy as np

from ...arrays import TINY, Vector, largest
from ...problem.problem import Point
from ...steps.iterate import Iterate
from ...steps.line_search import moved
from ...steps.merit import AugmentedLagrangian
from ...steps.qp_descent import Descent
from ...steps.saddle import FLAT
from .algorithm_a1 import A1Options, AlgorithmA1
from .curvature import Curvature, concave_direction

EPSILON = 1e-14  # of the Hessian's largest eigenvalue
STRIDE_GROWTH, LEAST_STRIDE_KEPT = 2.0, 1 / 16


class SmearedNewton(AlgorithmA1, Descent):
    """Its thresholds are relative. As a `Descent`, it can also take second-order updates."""

    def __init__(self, start: Iterate, options: A1Options, smear: Callable[[], float]) -> None:
        Descent.__init__(self, start)
        AlgorithmA1.__init__(self, start, options, smear)

    def has_minimised(self, merit: AugmentedLagrangian, tolerance: float) -> bool:
        return Descent.has_minimised(self, merit, tolerance) and self.is_nearly_convex(merit)

    def thresholds(self, values: Vector, gradient: Vector) -> tuple[float, float]:
        """A least eigenvalue is negative only by more than the Hessian's error."""
        definite = self.options.least_eigenvalue or EPSILON * largest(values) + TINY
        return -FLAT * max(largest(values), largest(gradient)), definite

    def trial(self, step: Vector) -> Point:
        return moved(self.point, step)

    def accept(self, new: Point, length: float, merit: AugmentedLagrangian) -> None:
        self.move_to(new, merit.updated(new))


class ScaledNewton(SmearedNewton):
    """Where the Hessian is not definite, its eigenvalues still scale the direction."""

    _stride = 1.0  # how far a direction goes where curvature does not stop it

    def accept(self, new: Point, length: float, merit: AugmentedLagrangian) -> None:
        if not self.curvature_of(merit).is_definite:
            self._stride *= STRIDE_GROWTH if length == 1 else max(length, LEAST_STRIDE_KEPT)
        super().accept(new, length, merit)

    def downhill(self, curvature: Curvature) -> Vector:
        free, vectors, values = curvature.free, curvature.vectors, curvature.values
        pull, direction = curvature.gradient[free].dot(vectors), np.zeros(free.size)
        least = max(EPSILON * largest(values), TINY)
        flat = np.maximum(np.maximum(-values, abs(pull) / self._stride), least)
        direction[free] = -vectors.dot(pull / np.where(values > least, values, flat))
        return direction + self._stride * concave_direction(self.point, curvature)

    def first_length(self, curvature: Curvature, direction: Vector) -> float:
        return 1.0
