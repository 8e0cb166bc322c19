"""Merit functions."""

import math
from dataclasses import dataclass
from typing import Protocol

import numpy as np
from scipy.linalg.blas import ddot

from ..arrays import Vector
from ..problem.problem import Point


class Merit(Protocol):
    """A function of the objective's value and the rows' values."""

    def of(self, f: float, c: Vector) -> float: ...


def merit_at(merit: Merit, point: Point) -> float:
    return merit.of(point.f, point.c) if point.defined else math.inf


@dataclass(slots=True)
class AugmentedLagrangian:
    """F = f + y'a + c a'a / 2, where a is h on equalities and max(g, -y / c) on inequalities."""

    multipliers: Vector
    penalty: float
    floor: Vector

    def of(self, f: float, c: Vector) -> float:
        if not c.size:
            return f
        a = self.shortfall(c)
        return f + ddot(a, self.multipliers) + 0.5 * self.penalty * ddot(a, a)

    def shortfall(self, c: Vector) -> Vector:
        return np.maximum(c, (self.floor - self.multipliers) / self.penalty)

    def updated(self, point: Point) -> Vector:
        """The first-order multiplier update, y + c a."""
        return np.maximum(self.multipliers + self.penalty * point.c, self.floor)

    def gradient(self, point: Point) -> Vector:
        return point.lagrangian_gradient(self.updated(point))
