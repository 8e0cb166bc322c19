"""The classical exterior method: the augmented Lagrangian with its multipliers held at zero."""

import math
from dataclasses import dataclass

import numpy as np

from ...steps.iterate import Iterate, Steps
from ...steps.merit import AugmentedLagrangian
from ...steps.printed.running import published_as
from .algorithm_1 import Algorithm1, PassOptions
from .passes import LARGEST_PENALTY
from .plain_descent import PlainDescent
from .schedule import Schedule

BOX = 0.0  # which holds the multipliers at zero


@dataclass(frozen=True)
class QuadraticPenaltyOptions(PassOptions):
    """See docs/methods-multiplier.md."""

    def __post_init__(self) -> None:
        super().__post_init__()
        if not self.is_growing:
            raise ValueError(
                "Option `penalty_growth` must be above 1, unless `penalty_increment` is above 0."
            )

    @property
    def usual_step_limits(self) -> tuple[float, float]:
        return (math.inf, 1.0) if self.published else super().usual_step_limits


def _printed(start: Iterate, options: QuadraticPenaltyOptions) -> Steps:
    problem = start.point.problem
    merit = AugmentedLagrangian(np.zeros(problem.m), options.penalty, problem.floor)
    return Algorithm1(merit, options, BOX).iterates_of(PlainDescent(start, options))


@published_as(_printed)
def quadratic_penalty(start: Iterate, options: QuadraticPenaltyOptions) -> Steps:
    """Minimise the objective plus a growing multiple of the squared violations."""
    zeros = np.zeros(start.point.problem.m)
    return Schedule(start, zeros, options, BOX, LARGEST_PENALTY).iterates()
