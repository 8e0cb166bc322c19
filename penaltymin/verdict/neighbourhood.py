"""How much the functions vary near a point, which is what a claim's errors are compared with."""

from collections import deque
from typing import NamedTuple

import numpy as np

from ..arrays import TINY, Vector, largest
from ..problem.problem import Point, Scales
from ..problem.scaling.magnitudes import NEARBY, secants

LANDMARKS = 20
# The objective is believed to vary by this multiple of its value, or by this share of its slopes.
VALUE_FACTOR, SLOPE_SHARE = 10.0, 1e-3


class Magnitudes(NamedTuple):
    objective: float
    rows: Vector


class Landmark(NamedTuple):
    x: Vector
    seen: Magnitudes


def credible(point: Point, variation: float) -> float:
    """How much of a variation of the objective may excuse an error.

    A price on a slack or the wall of a valley is steep, yet says nothing of the rest. So slopes
    count fully only as far as f itself is that large. Where f vanishes a share of them must serve,
    up to one of the caller's units.
    """
    least = min(SLOPE_SHARE * variation, 1 / point.problem.scales.objective)
    return max(min(variation, VALUE_FACTOR * abs(point.f)), least) + TINY


class Neighbourhood:
    """Follows a run. Where a gradient vanishes, its size at points nearby stands in for it."""

    def __init__(self, scales: Scales) -> None:
        self._scales = scales
        self._landmarks: deque[Landmark] = deque(maxlen=LANDMARKS)
        self._is_surveyed = False

    def visit(self, point: Point) -> Magnitudes:
        """The larger of the point's own magnitudes and those at the oldest nearby landmark."""
        if point.problem.scales is not self._scales:
            self._convert(point.problem.scales)
        own = Magnitudes(largest(point.g * point.sizes), abs(point.J).dot(point.sizes) + TINY)
        landmarks, left = self._landmarks, None
        while landmarks and (distance := _distance(point, landmarks[0].x)) > NEARBY:
            left, self._is_surveyed = landmarks.popleft(), False
        if not landmarks:
            if left is not None:  # one long step may end on a zero of the gradient
                between = SLOPE_SHARE * left.seen.objective * (NEARBY / distance) ** 3
                own = Magnitudes(max(own.objective, between), own.rows)
            landmarks.append(Landmark(point.x, own))
            return own
        oldest = landmarks[0].seen
        if (distance if len(landmarks) == 1 else _distance(point, landmarks[-1].x)) > NEARBY / 10:
            landmarks.append(Landmark(point.x, own))
        return Magnitudes(max(own.objective, oldest.objective), np.maximum(own.rows, oldest.rows))

    def survey(self, point: Point) -> bool:
        """Spend one evaluation on the magnitudes here, unless that has been done."""
        if self._is_surveyed:
            return False
        self._is_surveyed, (x, seen), slopes = True, self._landmarks[0], secants(point)
        seen = Magnitudes(max(seen.objective, slopes[0]), np.maximum(seen.rows, slopes[1:]))
        self._landmarks[0] = Landmark(x, seen)
        return True

    def _convert(self, new: Scales) -> None:
        old, self._scales = self._scales, new
        shrink, rows = old.variables / new.variables, old.rows / new.rows
        objective = old.objective / new.objective
        if largest(shrink) > 1:  # what was nearby is so no longer
            self._landmarks.clear()
            self._is_surveyed = False
        for index, (x, seen) in enumerate([*self._landmarks]):
            seen = Magnitudes(seen.objective * objective, seen.rows * rows)
            self._landmarks[index] = Landmark(x * shrink, seen)


def _distance(point: Point, x: Vector) -> float:
    return largest((x - point.x) / point.sizes)
