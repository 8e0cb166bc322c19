"""The classical exterior method: the augmented Lagrangian with its multipliers held at zero."""

from dataclasses import dataclass

import numpy as np

from ...arrays import Vector
from ...problem.problem import Point
from ...steps.iterate import Iterate, Steps
from ...validation import check_number
from .schedule import Schedule, ScheduleOptions


@dataclass(frozen=True)
class QuadraticPenaltyOptions(ScheduleOptions):
    """See docs/methods-multiplier.md."""

    penalty_growth: float = 10.0

    def __post_init__(self) -> None:
        super().__post_init__()
        check_number(self, "penalty_growth", above=1.0, below=1e6)


class PenaltyOnly(Schedule):
    def next_multipliers(self, point: Point) -> Vector:
        return self.merit.multipliers


def quadratic_penalty(start: Iterate, options: QuadraticPenaltyOptions) -> Steps:
    """Minimise the objective plus a growing multiple of the squared violations."""
    return PenaltyOnly(start, np.zeros(start.point.problem.m), options).iterates()
