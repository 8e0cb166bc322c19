"""The forms in which scipy takes second derivatives, each turned into `Function.hess`."""

import copy
from collections.abc import Callable
from typing import Any

import numpy as np
from scipy.optimize import BFGS, SR1, HessianUpdateStrategy
from scipy.sparse.linalg import LinearOperator

from ..arrays import Matrix, Vector
from ..validation import refuse_if_too_large
from .functions import Function, Memo, key_of
from .reading import warn

SCHEMES = {"2-point": "forward", "3-point": "central", "cs": "complex"}


def attach_hessian(function: Function, hess: Any, hessp: Any = None) -> None:
    """Give the function its `hess` or `hessp` argument, whatever form that has."""
    if isinstance(hess, type) and issubclass(hess, HessianUpdateStrategy):
        name = hess.__name__
        warn(f"{function.name('hess')} is the class {name}, which is read as `{name}()`.")
        hess = hess()
    if hess is None or type(hess) in (BFGS, SR1):  # these ask for quasi-Newton: use our own
        if hessp is not None:
            function.hess = _from_products(function, hessp)
    elif isinstance(hess, HessianUpdateStrategy):
        if function.jac is not None:
            function.hess = _Strategy(function, hess)
    elif isinstance(hess, str) and hess in SCHEMES:
        function.hess_by_differences = function.jac is not None
    elif not callable(hess):
        raise ValueError(
            f"{function.name('hess')} must be a callable, a HessianUpdateStrategy or one of "
            f"{list(SCHEMES)}, not {hess!r:.80}."
        )
    elif function.label == "fun":
        function.hess = _from_objective(function, hess)
    else:
        function.hess = _from_constraint(function, hess)


def call_hessian(function: Function, hess: Callable[..., Any], x: Vector, *args: Any) -> Matrix:
    return function.as_matrix(function.call_hess(hess, x, *args), "hess", x.size, x.size)


def _from_objective(function: Function, hess: Callable[..., Any]) -> Callable[..., Matrix]:
    memo = Memo(budget=0)

    def weighted(x: Vector, weights: Vector) -> Matrix:
        key = key_of(x)
        if key not in memo:
            memo.keep(key, call_hessian(function, hess, x, *function.args), x)
        return memo[key] * weights.item()

    return weighted


def _from_constraint(function: Function, hess: Callable[..., Any]) -> Callable[..., Matrix]:
    memo = Memo(budget=0)

    def weighted(x: Vector, weights: Vector) -> Matrix:
        key = key_of(x), key_of(weights)
        if key not in memo:
            memo.keep(key, call_hessian(function, hess, x, weights.copy()), x)
        return memo[key]

    return weighted


def _from_products(function: Function, hessp: Callable[..., Any]) -> Callable[..., Matrix]:
    if not callable(hessp):
        raise ValueError(f"`hessp` must be a callable, not {hessp!r:.80}.")

    def weighted(x: Vector, weights: Vector) -> Matrix:
        def product(direction: Vector) -> Vector:
            returned = function.call_hess(hessp, x, np.array(direction).ravel(), *function.args)
            return weights.item() * function.as_matrix(returned, "hessp", 1, x.size)[0]

        return LinearOperator((x.size, x.size), product, product, dtype=float)

    return weighted


class _Strategy:
    """Drives a copy of the caller's own HessianUpdateStrategy along the points asked about."""

    def __init__(self, function: Function, strategy: HessianUpdateStrategy) -> None:
        self.function, self.strategy = function, copy.deepcopy(strategy)
        self.last: tuple[Vector, Matrix] | None = None

    def __call__(self, x: Vector, weights: Vector) -> Matrix:
        jacobian = self.function.jacobian(x, key_of(x))
        # The objective's weight is only its scale, which must stay out of the strategy.
        factor = weights.item() if self.function.label == "fun" else 1.0
        if self.last is None:
            refuse_if_too_large("A HessianUpdateStrategy", x.size, "Leave `hess` out.")
            self.strategy.initialize(x.size, "hess")
        elif (change := (jacobian - self.last[1]).T @ (weights / factor)).any():
            self.strategy.update(x - self.last[0], change)
        self.last = x, jacobian
        return factor * self.strategy.get_matrix()
