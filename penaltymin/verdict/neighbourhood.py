"""The functions' magnitudes at the points that a run has recently passed."""

from collections import deque
from typing import NamedTuple

import numpy as np

from ..arrays import Vector, clip, largest
from ..problem.problem import Point, Scales
from ..problem.scaling.magnitudes import NEARBY, Magnitudes, magnitudes, slopes_towards

LANDMARKS = 20
VALUE_FACTOR, LENT = 100.0, 1e-3


def lent(point: Point, nearby: float) -> float:
    """How much of the objective's magnitude nearby may stand in for the point's own.

    A steep valley's walls look just like a vanishing gradient, except that f stays large, so it
    counts fully only as far as f is that size. Where f vanishes too, a share must serve. After a
    distant start even that is vast, so one of the caller's units caps it, which only tightens.
    """
    least = min(LENT * nearby, 1 / point.problem.scales.objective)
    return max(min(nearby, VALUE_FACTOR * abs(point.f)), least)


class Landmark(NamedTuple):
    x: Vector
    seen: Magnitudes


class Neighbourhood:
    """Follows a run, remembering the magnitudes at the points it has recently passed."""

    def __init__(self, scales: Scales) -> None:
        self._scales = scales
        self._landmarks: deque[Landmark] = deque(maxlen=LANDMARKS)
        self._left_behind: Landmark | None = None  # the last that proved too far away

    def visit(self, point: Point) -> Magnitudes:
        """The larger of the point's own magnitudes and those at the oldest nearby landmark."""
        if point.problem.scales is not self._scales:
            self._convert(point.problem.scales)
        own, landmarks = magnitudes(point), self._landmarks
        while landmarks and (distance := _distance(point, landmarks[0].x)) > NEARBY:
            self._left_behind = landmarks.popleft()
        if not landmarks:
            landmarks.append(Landmark(point.x, own))
            return own
        oldest = landmarks[0].seen
        if (distance if len(landmarks) == 1 else _distance(point, landmarks[-1].x)) > NEARBY / 10:
            landmarks.append(Landmark(point.x, own))
        objective = max(own.objective, lent(point, oldest.objective))
        return Magnitudes(objective, np.maximum(own.rows, oldest.rows))

    def survey(self, point: Point, wanted: float) -> bool:
        """After one long step onto a zero of the gradient, make a landmark on the way back.

        It costs an evaluation, so it is done once, and only if the `wanted` magnitude is plausible.
        """
        far, (x, own) = self._left_behind, self._landmarks[0]
        if far is None or len(self._landmarks) > 1 or not wanted < far.seen.objective * NEARBY:
            return False
        self._left_behind = None
        share = NEARBY / max(_distance(point, far.x), NEARBY)
        problem = point.problem
        near = problem.at(clip(point.x + share * (far.x - point.x), problem.lower, problem.upper))
        slope = min(slopes_towards(point, near, NEARBY).objective, far.seen.objective)
        self._landmarks[0] = Landmark(x, Magnitudes(max(own.objective, slope), own.rows))
        return True

    def _convert(self, new: Scales) -> None:
        old, self._scales = self._scales, new
        shrink, rows = old.variables / new.variables, old.rows / new.rows
        objective = old.objective / new.objective

        def converted(mark: Landmark) -> Landmark:
            seen = Magnitudes(mark.seen.objective * objective, mark.seen.rows * rows)
            return Landmark(mark.x * shrink, seen)

        self._landmarks = deque(map(converted, self._landmarks), LANDMARKS)
        self._left_behind = self._left_behind and converted(self._left_behind)


def _distance(point: Point, x: Vector) -> float:
    return largest((x - point.x) / point.sizes)
