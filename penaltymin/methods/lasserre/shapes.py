"""Lasserre's penalty function: a weight for each row, times a shape of its violation."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np

from ...arrays import Vector

Curve = Callable[[Vector], Vector]
DIFFERENCE_STEP = 1e-6


@dataclass(frozen=True)
class Shape:
    """An increasing function of t >= 0 that is zero at zero, with its slope."""

    value: Curve
    slope: Curve


SHAPES = {
    "linear": Shape(lambda t: t, np.ones_like),
    "quadratic": Shape(lambda t: t + t * t / 2, lambda t: 1 + t),
    "exponential": Shape(np.expm1, np.exp),
    "logarithmic": Shape(np.log1p, lambda t: 1 / (1 + t)),
}


def shape_of(given: Any) -> Shape:
    """A named shape, or the caller's function of one number."""
    if not callable(given):
        return SHAPES[given]

    def value(t: Vector) -> Vector:
        return np.array([given(entry) for entry in t.tolist()], float)

    def slope(t: Vector) -> Vector:
        h = DIFFERENCE_STEP * (1 + t)
        return (4 * value(t + h) - value(t + 2 * h) - 3 * value(t)) / (2 * h)

    # A slope that vanishes at zero, or has no limit there, changes with the step that measures it.
    at_zero, near, nearer = value(np.array([0.0, 1e-5, 1e-7]))
    if at_zero != 0 or not (near > 0 and 0.9 < 100 * nearer / near < 1.1):
        raise ValueError(
            "Option `shape` must be zero at zero and have a positive, finite slope there. "
            "Otherwise no weight makes the penalty exact."
        )
    return Shape(value, slope)


@dataclass(frozen=True, slots=True)
class ShapedPenalty:
    weights: Vector
    shape: Shape
    floor: Vector

    def of(self, f: float, c: Vector) -> float:
        return f + float(self.weights.dot(self.shape.value(abs(np.maximum(c, self.floor)))))
