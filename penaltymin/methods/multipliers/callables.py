"""The multiplier methods as methods for scipy."""

import math
from functools import wraps

from ...interface.method import Method
from ...run.driver import Handling
from ...steps.iterate import Iterate, Steps
from ...steps.printed.running import published_as
from . import augmented_lagrangian as usual
from . import hestenes_powell as first_order
from . import quadratic_penalty as exterior
from . import second_order_newton as newton
from .algorithm_2 import AugmentedLagrangianOptions, algorithm_2
from .paths import CheaperPath, cheaper_path


@published_as(algorithm_2)
@wraps(usual.augmented_lagrangian)
def _default(start: Iterate, options: AugmentedLagrangianOptions) -> Steps:
    return cheaper_path(start, options)


augmented_lagrangian = CheaperPath(
    _default, AugmentedLagrangianOptions, Handling(takes_sparse=True)
)
hestenes_powell = Method(
    first_order.hestenes_powell, first_order.HestenesPowellOptions, dual_value=-math.inf
)
quadratic_penalty = Method(exterior.quadratic_penalty, exterior.QuadraticPenaltyOptions)
second_order_newton = Method(newton.second_order_newton, newton.SecondOrderNewtonOptions)
