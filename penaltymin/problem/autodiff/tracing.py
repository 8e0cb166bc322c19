"""Traces a function afresh, and parts what it does from the numbers that it does it with.

A function may read `args`, its closure or a global, and any of them may have changed since the
last solve. So compiled code is found by the operations traced, never by the function's identity.
"""

import hashlib
from collections.abc import Callable, Hashable
from dataclasses import dataclass, field
from functools import partial
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from jax.extend.core import ClosedJaxpr, Jaxpr, Literal, Var, jaxpr_as_fun

from .precision import call_precisely, traced_precisely

SCALAR_TYPES = (np.float64, np.int64)
CAUSES = {
    jax.errors.TracerBoolConversionError: (
        "It branches on x, with `if`, `while`, `max` or `min`: use `jax.numpy.where`, "
        "`jax.numpy.maximum` or `jax.lax.cond`."
    ),
    jax.errors.NonConcreteBooleanIndexError: (
        "It indexes by a mask that depends on x: use `jax.numpy.where`."
    ),
    jax.errors.ConcretizationTypeError: (
        "It makes a Python number from x, as `float` and `math` do: use `jax.numpy`."
    ),
    jax.errors.TracerArrayConversionError: (
        "It probably uses `numpy` or `scipy` in place of `jax.numpy`."
    ),
}
OTHER_CAUSE = (
    "Use `jax.numpy` in place of `numpy` or `scipy`, and `a.at[i].set(b)` in place of `a[i] = b`."
)
# What JAX and numpy raise when they meet a tracer. Other exceptions are the caller's own.
PLAIN_ERRORS = (TypeError, ValueError, AttributeError, NotImplementedError)


class Untraceable(Exception):
    pass


@dataclass(frozen=True)
class Structure:
    """A function's operations. Two are equal if they compute the same from the same constants."""

    key: Hashable
    jaxpr: Jaxpr = field(compare=False)
    shapes: Any = field(compare=False)  # of the two arguments below

    def __call__(self, x: Any, data: Any) -> Any:
        (arrays, floats_in_args, *scalars), s = data
        constants = [*arrays, *(scalar for vector in scalars for scalar in vector)]
        return jaxpr_as_fun(ClosedJaxpr(self.jaxpr, constants))(floats_in_args, x, *s)[0]


def trace(
    name: str, fun: Callable[..., Any], args: tuple[Any, ...], sizes: tuple[int, ...]
) -> tuple[Structure, Any]:
    """The structure of `fun(x, [s], *args)`, and its constants."""
    try:
        closed, floats = traced_precisely(partial(_traced, fun, args, sizes))
    except Exception as error:
        causes = [why for kind, why in CAUSES.items() if isinstance(error, kind)]
        if not causes and type(error) not in PLAIN_ERRORS:
            error.add_note(f"This was raised while JAX traced {name}.")
            raise
        raise Untraceable(
            f"JAX cannot trace {name}. {(causes or [OTHER_CAUSE])[0]}\n{summary(error)}"
        ) from error
    jaxpr, scalars = _without_literals(closed.jaxpr)
    constants = list(closed.consts), floats, *scalars
    x, *s = map(np.zeros, sizes)
    shapes = jax.tree.map(lambda a: jax.ShapeDtypeStruct(a.shape, a.dtype), (x, (constants, (*s,))))
    rules: list[Any] = []
    key = _key(jaxpr, rules)
    if rules:  # a custom derivative is a Python function, known only by what it traces to
        key = key, call_precisely(_key_of_rules, Structure(key, jaxpr, shapes))
    return Structure(key, jaxpr, shapes), constants


def summary(error: Exception) -> str:
    return f"({type(error).__name__}: {str(error).strip().partition(chr(10))[0]:.300})"


