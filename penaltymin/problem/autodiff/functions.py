"""One of the caller's functions and its derivatives, as callables on numpy arrays."""

from collections.abc import Callable
from functools import cached_property, partial
from typing import Any

import jax
import numpy as np

from ...arrays import Matrix, Vector
from ...validation import LARGEST_DENSE, UnsupportedProblem
from ..reading import warn
from .compression import Compression
from .precision import call_precisely
from .programs import program_for
from .tracing import Untraceable, trace

# A matrix with fewer columns than the first, or no more rows than the second, is computed whole.
FEW_VARIABLES, FEW_ROWS = 100, 8
# A Hessian without a sparse pattern is given by products beyond this many variables.
LARGEST_HESSIAN = 2000


def completed(
    label: str,
    fun: Callable[..., Any],
    jac: Any,
    args: tuple[Any, ...],
    sizes: tuple[int, ...],
    wants_hess: bool,
) -> tuple[Any, Any, Any]:
    """(fun, jac, hess or None), which hold `args`. `sizes` are those of x and any s."""
    is_paired = jac is True and label == "fun"
    wants_jac = jac is None or jac is False or (isinstance(jac, str) and jac == "2-point")
    as_given = in_double_precision(fun, args), in_double_precision(jac, args), None
    if not (wants_jac or (wants_hess and (is_paired or callable(jac)))):
        return as_given
    try:
        compiled = Compiled(label, partial(_part, fun, 0) if is_paired else fun, args, sizes)
        given_jac = as_given[1]
        if is_paired:
            given_jac = Compiled(label, partial(_part, fun, 1), args, sizes).value
    except Untraceable as error:
        if wants_jac:
            raise TypeError(str(error)) from error.__cause__
        _warn_of_no_hessian(str(error))
        return as_given
    if wants_jac and (obstacle := compiled.program.jacobian.obstacle):
        raise TypeError(f"JAX cannot differentiate {compiled.name}. {obstacle}")
    if wants_hess and (obstacle := compiled.program.hessian.obstacle):
        _warn_of_no_hessian(f"JAX cannot differentiate {compiled.name} twice. {obstacle}")
        wants_hess = False
    jac = compiled.jacobian if wants_jac else given_jac
    return compiled.value, jac, compiled.hessian if wants_hess else None


def in_double_precision(given: Any, args: tuple[Any, ...]) -> Any:
    """A function to be called as it is, with its `args`. Anything else passes through."""
    return partial(_call_with_args, given, args) if callable(given) else given


def _call_with_args(function: Callable[..., Any], args: tuple[Any, ...], *arrays: Any) -> Any:
    return call_precisely(function, *arrays, *args)


def _part(both: Callable[..., Any], index: int, *arguments: Any) -> Any:
    return both(*arguments)[index]


def _warn_of_no_hessian(reason: str) -> None:
    warn(f"{reason}\nIts Hessian will be estimated.")


class Compiled:
    """A function as it is now: a program that others may share, and the constants to run it on."""

    def __init__(
        self, label: str, fun: Callable[..., Any], args: tuple[Any, ...], sizes: tuple[int, ...]
    ) -> None:
        self._recipe, self._arity, self._n = (label, fun, args, sizes), len(sizes), sizes[0]
        self.name = "`fun`" if label == "fun" else f"the `fun` of {label}"
        structure, constants = trace(self.name, fun, args, sizes)
        self.program = program_for(structure)
        self._constants = call_precisely(jax.device_put, constants)
        self._of_jacobian, self._of_hessian = Compression(), Compression()

    def __reduce__(self) -> tuple[Any, ...]:
        return Compiled, self._recipe

    def value(self, x: Vector, *s: Vector) -> Vector:
        return _as_array(self.program.value, x, (self._constants, s))

    def jacobian(self, x: Vector, *s: Vector) -> Matrix:
        derivative, data = self.program.jacobian, (self._constants, s)
        rows, columns = derivative.shape
        if columns >= FEW_VARIABLES and rows > FEW_ROWS:
            products = derivative.at(x, data)
            matrix = self._of_jacobian.matrix(products, products, derivative.plans)
            if matrix is not None:
                return matrix
            if rows * columns > LARGEST_DENSE**2:
                raise UnsupportedProblem(
                    f"The Jacobian of {self.name} is a dense {rows} by {columns} matrix, and the "
                    f"limit is as many entries as {LARGEST_DENSE} by {LARGEST_DENSE}. Give a term "
                    "that many rows share, such as a sum, a variable and an equality of its own."
                )
        return _as_array(derivative.whole, x, data)

    def hessian(self, x: Vector, *rest: Vector) -> Matrix:
        """`rest` is any s, then the rows' weights, which a scalar objective does without."""
        s, weights = rest[: self._arity - 1], rest[self._arity - 1 :] or (np.ones(1),)
        derivative, data = self.program.hessian, ((self._constants, s), *weights)
        if self._n >= FEW_VARIABLES and not s:
            products = derivative.at(x, data)
            fullest = derivative.at(x, (data[0], self._weights_on_every_row))
            matrix = self._of_hessian.matrix(products, fullest, derivative.plans)
            if matrix is not None:
                return matrix
            if self._n > LARGEST_HESSIAN:
                return products
        return _as_array(derivative.whole, x, data)

    @cached_property
    def _weights_on_every_row(self) -> Vector:
        """An idle row may become active, so the pattern should have its entries."""
        return np.random.default_rng(0).uniform(0.5, 1, self.program.jacobian.shape[0])


def _as_array(compiled: Callable[..., Any], *arguments: Any) -> Any:
    return np.asarray(call_precisely(compiled, *arguments))
