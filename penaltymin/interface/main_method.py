"""`augmented_lagrangian` as a `method=` callable."""

from functools import wraps

from ..methods import augmented_lagrangian as dense
from ..methods.primal_dual import primal_dual
from ..steps.iterate import Iterate, Steps
from .driver import Handling
from .method import Method


@wraps(dense.augmented_lagrangian)
def _steps(start: Iterate, options: dense.AugmentedLagrangianOptions) -> Steps:
    """A QP for each step would cost a sparse problem many factorisations; a barrier needs one."""
    steps = primal_dual if start.point.problem.is_sparse else dense.augmented_lagrangian
    return steps(start, options)


augmented_lagrangian = Method(_steps, dense.AugmentedLagrangianOptions, Handling(takes_sparse=True))
