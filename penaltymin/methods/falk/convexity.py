"""Evidence that a problem is outside the class for which Falk's bound holds."""

import numpy as np

from ...arrays import EPS, Matrix, Vector, clip
from ...problem.functions import key_of
from ...problem.problem import Point

LINES = 3
# The relative error allowed for in gradients that are given, and in those found by differences.
GIVEN_ERROR, DIFFERENCE_ERROR = 1e-7, 1e-4
ROUNDING_MARGIN = 1e3


def curved_equality(point: Point) -> int | None:
    """An equality row that bends along a few random lines in the bounds, if there is one."""
    problem, model = point.problem, point.problem.model
    rows = (~problem.linear[: problem.n_eq]).nonzero()[0]
    rng = np.random.default_rng(0)
    for _ in range(LINES if rows.size else 0):
        low = np.maximum(problem.lower, point.x - point.sizes)
        high = np.minimum(problem.upper, point.x + point.sizes)
        step = rng.uniform(low, high) - point.x
        while True:
            line = [problem.to_user(clip(point.x + t * step, low, high)) for t in (0, 0.4, 1)]
            if not any(model.breached(x, key_of(x)) for x in line):
                break
            step /= 4
        a, b, c = (model.values(x, key_of(x))[model.source[rows]] for x in line)
        size = abs(a) + abs(c) + problem.scales.rows[rows] * abs(point.J[rows]).dot(point.sizes)
        is_straight = abs(0.6 * a + 0.4 * c - b) <= ROUNDING_MARGIN * _precision(point) * size
        if not is_straight.all():
            return int(rows[is_straight.argmin()])
    return None


def shows_concavity(old: Point, new: Point) -> bool:
    """Whether the objective or a row lies below one of its tangents at the two points."""
    problem, step = new.problem, new.x - old.x
    rise = _values(new) - _values(old)
    before, after = _gradients(old), _gradients(new)
    slopes = abs(before) + abs(after)
    rounding = _precision(new) * (abs(_values(old)) + slopes.dot(abs(new.x)) + 1)
    if problem.noise is not None:
        rounding += problem.noise / np.append(problem.scales.objective, problem.scales.rows)
    doubt = ROUNDING_MARGIN * rounding + GIVEN_ERROR * slopes.dot(abs(step))
    if problem.is_differenced:
        doubt += (DIFFERENCE_ERROR * (slopes + 1) + rounding[:, None] / EPS**0.5).dot(abs(step))
    return bool((np.maximum(before.dot(step) - rise, rise - after.dot(step)) > doubt).any())


def _precision(point: Point) -> float:
    return max(function.precision for function in point.problem.model.functions)


def _values(point: Point) -> Vector:
    return np.append(point.f, point.c)


def _gradients(point: Point) -> Matrix:
    return np.vstack([point.g, point.J])
