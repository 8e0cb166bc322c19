"""`relaxed_interior` as a method for scipy."""

import math
from typing import Any

from scipy.optimize import OptimizeResult

from ...interface.method import Method
from ...interface.observers import Observer
from ...interface.options import Options
from ...problem.translate import Arguments
from ...run.driver import Handling
from . import relaxed_interior as algorithm

# The first passes move inwards, which raises the objective for many steps.
INWARD = Handling(patience=150)


class _FalkMethod(Method):
    def solve(
        self, given: Arguments, options: Options, own: Any, observers: list[Observer]
    ) -> OptimizeResult:
        task = algorithm.Task(own, options.optimality_tolerance)
        result = super().solve(given, options, task, observers)
        # The best point may be older than the best bound, or than the bound's withdrawal.
        result.lower_bound = task.course.lower_bound
        return result


relaxed_interior = _FalkMethod(
    algorithm.relaxed_interior,
    algorithm.RelaxedInteriorOptions,
    INWARD,
    r=math.nan,
    lower_bound=-math.inf,
)
