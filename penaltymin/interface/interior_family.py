"""The interior methods, as `method=` callables."""

from ..methods import barrier as sumt
from .driver import Handling
from .method import Method

barrier = Method(sumt.barrier, sumt.BarrierOptions, Handling(takes_sparse=True))

__all__ = ["barrier"]
