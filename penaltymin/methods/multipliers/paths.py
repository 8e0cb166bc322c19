"""Chooses between the two forms of the method of multipliers: QP steps, or interior ones."""

from ...steps.iterate import Iterate, Steps
from .augmented_lagrangian import AugmentedLagrangianOptions, augmented_lagrangian
from .primal_dual.algorithm import primal_dual


def cheaper_path(start: Iterate, options: AugmentedLagrangianOptions) -> Steps:
    """A QP for each step would cost a sparse problem many factorisations; a barrier needs one."""
    steps = primal_dual if start.point.problem.is_sparse else augmented_lagrangian
    return steps(start, options)
