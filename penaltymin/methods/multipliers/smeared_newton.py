"""Polak and Tits's Algorithm A1: Newton's method that also follows negative curvature."""

import math
from dataclasses import dataclass

import numpy as np
from scipy.linalg.lapack import dsyevd

from ...arrays import EPS, TINY, Mask, Matrix, Vector, dense, largest
from ...problem.derivatives.lagrangian_hessian import complete_hessian
from ...problem.optimality import room_downhill, stationarity
from ...problem.problem import Point
from ...steps.iterate import Iterate
from ...steps.line_search import NOISE_MARGIN, moved
from ...steps.merit import AugmentedLagrangian, merit_at
from ...steps.qp_descent import Descent
from ...steps.saddle import FLAT
from ...validation import UnsupportedProblem

# The paper's constants. Epsilon is relative to the Hessian's largest eigenvalue.
ALPHA, BETA, EPSILON = 0.1, 0.5, 1e-14
MU_PER_GAMMA = 1e-2
# A variable that is pushed towards a bound this near, relative to its size, is put on it.
NEAR_BOUND = 1e-3
STRIDE_GROWTH = 2.0


@dataclass(frozen=True, slots=True)
class Curvature:
    """F's gradient and smeared Hessian, with its eigenpairs over the variables free to move."""

    gradient: Vector
    hessian: Matrix
    free: Mask
    values: Vector
    vectors: Matrix

    @classmethod
    def over(cls, free: Mask, gradient: Vector, hessian: Matrix) -> "Curvature":
        block = hessian[np.ix_(free, free)]
        values, vectors = dsyevd(block)[:2] if block.size else (np.zeros(0), block)
        return cls(gradient, hessian, free, values, vectors)

    @property
    def least(self) -> float:
        return float(self.values[0]) if self.values.size else math.inf

    @property
    def is_definite(self) -> bool:
        return self.least > EPSILON * largest(self.values)

    @property
    def is_indefinite(self) -> bool:
        """Whether the least eigenvalue is negative by more than the Hessian's error."""
        return self.least < -FLAT * max(largest(self.values), largest(self.gradient[self.free]))

    def model(self, step: Vector) -> float:
        return float(step.dot(self.gradient + 0.5 * self.hessian.dot(step)))


