"""`minimax` as a callable: a vector objective, a start on the linear rows, and `over`."""

from collections.abc import Callable
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np
from scipy.optimize import OptimizeResult

from ...arrays import Matrix, Vector
from ...interface.checkpoint import warn_if_asked_to_resume
from ...interface.method import Method
from ...interface.observers import Observer
from ...interface.options import Options
from ...problem.functions import Function
from ...problem.hessian_forms import call_hessian
from ...problem.model import Model
from ...problem.problem import Problem
from ...problem.translate import Arguments, translate
from ...run.driver import Handling
from ...run.ledger import Ended, Run
from ...steps.iterate import Iterate
from ...steps.polyhedron import Polyhedron, is_usable
from ...validation import UnsupportedProblem, refuse_if_too_large
from . import algorithm
from .algorithm import active_pieces
from .exchange import Exchange
from .pieces import PiecewiseProblem


class MinimaxMethod(Method):
    def solve(
        self, given: Arguments, options: Options, own: Any, observers: list[Observer]
    ) -> OptimizeResult:
        if own.over is None:
            return super().solve(given, options, own, observers)
        warn_if_asked_to_resume(options, "`minimax` with `over`")
        options = replace(options, checkpoint=None)
        finite = _Round(self.steps, self.options_class, self.handling)
        return Exchange(finite.solve, given, options, own, observers).solve()

    def translate(self, given: Arguments, options: Options, own: Any) -> Model:
        model = translate(given, takes_pieces=True, enter=_on_the_linear_rows)
        _take_hessian(model.objective, given)
        return model

    def problem_class(self, own: Any) -> Callable[..., Problem]:
        return partial(PiecewiseProblem, labels=own.groups)

    def describe(self, iterate: Iterate, nit: int) -> OptimizeResult:
        point, details = active_pieces(iterate)
        return super().describe(replace(iterate, point=point, details=details), nit)


class _Round(MinimaxMethod):
    """One finite problem of an exchange. It also gives the sizes of x and of f's terms."""

    def _result(self, run: Run, ended: Ended, began: float) -> OptimizeResult:
        result = super()._result(run, ended, began)
        point = (ended.iterate or run.best).point
        result.sizes = point.user_sizes
        result.terms = abs(point.g).dot(abs(point.x)) * point.problem.scales.objective
        return result


def _on_the_linear_rows(model: Model) -> Vector:
    refuse_if_too_large("`minimax`", model.free.size, "Use `augmented_lagrangian`.")
    with np.errstate(all="ignore"):
        start = Polyhedron(model).entry(model)
    return start if start is not None and is_usable(model, start) else model.x0


def _take_hessian(objective: Function, given: Arguments) -> None:
    """When `fun` returns several values, `hess` is called as `hess(x, v)`."""
    for_one_piece = objective.hess

    def hessian(x: Vector, weights: Vector) -> Matrix:
        if for_one_piece is not None and objective.size == 1:
            return for_one_piece(x, weights)
        if not callable(given.hess):
            raise UnsupportedProblem(
                "When `fun` returns several values, `minimax` takes second derivatives only as "
                "`hess(x, v)`, the Hessian of v @ fun(x). Give that, or leave them out."
            )
        return call_hessian(objective, given.hess, x, weights.copy(), *objective.args)

    if for_one_piece is not None:
        objective.hess = hessian


minimax = MinimaxMethod(algorithm.minimax, algorithm.MinimaxOptions, Handling(qp_solver="cvxopt"))
