"""scipy's arguments, checked and translated into a `Model`."""

import difflib
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy import sparse
from scipy.optimize import LinearConstraint, NonlinearConstraint

from ..arrays import Vector, clip
from ..subproblems.sparse_matrix import Reader
from .functions import Function, LinearFunction, key_of
from .hessian_forms import SCHEMES, attach_hessian
from .limits import broadcast, checked_limits, read_bounds, rereadable_bounds
from .model import Constraint, Model
from .reading import as_array, warn

DICT_KEYS = ("type", "fun", "jac", "args", "name")
# Where automatic differentiation puts a dict's `hess(x, v)`. A caller's "hess" has no agreed form.
INTERNAL_HESS = "_hess"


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

    def __post_init__(self) -> None:
        # An iterator can be read only once, and arguments are read many times.
        object.__setattr__(self, "bounds", rereadable_bounds(self.bounds))
        object.__setattr__(self, "constraints", constraint_list(self.constraints))


def translate(
    given: Arguments,
    takes_pieces: bool = False,
    enter: Callable[[Model], Vector] | None = None,
    objective_leads: bool = True,
) -> Model:
    """Check the arguments. Constraints are called once, at x0 moved inside the bounds.

    `takes_pieces` lets `fun` return several values. `enter` chooses another start, from a model
    with only the linear and `keep_feasible` constraints. Unless `objective_leads`, constraints
    never wait for `fun`.
    """
    x0 = _start(given.x0)
    lower, upper = read_bounds(given.bounds, x0.size)
    x0, objective = clip(x0, lower, upper), _objective(given, takes_pieces)
    sources = dict(enumerate(given.constraints))
    functions = {k: _constraint_function(f"constraints[{k}]", c, x0) for k, c in sources.items()}

    def model_of(constraints: dict[int, Constraint]) -> Model:
        return Model(objective, [*constraints.values()], x0, lower, upper, given.bounds is not None)

    early = {
        k: _constraint(function, sources[k], x0)
        for k, function in functions.items()
        if function.is_linear or function.is_guard
    }
    is_allowed = not any(c.is_breached(x0, key_of(x0)) for c in early.values())
    if enter is not None and is_allowed:
        x0 = enter(model_of(early))
    for function in functions.values():
        function.leader = objective if objective_leads else None
        if not (is_allowed or function.is_linear):
            function.value_alone(x0, key_of(x0))
    return model_of(
        {k: early.get(k) or _constraint(f, sources[k], x0) for k, f in functions.items()}
    )


def constraint_list(constraints: Any) -> list[Any]:
    """The `constraints` argument as a list."""
    if constraints is None:
        return []
    if isinstance(constraints, Mapping | LinearConstraint | NonlinearConstraint):
        return [constraints]
    try:
        return list(constraints)
    except TypeError:
        raise _not_a_constraint("`constraints`", constraints) from None


def _start(x0: Any) -> Vector:
    try:
        if np.iscomplexobj(start := as_array(x0)):
            raise TypeError
        start = np.array(start, dtype=float, ndmin=1)
    except (TypeError, ValueError):
        raise ValueError("`x0` must hold real numbers.") from None
    if start.ndim != 1 or not start.size:
        raise ValueError(f"`x0` must be a non-empty vector, not of shape {start.shape}.")
    if not (finite := np.isfinite(start)).all():
        raise ValueError(f"`x0` must be finite, but x0[{finite.argmin()}] is NaN or inf.")
    return start


def _objective(given: Arguments, takes_pieces: bool) -> Function:
    fun, jac = given.fun, given.jac
    if not callable(fun):
        raise TypeError(f"`fun` must be callable, not {fun!r:.80}.")
    args = given.args if isinstance(given.args, tuple) else (given.args,)
    if type(fun).__name__ == "MemoizeJac" and getattr(jac, "__self__", None) is fun:
        fun, jac = vars(fun)["fun"], True  # scipy's cache would hide calls from other runs
    if jac is True:
        fun = MemoizeJac(fun)
        jac = fun.derivative
    objective = _function("fun", fun, jac, args)
    objective.size = -1 if takes_pieces else 1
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


def _constraint_function(label: str, given: Any, x0: Vector) -> Function:
    if isinstance(given, LinearConstraint):
        return LinearFunction(label, _linear_matrix(label, given.A, x0.size))
    if isinstance(given, Mapping):
        return _dict_function(label, given)
    if not isinstance(given, NonlinearConstraint):
        raise _not_a_constraint(label, given)
    function = _function(label, given.fun, given.jac)
    function.is_guard = bool(np.any(given.keep_feasible))
    function.relative_step = step = given.finite_diff_rel_step
    if step is not None and function.jac is None:
        function.relative_step = broadcast(label, "finite_diff_rel_step", step, x0.size)
    function.sparsity = given.finite_diff_jac_sparsity
    attach_hessian(function, given.hess)
    return function


def _dict_function(label: str, given: Mapping[str, Any]) -> Function:
    for key in given:
        if key not in DICT_KEYS and key != INTERNAL_HESS:
            warn(f"{label} has the key {key!r}, which is ignored. {_advice(str(key))}")
    kind = given.get("type")
    if not isinstance(kind, str) or kind.lower() not in ("eq", "ineq"):
        raise ValueError(f"The `type` of {label} must be 'eq' or 'ineq', not {kind!r:.80}.")
    if "fun" not in given:
        raise ValueError(f"{label} has no `fun`.")
    args = given.get("args", ())
    args = tuple(args) if np.iterable(args) else (args,)
    function = _function(label, given["fun"], given.get("jac"), args)
    attach_hessian(function, given.get(INTERNAL_HESS))
    return function


def _advice(key: str) -> str:
    if key in ("hess", "lb", "ub", "keep_feasible"):
        return "A NonlinearConstraint takes that."
    nearest = difflib.get_close_matches(key.lower(), DICT_KEYS, n=1, cutoff=0.5)
    return f"Did you mean {nearest[0]!r}?" if nearest else f"The keys are {list(DICT_KEYS)}."


def _constraint(function: Function, given: Any, x0: Vector) -> Constraint:
    label, size = function.label, function.value(x0, key_of(x0)).size
    if isinstance(given, Mapping):
        lower = np.zeros(size)
        upper = lower if given["type"].lower() == "eq" else lower + np.inf
        return Constraint(function, lower, upper, np.zeros(size, bool), given.get("name"))
    kept = broadcast(label, "keep_feasible", given.keep_feasible, size, bool)
    lower, upper = broadcast(label, "lb", given.lb, size), broadcast(label, "ub", given.ub, size)
    return Constraint(
        function, *checked_limits(label, lower, upper), kept, getattr(given, "name", None)
    )


def _linear_matrix(label: str, given: Any, n: int) -> Any:
    is_sparse = sparse.issparse(given)
    matrix = (
        sparse.csr_array(given, dtype=float, copy=True) if is_sparse else np.array(given, float)
    )
    if matrix.ndim != 2 or matrix.shape[1] != n:
        raise ValueError(f"The `A` of {label} has shape {matrix.shape}; it needs {n} columns.")
    if not np.isfinite(matrix.data if is_sparse else matrix).all():
        raise ValueError(f"The `A` of {label} holds NaN or inf.")
    return Reader()(matrix) if is_sparse else matrix


def _not_a_constraint(label: str, given: Any) -> TypeError:
    return TypeError(
        f"{label} must be a dict, LinearConstraint or NonlinearConstraint, "
        f"not {type(given).__name__}."
    )
