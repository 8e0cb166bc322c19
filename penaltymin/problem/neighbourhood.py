"""How much the functions vary near a point: what a residual is compared with."""

from collections import deque
from typing import NamedTuple

import numpy as np

from ..arrays import TINY, Vector, highest, largest
from .point import Point
from .problem import Scales

# A variable near zero still counts at these shares of its scale. They are small because
# the scale is only a guess.
OBJECTIVE_SHARE, ROW_SHARE = 1e-2, 1e-4
# The scales shrink this far with a point that nears the origin in every variable.
LEAST_EXTENT = 1e-6
# Where a gradient vanishes, its size at earlier points this near stands in for it.
NEARBY = 0.1
LANDMARKS = 20
VALUE_FACTOR, LENT = 100.0, 1e-3


class Magnitudes(NamedTuple):
    objective: float
    rows: Vector


def reach(point: Point, least_share: float) -> Vector:
    """Each variable's magnitude, but at least a share of its scale."""
    values = abs(point.x)
    return np.maximum(values, least_share * min(max(highest(values), LEAST_EXTENT), 1.0))


def magnitudes(point: Point) -> Magnitudes:
    """How much the objective and each row change when the variables change by their own values."""
    objective = largest(point.g * reach(point, OBJECTIVE_SHARE))
    return Magnitudes(objective + TINY, abs(point.J).dot(reach(point, ROW_SHARE)) + TINY)


class Neighbourhood:
    """Follows a run, remembering the magnitudes at the points it has recently passed."""

    def __init__(self, scales: Scales) -> None:
        self._scales = scales
        self._landmarks: deque[tuple[Vector, Magnitudes]] = deque(maxlen=LANDMARKS)

    def visit(self, point: Point) -> Magnitudes:
        """The larger of the point's own magnitudes and those at the oldest nearby landmark."""
        if point.problem.scales is not self._scales:
            self._convert(point.problem.scales)
        own, landmarks = magnitudes(point), self._landmarks
        while landmarks and _distance(point, landmarks[0][0]) > NEARBY:
            landmarks.popleft()
        if not landmarks:
            landmarks.append((point.x, own))
            return own
        oldest = landmarks[0][1]
        if _distance(point, landmarks[-1][0]) > NEARBY / 10:
            landmarks.append((point.x, own))
        # A steep valley's walls look just like a vanishing gradient, except that f stays large.
        # So lean on a landmark fully only as far as f itself is that size.
        lent = max(min(oldest.objective, VALUE_FACTOR * abs(point.f)), LENT * oldest.objective)
        return Magnitudes(max(own.objective, lent), np.maximum(own.rows, oldest.rows))

    def _convert(self, new: Scales) -> None:
        old, self._scales = self._scales, new
        shrink, rows = old.variables / new.variables, old.rows / new.rows
        objective = old.objective / new.objective
        converted = [
            (x * shrink, Magnitudes(seen.objective * objective, seen.rows * rows))
            for x, seen in self._landmarks
        ]
        self._landmarks = deque(converted, LANDMARKS)


def _distance(point: Point, x: Vector) -> float:
    return largest((x - point.x) / point.sizes)
