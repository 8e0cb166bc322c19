"""The sequential methods, as `method=` callables."""

import math
from typing import Any

from scipy.optimize import OptimizeResult

from ..methods import hestenes_powell as multipliers
from ..methods import quadratic_penalty as exterior
from ..methods import relaxed_interior as falk
from ..methods import second_order_newton as newton
from ..problem.translate import Arguments
from ..steps.iterate import Iterate
from ..steps.schedule import ScheduleOptions
from .driver import Handling
from .method import Method
from .observers import Observer
from .options import Options

__all__ = ["hestenes_powell", "quadratic_penalty", "relaxed_interior", "second_order_newton"]


class _WithFields(Method):
    """Its own result fields have these values until the method has found them."""

    fields: dict[str, float]

    def describe(self, iterate: Iterate, nit: int) -> OptimizeResult:
        return OptimizeResult(self.fields | super().describe(iterate, nit))


class _HestenesPowell(_WithFields):
    fields = {"dual_value": -math.inf}


class _RelaxedInterior(_WithFields):
    fields = {"r": math.nan, "lower_bound": -math.inf}

    def solve(
        self, given: Arguments, options: Options, own: Any, observers: list[Observer]
    ) -> OptimizeResult:
        task = falk.Task(own, options.optimality_tolerance)
        result = super().solve(given, options, task, observers)
        # The best point may be older than the best bound, or than the bound's withdrawal.
        result.lower_bound = task.course.lower_bound
        return result


hestenes_powell = _HestenesPowell(multipliers.hestenes_powell, ScheduleOptions)
quadratic_penalty = Method(exterior.quadratic_penalty, exterior.QuadraticPenaltyOptions)
second_order_newton = Method(newton.second_order_newton, newton.SecondOrderNewtonOptions)
# Its first passes move inwards, which raises the objective for many steps.
relaxed_interior = _RelaxedInterior(
    falk.relaxed_interior, falk.RelaxedInteriorOptions, Handling(patience=150)
)
