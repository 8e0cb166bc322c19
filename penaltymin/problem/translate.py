"""scipy's arguments, checked and translated into a `Model`."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy import sparse
from scipy.optimize import Bounds, LinearConstraint, NonlinearConstraint

from ..arrays import Vector, clip
from .functions import Function, LinearFunction, key_of
from .hessian_forms import SCHEMES, attach_hessian
from .model import Constraint, Model


@dataclass(frozen=True)
class Arguments:
    """A problem as `scipy.optimize.minimize` hands it to a method."""

    fun: Any
    x0: Any
    args: Any = ()
    jac: Any = None
    hess: Any = None
    hessp: Any = None
    bounds: Any = None
    constraints: Any = ()


def translate(given: Arguments) -> Model:
    """Check the arguments. Constraints are called once, at x0 moved inside the bounds."""
    x0 = _start(given.x0)
    lower, upper = _bounds(given.bounds, x0.size)
    x0 = clip(x0, lower, upper)
    constraints = [
        _constraint(f"constraints[{index}]", constraint, x0)
        for index, constraint in enumerate(constraint_list(given.constraints))
    ]
    return Model(_objective(given), constraints, x0, lower, upper, given.bounds is not None)


def constraint_list(constraints: Any) -> list[Any]:
    """The `constraints` argument as a list."""
    if constraints is None:
        return []
    if isinstance(constraints, dict | LinearConstraint | NonlinearConstraint):
        return [constraints]
    try:
        return list(constraints)
    except TypeError:
        raise _not_a_constraint("`constraints`", constraints) from None


def _start(x0: Any) -> Vector:
    try:
        if np.iscomplexobj(x0):
            raise TypeError
        start = np.array(x0, dtype=float, ndmin=1)
    except (TypeError, ValueError):
        raise ValueError("`x0` must hold real numbers.") from None
    if start.ndim != 1 or not start.size:
        raise ValueError(f"`x0` must be a non-empty vector, not of shape {start.shape}.")
    if not (finite := np.isfinite(start)).all():
        raise ValueError(f"`x0` must be finite, but x0[{finite.argmin()}] is NaN or inf.")
    return start


def _objective(given: Arguments) -> Function:
    fun, jac = given.fun, given.jac
    if not callable(fun):
        raise TypeError(f"`fun` must be callable, not {fun!r:.80}.")
    args = given.args if isinstance(given.args, tuple) else (given.args,)
    if jac is True:  # only when called directly: `minimize` unpacks this form itself
        fun = MemoizeJac(fun)
        jac = fun.derivative
    objective = _function("fun", fun, jac, args)
    objective.size = 1
    attach_hessian(objective, given.hess, given.hessp)
    return objective


class MemoizeJac:
    """Splits a function that returns (value, gradient), as scipy's class of this name does."""

    def __init__(self, fun: Any) -> None:
        self.fun = fun
        self.key = self.gradient = b""

    def __call__(self, x: Vector, *args: Any) -> Any:
        self.key = key_of(x)
        value, self.gradient = self.fun(x, *args)
        return value

    def derivative(self, x: Vector, *args: Any) -> Any:
        if key_of(x) != self.key:
            self(x, *args)
        return self.gradient


def _function(label: str, fun: Any, jac: Any, args: tuple[Any, ...] = ()) -> Function:
    if not callable(fun):
        raise TypeError(f"The `fun` of {label} must be callable, not {fun!r:.80}.")
    function = Function(label, fun, jac if callable(jac) else None, args)
    if isinstance(jac, str) and jac in SCHEMES:
        # '2-point' is NonlinearConstraint's default, so it leaves the choice to the options.
        function.scheme = None if jac == "2-point" else SCHEMES[jac]
    elif not (callable(jac) or jac is None or jac is False):
        raise ValueError(
            f"{function.name('jac')} must be a callable or one of {list(SCHEMES)}, not {jac!r:.80}."
        )
    return function


