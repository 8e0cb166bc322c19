"""The sequential methods, as `method=` callables."""

import math

from scipy.optimize import OptimizeResult

from ..methods import hestenes_powell as multipliers
from ..methods import quadratic_penalty as exterior
from ..methods import second_order_newton as newton
from ..steps.iterate import Iterate
from ..steps.schedule import ScheduleOptions
from .method import Method

__all__ = ["hestenes_powell", "quadratic_penalty", "second_order_newton"]


class _WithDualValue(Method):
    def describe(self, iterate: Iterate, nit: int) -> OptimizeResult:
        result = super().describe(iterate, nit)
        result.setdefault("dual_value", -math.inf)
        return result


hestenes_powell = _WithDualValue(multipliers.hestenes_powell, ScheduleOptions)
quadratic_penalty = Method(exterior.quadratic_penalty, exterior.QuadraticPenaltyOptions)
second_order_newton = Method(newton.second_order_newton, newton.SecondOrderNewtonOptions)
