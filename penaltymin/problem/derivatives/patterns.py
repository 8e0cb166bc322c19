"""Checks the caller's sparsity patterns, and refuses differences that would be too large."""

import warnings
from typing import Any

import numpy as np
from scipy import sparse
from scipy.optimize import OptimizeWarning

from ...validation import LARGEST_DENSE, UnsupportedProblem
from ..functions import Function
from ..model import Model
from .colouring import Colouring, as_pattern, colour_hessian, colour_jacobian

# A pattern that still needs more calls than this for one Jacobian gets a warning.
MANY_COLOURS = 1000


def attach_patterns(model: Model, jac_sparsity: Any, hess_sparsity: Any) -> Colouring | None:
    """Colour the Jacobians of the model's functions, and return the Hessian's colouring."""
    if jac_sparsity is not None:
        patterns = _per_constraint(jac_sparsity, len(model.constraints))
        for function, pattern in zip(model.functions[1:], patterns, strict=True):
            function.sparsity = function.sparsity if pattern is None else pattern
    if differenced := [function for function in model.functions if function.jac is None]:
        _check_unpatterned([f for f in differenced if f.sparsity is None], model.free.size)
        for function in differenced:
            if function.sparsity is not None:
                function.colouring = _jacobian_colouring(model, function)
    return _hessian_colouring(model, hess_sparsity)


def _per_constraint(given: Any, count: int) -> list[Any]:
    is_list = isinstance(given, list | tuple)
    if is_list and len(given) == count:
        return list(given)
    if count == 1 and not (is_list and any(e is None or sparse.issparse(e) for e in given)):
        return [given]
    raise ValueError(
        f"Option `jac_sparsity` must be a list with a pattern or None for each of the {count} "
        "entries of `constraints`."
    )


def _check_unpatterned(functions: list[Function], n: int) -> None:
    if not functions:
        return
    rows, biggest = sum(f.size for f in functions), max(functions, key=lambda f: f.size)
    if rows * n > LARGEST_DENSE**2:
        raise _too_large(
            f"Differencing {biggest.label} and any others without a `jac` or a pattern",
            (rows, n),
            "Give each its `jac`, or its pattern in `finite_diff_jac_sparsity` or the option "
            "`jac_sparsity`.",
        )
    if n > LARGEST_DENSE:
        labels = ", ".join(f"`{function.label}`" for function in functions[:3])
        _warn(
            f"Each derivative of {labels} takes {n} calls, one for each variable. Give a `jac`, "
            "or for a constraint use a LinearConstraint or the option `jac_sparsity`."
        )


def _jacobian_colouring(model: Model, function: Function) -> Colouring:
    given = function.sparsity
    if isinstance(given, tuple) and len(given) == 2 and np.ndim(given[0]) == 2:
        given = given[0]  # scipy also takes (pattern, groups)
    name = f"The sparsity pattern of {function.label}"
    pattern = as_pattern(name, given, (function.size, model.x0.size), model.free)
    lengths = np.diff(pattern.indptr)
    longest = int(lengths.max(initial=0))
    way_out = (
        f"Its longest row, {lengths.argmax() if longest else 0}, has {longest} entries. Move long "
        "rows to a LinearConstraint or to a constraint with its own `jac`."
    )
    # The longest row bounds the colours from below, and spares colouring a hopeless pattern.
    most = _most_values(pattern)
    colouring = colour_jacobian(pattern) if function.size * longest <= most else None
    count = longest if colouring is None else colouring.count
    if colouring is None or function.size * count > most:
        raise _too_large(f"Differencing {function.label}", (function.size, count), way_out)
    if count > MANY_COLOURS:
        _warn(f"{name} needs {count} calls for each Jacobian. {way_out}")
    return colouring


def _hessian_colouring(model: Model, given: Any) -> Colouring | None:
    if given is None:
        return None
    name, n = "Option `hess_sparsity`", model.x0.size
    colouring = colour_hessian(as_pattern(name, given, (n, n), model.free), model.free)
    if n * colouring.count > _most_values(colouring.pattern):
        way_out = "Give `hess` or `hessp`, or leave the option out."
        raise _too_large(name, (n, colouring.count), way_out)
    for function in model.functions:
        function.hess_by_differences = function.hess is None and not function.is_linear
    return colouring


def _most_values(pattern: Any) -> int:
    """How many values one sweep may hold. A few for each entry are in proportion at any size."""
    return max(LARGEST_DENSE**2, 10 * pattern.nnz)


def _too_large(what: str, shape: tuple[int, int], way_out: str) -> UnsupportedProblem:
    return UnsupportedProblem(
        f"{what} needs a dense {shape[0]} by {shape[1]} matrix, and the limit is as many entries "
        f"as {LARGEST_DENSE} by {LARGEST_DENSE}. {way_out}"
    )


def _warn(message: str) -> None:
    warnings.warn(message, OptimizeWarning, stacklevel=2)
