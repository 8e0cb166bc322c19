"""`barrier` as a method for scipy."""

from ...interface.method import Method
from ...run.driver import Handling
from . import barrier as algorithm

barrier = Method(algorithm.barrier, algorithm.BarrierOptions, Handling(takes_sparse=True))