class SmearedNewton(Descent):
    """An inner method whose passes end only where the second-order conditions nearly hold.

    The paper has no bounds. Here a variable pressed against one is held, and steps are projected.
    """

    def __init__(self, start: Iterate, is_published: bool = True) -> None:
        super().__init__(start)
        if self.problem.kept.any():
            raise UnsupportedProblem(
                "The inner method `second_order_newton` cannot keep to a `keep_feasible` "
                "constraint. Use the default `inner_method`."
            )
        self.is_published = is_published  # otherwise curvature scales every direction
        self.smear = 0.0  # mu
        self._stride = 1.0  # how far a scaled direction goes where curvature does not stop it
        self._known: tuple[Point, AugmentedLagrangian, float, Curvature] | None = None

    def has_minimised(self, merit: AugmentedLagrangian, tolerance: float) -> bool:
        self.smear = MU_PER_GAMMA * tolerance
        if not super().has_minimised(merit, tolerance):
            return False
        curvature = self.curvature_of(merit)
        return curvature.least >= -self.smear or not curvature.is_indefinite

    def step(self, merit: AugmentedLagrangian, limit: float = math.inf) -> bool:
        curvature = self.curvature_of(merit)
        found = self._search(merit, curvature, self._direction(curvature), limit)
        if found is None:
            return False
        new, length = found
        if not curvature.is_definite:
            self._stride *= STRIDE_GROWTH if length == 1 else max(length, BETA**4)
        self.move_to(new, merit.updated(new))
        return True

    def curvature_of(self, merit: AugmentedLagrangian) -> Curvature:
        point, known = self.point, self._known
        if known and known[0] is point and known[1] is merit and known[2] == self.smear:
            return known[3]
        gradient = merit.gradient(point)
        hessian = smeared_hessian(point, merit, self.smear)
        curvature = Curvature.over(~_pressed(point, gradient), gradient, hessian)
        self._known = point, merit, self.smear, curvature
        return curvature

    def _direction(self, curvature: Curvature) -> Vector:
        """Steps 3 to 7, again without any variable that the direction pushes through its bound."""
        point, problem, gradient = self.point, self.problem, curvature.gradient
        pressed = ~curvature.free
        while True:
            direction = self._free_direction(curvature)
            blocked = _outward(point, direction)
            if not blocked.any():
                break
            curvature = Curvature.over(curvature.free & ~blocked, gradient, curvature.hessian)
        to_bound = np.where(gradient > 0, problem.lower, problem.upper) - point.x
        direction[pressed] = to_bound[pressed]
        bend = float(direction.dot(curvature.hessian.dot(direction)))
        if curvature.is_definite or bend <= 0 or not self.is_published:
            return direction
        return direction * _power_below(-gradient.dot(direction) / bend)

    def _free_direction(self, curvature: Curvature) -> Vector:
        """Newton's direction where the Hessian is definite; else a downhill one plus e."""
        free, vectors, values = curvature.free, curvature.vectors, curvature.values
        pull, direction = curvature.gradient[free].dot(vectors), np.zeros(free.size)
        if curvature.is_definite:
            direction[free] = -vectors.dot(pull / values)
            return direction
        if self.is_published:
            direction[free] = -curvature.gradient[free]
            return direction + _concave_direction(self.point, curvature)
        least = max(EPSILON * largest(values), TINY)
        flat = np.maximum(np.maximum(-values, abs(pull) / self._stride), least)
        direction[free] = -vectors.dot(pull / np.where(values > least, values, flat))
        return direction + self._stride * _concave_direction(self.point, curvature)

    def _search(
        self, merit: AugmentedLagrangian, curvature: Curvature, direction: Vector, limit: float
    ) -> tuple[Point, float] | None:
        """Step 8: backtrack until F falls by a share of what its quadratic model promises."""
        point = self.point
        size = largest(direction / point.sizes)
        if not 0 < size < math.inf:
            return None
        length = _power_below(limit / float(np.linalg.norm(direction)))
        start = merit_at(merit, point)
        # Where the values cannot tell, a full Newton step is trusted to its derivatives.
        noise = NOISE_MARGIN * point.noise(merit.updated(point)) * curvature.is_definite
        while length * size > EPS * max(min(largest(point.x), 1.0), EPS):
            trial = moved(point, length * direction)
            promised = curvature.model(trial.x - point.x)
            is_enough = merit_at(merit, trial) - start <= ALPHA * promised + noise
            if promised < 0 and is_enough and trial.differentiable:
                return trial, length
            length, noise = BETA * length, 0.0
        return None


def smeared_hessian(point: Point, merit: AugmentedLagrangian, smear: float) -> Matrix:
    """F's Hessian, with the penalty's curvature also for the rows within `smear` of having it."""
    rows = dense(point.J)[point.c > (merit.floor - merit.multipliers) / merit.penalty - smear]
    return dense(complete_hessian(point, merit.updated(point))) + merit.penalty * rows.T @ rows


def _concave_direction(point: Point, curvature: Curvature) -> Vector:
    """The paper's e: the unit eigenvector of a negative least eigenvalue, pointing downhill."""
    e = np.zeros(point.x.size)
    if not curvature.is_indefinite:
        return e
    e[curvature.free] = curvature.vectors[:, 0]
    slope = curvature.gradient.dot(e)
    # At an exact saddle either sign is downhill, so take the one that the bounds block less.
    blocked = [largest(way[_outward(point, way)]) for way in (e, -e)]
    return -e if slope > 0 or (slope == 0 and blocked[0] > blocked[1]) else e


def _pressed(point: Point, gradient: Vector) -> Mask:
    """Bertsekas's nearly active bounds: the margin shrinks with the error in stationarity."""
    room = room_downhill(point, gradient)
    margin = np.minimum(min(NEAR_BOUND, stationarity(point, gradient)) * point.sizes, abs(gradient))
    return (gradient != 0) & (room <= margin)


def _outward(point: Point, direction: Vector) -> Mask:
    problem = point.problem
    at_lower, at_upper = point.x <= problem.lower, point.x >= problem.upper
    return (at_lower & (direction < 0)) | (at_upper & (direction > 0))


def _power_below(value: float) -> float:
    """The largest power of BETA, from the zeroth on, that is at most the value."""
    if not 0 < value < 1:
        return float(value >= 1)
    return BETA ** math.ceil(math.log(value, BETA))
