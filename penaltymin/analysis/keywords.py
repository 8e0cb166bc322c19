"""`minimize`'s keywords as a `Model` about a given point."""

from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import numpy as np
from scipy.optimize import HessianUpdateStrategy

from ..arrays import Vector
from ..problem.autodiff.adapter import with_automatic_derivatives
from ..problem.functions import Function, key_of
from ..problem.hessian_forms import call_hessian
from ..problem.model import Model
from ..problem.translate import Arguments, translate

PROBLEM = ("fun", "args", "jac", "hess", "hessp", "bounds", "constraints")
# These say how to solve a problem, not what it is. They are accepted so that one dict serves both.
ABOUT_THE_RUN = ("x0", "method", "tol", "callback", "options")


def model_at(x: Any, keywords: Mapping[str, Any]) -> Model:
    """The model whose `x0` is x, moved inside the bounds. Its objective may be a vector."""
    if unknown := sorted(set(keywords) - {*PROBLEM, *ABOUT_THE_RUN}):
        raise TypeError(f"`{unknown[0]}` is not a keyword of `minimize`.")
    if "fun" not in keywords:
        raise TypeError("The problem needs a `fun`.")
    given = Arguments(x0=checked_point(x), **{k: keywords[k] for k in PROBLEM if k in keywords})
    given = with_automatic_derivatives(given, options_of(keywords).get("autodiff"))
    model = translate(given, takes_pieces=True)
    for function, source in zip(model.functions, [given, *given.constraints], strict=True):
        if isinstance(getattr(source, "hess", None), HessianUpdateStrategy):
            function.hess = None  # it needs a run's steps to learn from
    if model.breached(model.x0, key_of(model.x0)):
        model.objective.size = 1
    else:
        _learn_pieces(model.objective, model.x0, given.hess)
    return model


def checked_point(x: Any) -> Vector:
    """A vector, or the `x` of a result."""
    try:
        point = np.array(x["x"] if isinstance(x, Mapping) else x, ndmin=1)
        point = point.astype(float, casting="same_kind")
    except (KeyError, TypeError, ValueError):
        point = np.array([np.nan])
    if point.ndim != 1 or not point.size or not np.isfinite(point).all():
        raise ValueError(f"`x` must be a vector of finite numbers or a result, not {x!r:.80}.")
    return point


def _learn_pieces(objective: Function, x: Vector, hess: Any) -> None:
    if objective.value(x, key_of(x)).size > 1 and callable(hess) and objective.hess is not None:
        objective.hess = lambda x, v: call_hessian(objective, hess, x, v.copy(), *objective.args)


def rereadable(keywords: Mapping[str, Any]) -> dict[str, Any]:
    """The same keywords, with iterators read into lists."""
    limits = {name: keywords[name] for name in ("bounds", "constraints") if name in keywords}
    read = Arguments(None, None, **limits)
    return {**keywords, **{name: getattr(read, name) for name in limits}}


def return_to_start(model: Model) -> None:
    """Call `fun` at x last, so that the caller's state is not left at some probe."""
    if not model.breached(model.x0, key := key_of(model.x0)):
        model.objective.visit(model.x0, key)


def options_of(keywords: Mapping[str, Any]) -> Mapping[str, Any]:
    return keywords.get("options") or {}


def without_derivatives(model: Model, index: int, part: str) -> Model:
    """The model without one function's `hess`, or without its `jac` and `hess`."""
    old = model.functions[index]
    new = Function(old.label, lambda x: old.value(x, key_of(x)), old.jac, ())
    new.jac = None if part == "jac" else lambda x: old.jacobian(x, key_of(x))
    new.size, new.precision = old.size, old.precision
    functions = [new if function is old else function for function in model.functions]
    constraints = [
        replace(constraint, function=function)
        for constraint, function in zip(model.constraints, functions[1:], strict=True)
    ]
    return Model(functions[0], constraints, model.x0, model.lower, model.upper, model.has_bounds)
