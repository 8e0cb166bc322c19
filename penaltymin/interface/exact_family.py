"""The exact-penalty methods, as `method=` callables."""

from ..methods import penalty_sqp as sqp
from .driver import Handling
from .method import Method

__all__ = ["penalty_sqp"]

penalty_sqp = Method(sqp.penalty_sqp, sqp.PenaltySqpOptions, Handling(takes_sparse=True))
