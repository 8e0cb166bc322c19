"""The exact-penalty methods, as `method=` callables."""

import math
from typing import Any

from scipy.optimize import OptimizeResult

from ..methods import exact_penalty as lasserre
from ..methods import global_exact_penalty as search
from ..methods import least_distance as projection
from ..methods import linearized_lagrangian as robinson
from ..methods import minimax as maxima
from ..methods import penalty_sqp as sqp
from ..steps.iterate import Iterate
from .driver import Handling
from .exact.feasible_method import FeasibleMethod
from .exact.minimax_method import MinimaxMethod
from .exact.multistart import MultistartMethod
from .method import Method

__all__ = [
    "exact_penalty",
    "global_exact_penalty",
    "least_distance",
    "linearized_lagrangian",
    "minimax",
    "penalty_sqp",
]


class _WithDefaults(Method):
    """Its own result fields have these values at the points that the run loop makes."""

    def __init__(self, *arguments: Any, **defaults: float) -> None:
        super().__init__(*arguments)
        self.defaults = defaults

    def describe(self, iterate: Iterate, nit: int) -> OptimizeResult:
        return OptimizeResult(self.defaults | super().describe(iterate, nit))


# Steepest descent goes longer between improvements than the Newton-like methods do.
_FIRST_ORDER = Handling(patience=200)

penalty_sqp = Method(sqp.penalty_sqp, sqp.PenaltySqpOptions, Handling(takes_sparse=True))
minimax = MinimaxMethod(maxima.minimax, maxima.MinimaxOptions)
exact_penalty = _WithDefaults(
    lasserre.exact_penalty,
    lasserre.ExactPenaltyOptions,
    _FIRST_ORDER,
    weights=math.nan,
    slope=math.nan,
)
least_distance = FeasibleMethod(
    projection.least_distance, projection.LeastDistanceOptions, _FIRST_ORDER
)
linearized_lagrangian = _WithDefaults(
    robinson.linearized_lagrangian, robinson.LinearizedLagrangianOptions, fallbacks=0
)
global_exact_penalty = MultistartMethod(
    search.global_exact_penalty, search.GlobalExactPenaltyOptions
)