def _bounds(bounds: Any, n: int) -> tuple[Vector, Vector]:
    if isinstance(bounds, Bounds):
        return _limits("`bounds`", bounds.lb, bounds.ub, n)
    try:
        pairs = [] if bounds is None else list(bounds)
        lower = [_side(low, -np.inf) for low, _ in pairs] or -np.inf
        upper = [_side(high, np.inf) for _, high in pairs] or np.inf
    except (TypeError, ValueError):
        raise ValueError("`bounds` must be a Bounds or a sequence of (low, high) pairs.") from None
    return _limits("`bounds`", lower, upper, n)


def _side(limit: Any, default: float) -> float:
    if isinstance(limit, int | float):
        return limit
    return default if limit is None else float(np.asarray(limit).item())


def _limits(label: str, lb: Any, ub: Any, size: int) -> tuple[Vector, Vector]:
    lower, upper = _broadcast(label, "lb", lb, size), _broadcast(label, "ub", ub, size)
    usable = (lower <= upper) & (lower < np.inf) & (upper > -np.inf)
    if not usable.all():
        at = usable.argmin()
        raise ValueError(
            f"{label} can never hold at index {at}: lb is {lower[at]} and ub is {upper[at]}. "
            "Each lb must be at most its ub, with -inf or inf for no limit."
        )
    return lower, upper


def _broadcast(label: str, part: str, values: Any, size: int, dtype: type = float) -> Any:
    spread: Any = np.empty(size, dtype)
    try:
        spread[:] = np.asarray(values).ravel()
    except (TypeError, ValueError):
        raise ValueError(
            f"The `{part}` of {label} must be one number or {size}, not {values!r:.80}."
        ) from None
    return spread


def _constraint(label: str, given: Any, x0: Vector) -> Constraint:
    if isinstance(given, LinearConstraint):
        function: Function = LinearFunction(label, _linear_matrix(label, given.A, x0.size))
    elif isinstance(given, NonlinearConstraint):
        function = _function(label, given.fun, given.jac)
        function.relative_step = given.finite_diff_rel_step
        function.sparsity = given.finite_diff_jac_sparsity
        attach_hessian(function, given.hess)
    elif isinstance(given, Mapping):
        return _dict_constraint(label, given, x0)
    else:
        raise _not_a_constraint(label, given)
    size = _size_at_start(function, x0)
    kept = _broadcast(label, "keep_feasible", given.keep_feasible, size, bool)
    return Constraint(
        function, *_limits(label, given.lb, given.ub, size), kept, getattr(given, "name", None)
    )


def _dict_constraint(label: str, given: Mapping[str, Any], x0: Vector) -> Constraint:
    kind = given.get("type")
    if not isinstance(kind, str) or kind.lower() not in ("eq", "ineq"):
        raise ValueError(f"The `type` of {label} must be 'eq' or 'ineq', not {kind!r:.80}.")
    if "fun" not in given:
        raise ValueError(f"{label} has no `fun`.")
    args = given.get("args", ())
    args = tuple(args) if np.iterable(args) else (args,)
    function = _function(label, given["fun"], given.get("jac"), args)
    lower = np.zeros(_size_at_start(function, x0))
    upper = lower if kind.lower() == "eq" else lower + np.inf
    return Constraint(function, lower, upper, np.zeros(lower.size, bool), given.get("name"))


def _linear_matrix(label: str, given: Any, n: int) -> Any:
    is_sparse = sparse.issparse(given)
    matrix = (
        sparse.csr_array(given, dtype=float, copy=True) if is_sparse else np.array(given, float)
    )
    if matrix.ndim != 2 or matrix.shape[1] != n:
        raise ValueError(f"The `A` of {label} has shape {matrix.shape}; it needs {n} columns.")
    if not np.isfinite(matrix.data if is_sparse else matrix).all():
        raise ValueError(f"The `A` of {label} holds NaN or inf.")
    return matrix


def _size_at_start(function: Function, x0: Vector) -> int:
    return function.value(x0, key_of(x0)).size


def _not_a_constraint(label: str, given: Any) -> TypeError:
    return TypeError(
        f"{label} must be a dict, LinearConstraint or NonlinearConstraint, "
        f"not {type(given).__name__}."
    )
