"""Every method as a `method=` callable: its steps, its options and how the run loop handles it."""

import math
from functools import wraps
from typing import Any

from scipy.optimize import OptimizeResult

from ..methods import augmented_lagrangian as polak_tits
from ..methods import barrier as sumt
from ..methods import exact_penalty as lasserre
from ..methods import global_exact_penalty as search
from ..methods import hestenes_powell as multipliers
from ..methods import least_distance as projection
from ..methods import linearized_lagrangian as robinson
from ..methods import minimax as maxima
from ..methods import penalty_sqp as sqp
from ..methods import quadratic_penalty as exterior
from ..methods import relaxed_interior as falk
from ..methods import second_order_newton as newton
from ..methods.primal_dual import primal_dual
from ..problem.translate import Arguments
from ..steps.iterate import Iterate, Steps
from ..steps.multipliers.schedule import ScheduleOptions
from .driver import Handling
from .exact.feasible_method import FeasibleMethod
from .exact.minimax_method import MinimaxMethod
from .exact.multistart import MultistartMethod
from .method import Method
from .observers import Observer
from .options import Options

SPARSE = Handling(takes_sparse=True)
# Steepest descent goes longer between improvements than the Newton-like methods do.
FIRST_ORDER = Handling(patience=200)
# Falk's first passes move inwards, which raises the objective for many steps.
INWARD = Handling(patience=150)


@wraps(polak_tits.augmented_lagrangian)
def _dense_or_sparse(start: Iterate, options: polak_tits.AugmentedLagrangianOptions) -> Steps:
    """A QP for each step would cost a sparse problem many factorisations; a barrier needs one."""
    steps = primal_dual if start.point.problem.is_sparse else polak_tits.augmented_lagrangian
    return steps(start, options)


class _FalkMethod(Method):
    def solve(
        self, given: Arguments, options: Options, own: Any, observers: list[Observer]
    ) -> OptimizeResult:
        task = falk.Task(own, options.optimality_tolerance)
        result = super().solve(given, options, task, observers)
        # The best point may be older than the best bound, or than the bound's withdrawal.
        result.lower_bound = task.course.lower_bound
        return result


augmented_lagrangian = Method(_dense_or_sparse, polak_tits.AugmentedLagrangianOptions, SPARSE)
hestenes_powell = Method(multipliers.hestenes_powell, ScheduleOptions, dual_value=-math.inf)
quadratic_penalty = Method(exterior.quadratic_penalty, exterior.QuadraticPenaltyOptions)
second_order_newton = Method(newton.second_order_newton, newton.SecondOrderNewtonOptions)

barrier = Method(sumt.barrier, sumt.BarrierOptions, SPARSE)
relaxed_interior = _FalkMethod(
    falk.relaxed_interior, falk.RelaxedInteriorOptions, INWARD, r=math.nan, lower_bound=-math.inf
)

penalty_sqp = Method(sqp.penalty_sqp, sqp.PenaltySqpOptions, SPARSE)
minimax = MinimaxMethod(maxima.minimax, maxima.MinimaxOptions)
exact_penalty = Method(
    lasserre.exact_penalty,
    lasserre.ExactPenaltyOptions,
    FIRST_ORDER,
    weights=math.nan,
    slope=math.nan,
)
least_distance = FeasibleMethod(
    projection.least_distance, projection.LeastDistanceOptions, FIRST_ORDER
)
linearized_lagrangian = Method(
    robinson.linearized_lagrangian, robinson.LinearizedLagrangianOptions, fallbacks=0
)
global_exact_penalty = MultistartMethod(
    search.global_exact_penalty, search.GlobalExactPenaltyOptions
)
