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
from .paths import cheaper_path
from .schedule import ScheduleOptions


@wraps(algorithm_2.augmented_lagrangian)
def _default(start: Iterate, options: algorithm_2.AugmentedLagrangianOptions) -> Steps:
    return cheaper_path(start, options)


augmented_lagrangian = Method(
    _default, algorithm_2.AugmentedLagrangianOptions, Handling(takes_sparse=True)
)
hestenes_powell = Method(first_order.hestenes_powell, ScheduleOptions, dual_value=-math.inf)
quadratic_penalty = Method(exterior.quadratic_penalty, exterior.QuadraticPenaltyOptions)
second_order_newton = Method(
    algorithm_a1.second_order_newton, algorithm_a1.SecondOrderNewtonOptions
)
