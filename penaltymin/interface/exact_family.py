"""The exact-penalty methods, as `method=` callables."""

from ..methods import minimax as maxima
from ..methods import penalty_sqp as sqp
from .driver import Handling
from .exact.minimax_method import MinimaxMethod
from .method import Method

__all__ = [
    "minimax",
    "penalty_sqp",
]


penalty_sqp = Method(sqp.penalty_sqp, sqp.PenaltySqpOptions, Handling(takes_sparse=True))
minimax = MinimaxMethod(maxima.minimax, maxima.MinimaxOptions)
