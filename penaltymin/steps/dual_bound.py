"""Lower bounds on a convex function from one value and one gradient."""

import numpy as np

from ..arrays import Vector
from ..problem.point import Point


def greatest_fall(point: Point, gradient: Vector, lower: Vector, upper: Vector) -> float:
    """The most that a convex function with this gradient can fall in the bounds, near the point.

    "Near" means that no variable moves by more than its size.
    """
    room = np.where(gradient > 0, point.x - lower, upper - point.x)
    return float(abs(gradient).dot(np.minimum(room, point.sizes)))
