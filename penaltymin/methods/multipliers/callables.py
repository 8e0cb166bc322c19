"""The multiplier methods as methods for scipy."""

import math
from functools import wraps

from ...interface.method import Method
from ...run.driver import Handling
from ...steps.iterate import Iterate, Steps
from . import augmented_lagrangian as algorithm_2
from . import hestenes_powell as first_order
from . import quadratic_penalty as exterior
from . import second_order_newton as algorithm_a1
from .primal_dual.algorithm import primal_dual
from .schedule import ScheduleOptions


@wraps(algorithm_2.augmented_lagrangian)
def _dense_or_sparse(start: Iterate, options: algorithm_2.AugmentedLagrangianOptions) -> Steps:
    """A QP for each step would cost a sparse problem many factorisations; a barrier needs one."""
    steps = primal_dual if start.point.problem.is_sparse else algorithm_2.augmented_lagrangian
    return steps(start, options)


augmented_lagrangian = Method(
    _dense_or_sparse, algorithm_2.AugmentedLagrangianOptions, Handling(takes_sparse=True)
)
hestenes_powell = Method(first_order.hestenes_powell, ScheduleOptions, dual_value=-math.inf)
quadratic_penalty = Method(exterior.quadratic_penalty, exterior.QuadraticPenaltyOptions)
second_order_newton = Method(
    algorithm_a1.second_order_newton, algorithm_a1.SecondOrderNewtonOptions
)
