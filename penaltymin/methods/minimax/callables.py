"""`minimax` as a callable: a vector objective, a start on the linear rows, and `over`."""

from collections.abc import Callable
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np
from scipy.optimize import OptimizeResult

from ...arrays import Matrix, Vector
from ...interface.method import Method
from ...interface.observers import Observer
from ...interface.options import Options
from ...problem.functions import Function, key_of
from ...problem.model import Model
from ...problem.problem import Problem
from ...problem.translate import Arguments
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
        finite = _Round(self.steps, self.options_class)
        return Exchange(finite.solve, given, options, own, observers).solve()

    def translate(self, given: Arguments, options: Options, own: Any) -> Model:
        model = super().translate(given, options, own)
        refuse_if_too_large("`minimax`", model.free.size, "Use `augmented_lagrangian`.")
        _take_pieces(model.objective, given)
        if not model.breached(model.x0, key_of(model.x0)):
            with np.errstate(all="ignore"):
                start = Polyhedron(model).entry(model)
            if start is not None and is_usable(model, start):
                model.x0 = start
        return model

    def problem_class(self, own: Any) -> Callable[..., Problem]:
        return partial(PiecewiseProblem, labels=own.groups)

    def describe(self, iterate: Iterate, nit: int) -> OptimizeResult:
        point, details = active_pieces(iterate)
        return super().describe(replace(iterate, point=point, details=details), nit)


class _Round(MinimaxMethod):
    """One finite problem of an exchange. It also gives the sizes of x and of f's terms."""

    def _result(self, run: Run, ended: Ended) -> OptimizeResult:
        result = super()._result(run, ended)
        point = (ended.iterate or run.best).point
        result.sizes = point.user_sizes
        result.terms = abs(point.g).dot(abs(point.x)) * point.problem.scales.objective
        return result


def _take_pieces(objective: Function, given: Arguments) -> None:
    """Let `fun` return any number of values. With several, `hess` is called as `hess(x, v)`."""
    objective.size, for_one_piece = -1, objective.hess

    def hessian(x: Vector, weights: Vector) -> Matrix:
        if for_one_piece is not None and objective.size == 1:
            return for_one_piece(x, weights)
        if not callable(given.hess):
            raise UnsupportedProblem(
                "When `fun` returns several values, `minimax` takes second derivatives only as "
                "`hess(x, v)`, the Hessian of v @ fun(x). Give that, or leave them out."
            )
        objective.nhev += 1
        returned = objective.run(given.hess, x.copy(), weights.copy(), *objective.args)
        return objective.as_matrix(returned, "hess", x.size, x.size)

    if for_one_piece is not None:
        objective.hess = hessian


minimax = MinimaxMethod(algorithm.minimax, algorithm.MinimaxOptions)
