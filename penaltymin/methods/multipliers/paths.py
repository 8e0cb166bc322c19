"""Chooses between the two forms of the method of multipliers: QP steps, or interior ones.

QP steps need fewer evaluations, and interior steps less algebra. Both are priced by counts and
never by the clock, so that a run can be repeated exactly.
"""

import math
from typing import Any

import numpy as np

from ...arrays import Vector
from ...interface.method import Method
from ...interface.options import Options
from ...problem.model import Model
from ...problem.problem import Point
from ...problem.storage import has_sparse_derivatives
from ...steps.iterate import Iterate, Steps
from .algorithm_2 import AugmentedLagrangianOptions
from .augmented_lagrangian import augmented_lagrangian
from .primal_dual.algorithm import primal_dual

# Work is in the units of `solver.work`, of which a core does about 1e10 a second. These are a step
# of either kind, apart from its QPs, and a typical run of interior steps.
QP_STEP, INTERIOR_STEP, INTERIOR_RUN = 5e6, 2e7, 3e8
# The presumed price of a step's evaluations. Sparse derivatives mark a model made of formulae, and
# all the more if they include Hessians. Others may hide a simulation.
WITH_HESSIANS, WITH_SPARSE_JACOBIANS, OPAQUE = 1e6, 1e7, 2e9
# QP steps save at most about this many steps.
MOST_SAVED = 50
# On a hard problem the two kinds take turns, each twice as long as the last.
FIRST_TURN = 3e9
# A turn that has raised the violation above this is undone.
ASTRAY = 1e-2
# Sizes, as variables times variables and limits. Up to the first, QPs are tried first at each
# price. Up to the second, they get another turn.
TRIED_FIRST, TRIED_AGAIN = {WITH_HESSIANS: 1200, WITH_SPARSE_JACOBIANS: 100_000}, 40_000


class CheaperPath(Method):
    """Starts on sparse matrices wherever it is plain that QPs would cost more."""

    def is_sparse(self, model: Model, options: Options, own: Any) -> bool:
        if super().is_sparse(model, options, own):
            return True
        is_open = options.sparse_jacobian is None and options.qp_solver != "cvxopt"
        if not is_open or options.published or options.warm_start is not None:
            return False
        if not (_has_choice(own) and (size := _size(model)) > TRIED_FIRST[WITH_HESSIANS]):
            return False
        return size > TRIED_FIRST.get(_price(model, model.x0), math.inf)


def cheaper_path(start: Iterate, options: AugmentedLagrangianOptions) -> Steps:
    """The steps that suit the storage, until it is the other kind's turn."""
    while True:
        problem = start.point.problem
        is_open = not problem.is_storage_forced and problem.solver.choice == "auto"
        if problem.is_sparse:
            steps, work = primal_dual(start, options), INTERIOR_STEP
            is_open = is_open and _size(problem.model) <= TRIED_AGAIN
        else:
            steps, work = augmented_lagrangian(start, options), QP_STEP
        if not (is_open and _has_choice(options)):
            return (yield from steps)
        for iterate in steps:
            yield iterate
            problem.solver.work += work
            if _is_turn_over(iterate.point):
                break
        else:
            return None
        has_strayed = iterate.point.worst_violation > max(start.point.worst_violation, ASTRAY)
        point = (start if has_strayed else iterate).point
        point = problem.changed(is_sparse=not problem.is_sparse).at(point.x)
        start = Iterate(point, np.zeros(problem.m), attempt=start.attempt)


def _is_turn_over(point: Point) -> bool:
    """QP steps go on until they have cost more than interior ones and their evaluations would."""
    problem = point.problem
    model, excess = problem.model, problem.solver.work - INTERIOR_RUN
    if excess > 0:
        excess -= _price(model, point.user_x) * min(model.objective.njev, MOST_SAVED)
    if excess <= 0:
        return False
    is_interiors = int(math.log2(1 + excess / FIRST_TURN)) % 2 == 0
    return problem.is_sparse != (is_interiors or _size(model) > TRIED_AGAIN)


def _size(model: Model) -> int:
    bounds = np.count_nonzero(np.isfinite([model.lower, model.upper])[:, model.free])
    return model.free.size * (model.free.size + model.source.size + int(bounds))


def _price(model: Model, x: Vector) -> float:
    if any(f.jac is None for f in model.functions):
        return OPAQUE * model.free.size
    if not has_sparse_derivatives(model, x):
        return OPAQUE
    is_complete = all(f.is_linear or f.hess is not None for f in model.functions)
    return WITH_HESSIANS if is_complete else WITH_SPARSE_JACOBIANS


def _has_choice(options: AugmentedLagrangianOptions) -> bool:
    return options.dense_option is None and options.multiplier_update == "second_order"