def _traced(
    fun: Callable[..., Any], args: tuple[Any, ...], sizes: tuple[int, ...]
) -> tuple[ClosedJaxpr, Any]:
    """The floats in `args` are inputs where `fun` allows, or a loop's body would embed them."""
    inputs = [jax.ShapeDtypeStruct((size,), float) for size in sizes]

    def with_inputs(floats: Any, *arrays: Any) -> Any:
        remaining = iter(floats)
        new = jax.tree.map(lambda leaf: next(remaining) if _is_float(leaf) else leaf, args)
        return _as_floats(fun(*arrays, *new))

    try:
        floats = np.array([*filter(_is_float, jax.tree.leaves(args))], float)
        if floats.size:
            return jax.make_jaxpr(with_inputs)(floats, *inputs), floats
    except Exception:  # such as from `if a > 0`; a fault that is not about `args` will recur
        pass
    with_values = jax.make_jaxpr(lambda _, *arrays: _as_floats(fun(*arrays, *args)))
    return with_values(np.zeros(0), *inputs), np.zeros(0)


def _is_float(leaf: Any) -> bool:
    return isinstance(leaf, float)


def _as_floats(returned: Any) -> Any:
    array = jnp.asarray(returned)
    if jnp.iscomplexobj(array):
        raise TypeError("It must return real numbers.")
    return array if jnp.issubdtype(array.dtype, jnp.floating) else array.astype(float)


def _without_literals(jaxpr: Jaxpr) -> tuple[Jaxpr, list[Any]]:
    """The jaxpr with its numbers as further constants, and their values, a vector for each type."""
    found: dict[Any, dict[Var, Any]] = {np.dtype(kind): {} for kind in SCALAR_TYPES}

    def lifted(atom: Any) -> Any:
        if not isinstance(atom, Literal) or atom.aval.shape or atom.aval.dtype not in found:
            return atom
        variable = Var(atom.aval)
        found[atom.aval.dtype][variable] = atom.val
        return variable

    equations = [eqn.replace(invars=[*map(lifted, eqn.invars)]) for eqn in jaxpr.eqns]
    variables = [*jaxpr.constvars, *(variable for group in found.values() for variable in group)]
    values = [np.array([*group.values()], kind) for kind, group in found.items()]
    return jaxpr.replace(constvars=variables, eqns=equations), values


def _key(thing: Any, rules: list[Any]) -> Any:
    """Equal for things that compute alike. Custom derivatives are left out, and put in `rules`."""
    if isinstance(thing, Jaxpr):
        return _key_of_jaxpr(thing, rules)
    if isinstance(thing, ClosedJaxpr):
        return _key((thing.jaxpr, thing.consts), rules)
    if isinstance(thing, tuple | list):
        return tuple(_key(part, rules) for part in thing)
    try:
        if hasattr(thing, "__array__") and not isinstance(thing, type):
            array = np.asarray(thing)
            return array.dtype, array.shape, hashlib.sha256(array.tobytes()).digest()
        hash(thing)
    except TypeError:
        return object()  # equal to nothing, so the function is compiled again
    return type(thing), thing


def _key_of_jaxpr(jaxpr: Jaxpr, rules: list[Any]) -> Hashable:
    numbers: dict[Var, int] = {}

    def of_atom(atom: Any) -> Hashable:
        if isinstance(atom, Literal):
            return _key(np.asarray(atom.val, atom.aval.dtype), rules)
        return numbers.setdefault(atom, len(numbers))

    inputs = tuple((of_atom(v), v.aval.shape, v.aval.dtype) for v in jaxpr.constvars + jaxpr.invars)
    equations = []
    for eqn in jaxpr.eqns:
        parameters = eqn.params
        if eqn.primitive.name in ("custom_jvp_call", "custom_vjp_call", "custom_lin"):
            rules.append(eqn)
            parameters = {"call_jaxpr": parameters.get("call_jaxpr")}
        atoms = tuple(map(of_atom, [*eqn.invars, *eqn.outvars]))
        equations.append((eqn.primitive, atoms, _key([*parameters.items()], rules)))
    return inputs, tuple(equations), tuple(map(of_atom, jaxpr.outvars))


def _key_of_rules(structure: Structure) -> Hashable:
    gradient = jax.grad(lambda x, data: structure(x, data).sum())
    try:
        return _key(jax.make_jaxpr(gradient)(*structure.shapes), [])
    except PLAIN_ERRORS:
        return object()
