"""Chooses between the two forms of the method of multipliers: QP steps, or interior ones.

QP steps need fewer evaluations, and interior steps less algebra. Both are priced by counts and
never by the clock, so that a run can be repeated exactly.
"""

from typing import Any

import numpy as np

from ...interface.method import Method
from ...interface.options import Options
from ...problem.model import Model
from ...problem.problem import Problem
from ...problem.storage import has_sparse_derivatives
from ...steps.iterate import Iterate, Steps
from .augmented_lagrangian import AugmentedLagrangianOptions, augmented_lagrangian
from .primal_dual.algorithm import primal_dual

# In the units of `solver.work`, of which a core does about 1e10 a second: a typical run of interior
# steps, and the presumed price of evaluating the functions. Sparse derivatives mark a model made of
# formulae, and all the more if they include Hessians. Others may hide a simulation.
INTERIOR_RUN = 3e8
WITH_HESSIANS, WITH_SPARSE_JACOBIANS, OPAQUE = 1e6, 1e7, 2e9
# With sparse Hessians, QPs are not worth trying from this many variables times limits.
LARGEST_TRIED = 3000


class CheaperPath(Method):
    """Starts on sparse matrices wherever it is plain that QPs would cost more."""

    def is_sparse(self, model: Model, options: Options, own: Any) -> bool:
        if super().is_sparse(model, options, own):
            return True
        is_open = options.sparse_jacobian is None and options.qp_solver != "cvxopt"
        if not (is_open and options.warm_start is None and _may_take_interior_steps(own)):
            return False
        bounds = np.isfinite([model.lower, model.upper])[:, model.free].sum()
        size = model.free.size * (model.free.size + model.source.size + bounds)
        return size > LARGEST_TRIED and _price(model) == WITH_HESSIANS


def cheaper_path(start: Iterate, options: AugmentedLagrangianOptions) -> Steps:
    """QP steps on a dense problem, until they have cost more than interior ones could."""
    problem = start.point.problem
    if problem.is_sparse:
        return primal_dual(start, options)
    is_open = not problem.is_storage_forced and problem.solver.choice == "auto"
    if is_open and _may_take_interior_steps(options):
        return _while_cheap(start, options)
    return augmented_lagrangian(start, options)


def _while_cheap(start: Iterate, options: AugmentedLagrangianOptions) -> Steps:
    problem = start.point.problem
    for iterate in augmented_lagrangian(start, options):
        yield iterate
        if _have_proved_dear(problem):
            point = problem.changed(is_sparse=True).at(iterate.point.x)
            return (yield from primal_dual(Iterate(point, np.zeros(problem.m)), options))
    return None


def _have_proved_dear(problem: Problem) -> bool:
    excess = problem.solver.work - INTERIOR_RUN
    return excess > 0 and excess > _price(problem.model) * problem.model.objective.nfev


def _price(model: Model) -> float:
    if any(f.jac is None for f in model.functions) or not has_sparse_derivatives(model):
        return OPAQUE
    is_complete = all(f.is_linear or f.hess is not None for f in model.functions)
    return WITH_HESSIANS if is_complete else WITH_SPARSE_JACOBIANS


def _may_take_interior_steps(options: AugmentedLagrangianOptions) -> bool:
    return options.dense_option is None and options.multiplier_update == "second_order"
