"""Polak and Tits's Algorithm A1: Newton's method that also follows negative curvature."""

import math
from collections.abc import Callable
from dataclasses import dataclass, field

import numpy as np
from scipy.linalg.lapack import dsyevd

from ...arrays import EPS, Mask, Matrix, Vector, largest
from ...problem.problem import Point
from ...steps.iterate import Iterate
from ...steps.line_search import NOISE_MARGIN
from ...steps.merit import AugmentedLagrangian, merit_at
from ...steps.printed.constants import PaperOptions
from ...steps.printed.searches import along
from ...validation import UnsupportedProblem, check_number
from .curvature import Curvature, concave_direction, outward, pressed_on_bounds, smeared_hessian
from .plain_descent import gradient_norm

EPSILON = 1e-10  # the paper gives no value


@dataclass(frozen=True)
class A1Options(PaperOptions):
    """The paper's alpha, beta and epsilon_0."""

    armijo: float = field(default=0.1, kw_only=True)
    backtrack: float = field(default=0.5, kw_only=True)
    least_eigenvalue: float | None = field(default=None, kw_only=True)

    def __post_init__(self) -> None:
        super().__post_init__()
        check_number(self, "armijo", "backtrack", below=1.0)
        check_number(self, "least_eigenvalue")


class AlgorithmA1:
    """An inner method whose passes end only where the second-order conditions nearly hold.

    The paper has no bounds. Here a variable pressed against one is held, and steps are projected.
    """

    def __init__(self, start: Iterate, options: A1Options, smear: Callable[[], float]) -> None:
        """`smear` gives the present mu."""
        self.point, self.problem = start.point, start.point.problem
        self.options, self.smear = options, smear
        if self.problem.kept.any():
            raise UnsupportedProblem(
                "The inner method `second_order_newton` cannot keep to a `keep_feasible` "
                "constraint. Use inner_method='qp'."
            )
        self._known: tuple[Point, AugmentedLagrangian, float, Curvature] | None = None
        self._level: AugmentedLagrangian | None = None  # an F that is minimised to rounding

    def iterate(self, merit: AugmentedLagrangian) -> Iterate:
        iterate = Iterate(self.point, merit.updated(self.point), merit.penalty)
        iterate.settled = self.is_nearly_convex(merit)
        return iterate

    def has_minimised(self, merit: AugmentedLagrangian, tolerance: float) -> bool:
        """Step 2."""
        is_flat = gradient_norm(self.point, merit.gradient(self.point)) <= tolerance
        return merit is self._level or (is_flat and self.is_nearly_convex(merit))

    def is_nearly_convex(self, merit: AugmentedLagrangian) -> bool:
        curvature = self.curvature_of(merit)
        return curvature.least >= -self.smear() or not curvature.is_indefinite

    def step(self, merit: AugmentedLagrangian, limit: float = math.inf) -> bool:
        """Step 8: backtrack until F falls by a share of what its quadratic model promises."""
        point, curvature = self.point, self.curvature_of(merit)
        direction = self._direction(curvature)
        size = largest(direction / point.sizes)
        if not 0 < size < math.inf:
            return False
        length = self._power_below(limit / float(np.linalg.norm(direction)))
        start = merit_at(merit, point)
        # Where the values cannot tell, a full Newton step is trusted to its derivatives.
        noise = NOISE_MARGIN * point.noise(merit.updated(point)) * curvature.is_definite
        while length * size > EPS * max(min(largest(point.x), 1.0), EPS):
            trial = self.trial(length * direction)
            promised = curvature.model(trial.x - point.x)
            is_enough = merit_at(merit, trial) - start <= self.options.armijo * promised + noise
            if promised < 0 and is_enough and trial.differentiable:
                self._level = merit if -promised <= noise and length == 1 else None
                self.accept(trial, length, merit)
                return True
            length, noise = self.options.backtrack * length, 0.0
        return False

    def trial(self, step: Vector) -> Point:
        return along(self.point, step)

    def accept(self, new: Point, length: float, merit: AugmentedLagrangian) -> None:
        self.point = new

    def thresholds(self, values: Vector, gradient: Vector) -> tuple[float, float]:
        """The least eigenvalue is negative below the first, and definite from the second on."""
        return 0.0, self.options.least_eigenvalue or EPSILON

    def downhill(self, curvature: Curvature) -> Vector:
        """Step 6."""
        return concave_direction(self.point, curvature) - curvature.gradient * curvature.free

    def first_length(self, curvature: Curvature, direction: Vector) -> float:
        """Step 7: the paper's nu."""
        bend = float(direction.dot(curvature.hessian.dot(direction)))
        if curvature.is_definite or bend <= 0:
            return 1.0
        return self._power_below(-curvature.gradient.dot(direction) / bend)

    def curvature_of(self, merit: AugmentedLagrangian) -> Curvature:
        point, known, smear = self.point, self._known, self.smear()
        if known and known[0] is point and known[1] is merit and known[2] == smear:
            return known[3]
        gradient, hessian = merit.gradient(point), smeared_hessian(point, merit, smear)
        curvature = self._over(~pressed_on_bounds(point, gradient), gradient, hessian)
        self._known = point, merit, smear, curvature
        return curvature

    def _over(self, free: Mask, gradient: Vector, hessian: Matrix) -> Curvature:
        block = hessian[np.ix_(free, free)]
        values, vectors = dsyevd(block)[:2] if block.size else (np.zeros(0), block)
        least = float(values[0]) if values.size else math.inf
        negative, definite = self.thresholds(values, gradient[free])
        return Curvature(
            gradient, hessian, free, values, vectors, least, least < negative, least >= definite
        )

    def _direction(self, curvature: Curvature) -> Vector:
        """Steps 3 to 7, again without any variable that the direction pushes through its bound."""
        point, problem, gradient = self.point, self.problem, curvature.gradient
        pressed = ~curvature.free
        while True:
            direction = curvature.newton() if curvature.is_definite else self.downhill(curvature)
            blocked = outward(point, direction)
            if not blocked.any():
                break
            curvature = self._over(curvature.free & ~blocked, gradient, curvature.hessian)
        to_bound = np.where(gradient > 0, problem.lower, problem.upper) - point.x
        direction[pressed] = to_bound[pressed]
        return direction * self.first_length(curvature, direction)

    def _power_below(self, value: float) -> float:
        """The largest power of beta, from the zeroth on, that is at most the value."""
        if not 0 < value < 1:
            return float(value >= 1)
        return self.options.backtrack ** math.ceil(math.log(value, self.options.backtrack))
