"""Fills in the derivatives that the caller left out. JAX is imported only if it is asked for."""

import copy
from collections.abc import Mapping
from dataclasses import replace
from importlib import import_module
from typing import Any

import numpy as np
from scipy.optimize import BFGS, NonlinearConstraint

from ..translate import INTERNAL_HESS, Arguments, translate

MISSING = "Option autodiff='jax' needs JAX: pip install \"penaltymin[jax]\""


def with_automatic_derivatives(
    given: Arguments, backend: str | None, over: Any = None
) -> Arguments:
    """The same problem with every `jac` and `hess`. With `over`, the objective is `fun(x, s)`.

    Arguments that make no sense pass through, for `translate` to name.
    """
    if backend is None:
        return given
    try:
        import_module("jax")
    except ImportError as error:
        raise ImportError(MISSING) from error
    n = translate(Arguments(np.sum, given.x0)).x0.size
    sizes = (n,) if over is None else (n, len(np.array(over, object, ndmin=2)))
    objective = _objective(given, sizes)
    constraints = [
        _constraint(f"constraints[{index}]", constraint, n)
        for index, constraint in enumerate(given.constraints)
    ]
    return replace(objective, constraints=constraints)


def _objective(given: Arguments, sizes: tuple[int, ...]) -> Arguments:
    from .functions import completed, in_double_precision

    fun, jac = given.fun, given.jac
    if not callable(fun):
        return given
    if type(fun).__name__ == "MemoizeJac":  # scipy's cache for jac=True cannot hold a tracer
        fun, jac = fun.fun, True
    args = given.args if isinstance(given.args, tuple) else (given.args,)
    wants_hess = given.hess is None and given.hessp is None
    fun, jac, hess = completed("fun", fun, jac, args, sizes, wants_hess)
    hess, hessp = hess or in_double_precision(given.hess, args), given.hessp
    return replace(
        given, fun=fun, args=(), jac=jac, hess=hess, hessp=in_double_precision(hessp, args)
    )


def _constraint(label: str, given: Any, n: int) -> Any:
    from .functions import completed, in_double_precision

    if isinstance(given, Mapping) and callable(given.get("fun")):
        args = given.get("args", ())
        args = tuple(args) if np.iterable(args) else (args,)
        fun, jac, hess = completed(label, given["fun"], given.get("jac"), args, (n,), True)
        return {**given, "fun": fun, "jac": jac, "args": (), INTERNAL_HESS: hess}
    if isinstance(given, NonlinearConstraint) and callable(given.fun):
        # scipy puts BFGS() in place of a `hess` that was left out.
        wants_hess = given.hess is None or type(given.hess) is BFGS
        new = copy.copy(given)
        new.fun, new.jac, hess = completed(label, given.fun, given.jac, (), (n,), wants_hess)
        new.hess = hess or in_double_precision(given.hess, ())
        return new
    return given
