"""What Algorithm A1 knows of F at a point: its smeared Hessian, and the bounds that hold."""

from dataclasses import dataclass

import numpy as np

from ...arrays import Mask, Matrix, Vector, dense, largest
from ...problem.derivatives.lagrangian_hessian import complete_hessian
from ...problem.optimality import room_downhill, stationarity
from ...problem.problem import Point
from ...steps.merit import AugmentedLagrangian

# A variable that is pushed towards a bound this near, relative to its size, is put on it.
NEAR_BOUND = 1e-3


@dataclass(frozen=True, slots=True)
class Curvature:
    """F's gradient and smeared Hessian, with its eigenpairs over the variables free to move."""

    gradient: Vector
    hessian: Matrix
    free: Mask
    values: Vector
    vectors: Matrix
    least: float
    is_indefinite: bool
    is_definite: bool

    def newton(self) -> Vector:
        direction, pull = np.zeros(self.free.size), self.gradient[self.free].dot(self.vectors)
        direction[self.free] = -self.vectors.dot(pull / self.values)
        return direction

    def model(self, step: Vector) -> float:
        return float(step.dot(self.gradient + 0.5 * self.hessian.dot(step)))


def smeared_hessian(point: Point, merit: AugmentedLagrangian, smear: float) -> Matrix:
    """F's Hessian, with the penalty's curvature also for the rows within `smear` of having it."""
    rows = dense(point.J)[point.c > (merit.floor - merit.multipliers) / merit.penalty - smear]
    return dense(complete_hessian(point, merit.updated(point))) + merit.penalty * rows.T @ rows


def concave_direction(point: Point, curvature: Curvature) -> Vector:
    """The paper's e: the unit eigenvector of a negative least eigenvalue, pointing downhill."""
    e = np.zeros(point.x.size)
    if not curvature.is_indefinite:
        return e
    e[curvature.free] = curvature.vectors[:, 0]
    slope = curvature.gradient.dot(e)
    # At an exact saddle either sign is downhill, so take the one that the bounds block less.
    blocked = [largest(way[outward(point, way)]) for way in (e, -e)]
    return -e if slope > 0 or (slope == 0 and blocked[0] > blocked[1]) else e


def pressed_on_bounds(point: Point, gradient: Vector) -> Mask:
    """Bertsekas's nearly active bounds: the margin shrinks with the error in stationarity."""
    room = room_downhill(point, gradient)
    margin = np.minimum(min(NEAR_BOUND, stationarity(point, gradient)) * point.sizes, abs(gradient))
    return (gradient != 0) & (room <= margin)


def outward(point: Point, direction: Vector) -> Mask:
    problem = point.problem
    at_lower, at_upper = point.x <= problem.lower, point.x >= problem.upper
    return (at_lower & (direction < 0)) | (at_upper & (direction > 0))
