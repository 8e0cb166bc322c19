"""`least_distance` as a callable: it checks that the constraints are linear, and starts inside."""

from collections.abc import Callable
from dataclasses import fields, replace
from typing import Any

import numpy as np
from scipy.optimize import OptimizeResult

from ...interface.many_runs import Budget
from ...interface.method import Method
from ...interface.observers import Observer
from ...interface.options import Options
from ...interface.result import counts_of
from ...problem.derivatives.differences import Differences
from ...problem.model import Constraint, Model
from ...problem.problem import Point, Problem, Scales
from ...problem.translate import Arguments, translate
from ...run.driver import FIRST_ORDER
from ...run.status import MESSAGES, Status
from ...steps.iterate import Iterate
from ...steps.polyhedron import Polyhedron, is_usable
from ...validation import UnsupportedProblem, refuse_if_too_large
from ..sqp.penalty_sqp import PenaltySqpOptions, penalty_sqp
from . import algorithm
from .inner_differences import ConfinedModel, ConfinedProblem, InnerDifferences
from .linearity import AffineFunction, as_linear


class _Empty(Exception):
    """No point meets the constraints. Its argument is the calls that it took to learn that."""


class FeasibleMethod(Method):
    def solve(
        self, given: Arguments, options: Options, own: Any, observers: list[Observer]
    ) -> OptimizeResult:
        try:
            return super().solve(given, options, own, observers)
        except _Empty as empty:
            budget, qp_solver = Budget(options), options.qp_solver or self.handling.qp_solver
            budget.add(*empty.args)
        result = _least_violation(given, options.maxtime, qp_solver)
        budget.add(result)
        return budget.stamp(result)

    def translate(self, given: Arguments, options: Options, own: Any) -> Model:
        # Only the constraints can tell where `fun` may be called, so they cannot wait for it.
        model = given_model = translate(
            replace(given, hess=None, hessp=None), objective_leads=False
        )
        refuse_if_too_large(f"`{self.__name__}`", model.free.size, "Use `augmented_lagrangian`.")
        constraints = [as_linear(c, model) or _refuse(c) for c in model.constraints]
        model = Model(
            model.objective, constraints, model.x0, model.lower, model.upper, model.has_bounds
        )
        polyhedron = Polyhedron(model)
        with np.errstate(all="ignore"):
            start = polyhedron.entry(model)
        if start is None:
            raise _Empty(counts_of(given_model))
        if not polyhedron.contains(model.x0) and not is_usable(model, start):
            raise ValueError(
                "`x0` violates the constraints, and `fun` returned NaN or inf at the nearest point "
                "that meets them. Start at a feasible point where `fun` is defined."
            )
        return ConfinedModel(model, start, polyhedron)

    def problem_class(self, own: Any) -> Callable[..., Problem]:
        return _confined_problem

    def conclude(self, answer: Point) -> None:
        super().conclude(answer)
        for constraint in answer.problem.model.constraints:
            function = constraint.function
            if isinstance(function, AffineFunction) and not function.agrees_at(answer.user_x):
                _refuse(constraint)

    def describe(self, iterate: Iterate, nit: int) -> OptimizeResult:
        result, problem = super().describe(iterate, nit), iterate.point.problem
        model = problem.model
        for index, function in enumerate(model.functions[1:]):
            if isinstance(function, AffineFunction):
                result.constr_nfev[index] = function.original.nfev
                result.constr_njev[index] = function.original.njev
        if problem.is_differenced and problem.differences.scheme_of(model.objective) != "complex":
            # These multipliers are the slopes across the equalities, where f is never called.
            result.multipliers[: model.n_eq] = np.nan
            for constraint, v in zip(model.constraints, result.v, strict=False):
                v[constraint.lower == constraint.upper] = np.nan
        return result


def _confined_problem(
    model: Model, scales: Scales, differences: Differences, is_sparse: bool
) -> Problem:
    settings = {field.name: getattr(differences, field.name) for field in fields(differences)}
    return ConfinedProblem(model, scales, InnerDifferences(**settings), is_sparse)


def _refuse(constraint: Constraint) -> Constraint:
    raise UnsupportedProblem(
        f"`least_distance` takes only linear constraints, and {constraint.function.label} is not "
        "linear. Use `penalty_sqp` or `augmented_lagrangian`."
    )


def _least_violation(given: Arguments, maxtime: float | None, qp_solver: str) -> OptimizeResult:
    """The result for an empty feasible set, found without calling the objective."""
    rows_only = replace(given, fun=lambda x: 0.0, args=(), jac=np.zeros_like, hess=None, hessp=None)
    usual = Options(maxtime=maxtime, qp_solver=qp_solver)
    result = Method(penalty_sqp, PenaltySqpOptions).solve(rows_only, usual, PenaltySqpOptions(), [])
    if result.status != Status.INFEASIBLE:
        result.message = MESSAGES[Status.INFEASIBLE]
    unknown = np.full(result.x.size, np.nan)
    result.update(status=Status.INFEASIBLE, success=False, fun=np.float64(np.nan), nit=0, niter=0)
    result.update(jac=unknown, grad=unknown.copy(), nfev=0, njev=0, hess=None)
    return result


least_distance = FeasibleMethod(
    algorithm.least_distance,
    algorithm.LeastDistanceOptions,
    replace(FIRST_ORDER, qp_solver="cvxopt"),
)
