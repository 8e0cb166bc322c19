"""Compiled values and derivatives, shared by all functions of the same structure."""

from collections.abc import Callable
from functools import cached_property, lru_cache
from typing import Any

import jax
import jax.numpy as jnp
from jax.extend.core import subjaxprs

from .products import Products
from .tracing import PLAIN_ERRORS, Structure, summary

KEPT_PROGRAMS = 256
AXES = 32  # products taken at once for a whole matrix, whose memory grows with this

Map = Callable[[Any, Any], Any]  # of x and of data that is not differentiated
Linear = Callable[[Any], Any]


class Derivative:
    """The Jacobian of a map, whole or by products.

    A `while_loop` can be differentiated only forwards, and a `custom_vjp` only backwards.
    """

    def __init__(self, function: Map, x: Any, data: Any, is_symmetric: bool = False) -> None:
        self._function = lambda x, data: function(x, data).ravel().astype(float)
        y = jax.eval_shape(self._function, x, data)
        self.shape = y.size, x.size
        no_forward = _obstacle(self._linearised, x, data, x)
        no_backward = _obstacle(self._pulled_back, x, data, y)
        self.obstacle = no_forward and no_backward
        forward = self._by_transposing if no_forward else self._linearised
        self.backward = self._by_columns if no_backward else self._pulled_back
        by_columns = not no_forward and (x.size <= y.size or no_backward)
        self.whole = jax.jit(self._whole_by_columns if by_columns else self._whole_by_rows)
        self._ways = [_on_batches(forward)] * 2
        if not is_symmetric:
            self._ways[1] = _on_batches(self.backward)
        self.plans: list[Any] = []  # for `Compression`, which checks one before it trusts it

    def at(self, x: Any, data: Any) -> Products:
        return Products(self.shape, self._ways[0], self._ways[1], x, data)

    def _linearised(self, x: Any, data: Any) -> Linear:
        return jax.linearize(lambda x: self._function(x, data), x)[1]

    def _pulled_back(self, x: Any, data: Any) -> Linear:
        pullback = jax.vjp(lambda x: self._function(x, data), x)[1]
        return lambda weights: pullback(weights)[0]

    def _by_transposing(self, x: Any, data: Any) -> Linear:
        pushforward = jax.vjp(self._pulled_back(x, data), jnp.zeros(self.shape[0]))[1]
        return lambda direction: pushforward(direction)[0]

    def _by_columns(self, x: Any, data: Any) -> Linear:
        linear = self._linearised(x, data)
        return lambda weights: _on_axes(lambda axis: weights @ linear(axis), self.shape[1])

    def _whole_by_columns(self, x: Any, data: Any) -> Any:
        return _on_axes(self._linearised(x, data), self.shape[1]).T

    def _whole_by_rows(self, x: Any, data: Any) -> Any:
        return _on_axes(self._pulled_back(x, data), self.shape[0])


class Program:
    def __init__(self, structure: Structure) -> None:
        self._structure, self.value = structure, jax.jit(structure.__call__)
        self._x, self._data = structure.shapes

    @cached_property
    def jacobian(self) -> Derivative:
        with jax.enable_x64(True):
            return Derivative(self._structure, self._x, self._data)

    @cached_property
    def hessian(self) -> Derivative:
        """That of the rows' weighted sum. Its data are the function's and the weights."""
        first = self.jacobian
        if first.obstacle:
            return first

        def gradient(x: Any, data: Any) -> Any:
            return first.backward(x, data[0])(data[1])

        data = self._data, jax.ShapeDtypeStruct(first.shape[:1], float)
        with jax.enable_x64(True):
            return Derivative(gradient, self._x, data, is_symmetric=True)


@lru_cache(KEPT_PROGRAMS)
def program_for(structure: Structure) -> Program:
    return Program(structure)


def _on_batches(way: Map) -> Any:
    return jax.jit(lambda x, data, batch: jax.vmap(way(x, data))(batch))


def _on_axes(linear: Linear, size: int) -> Any:
    """A linear map's results for each unit vector."""
    places = jnp.arange(size)

    def on_axis(place: Any) -> Any:
        return linear((places == place).astype(float))

    if size <= AXES:
        return jax.vmap(on_axis)(places)
    padded = jnp.arange(size + -size % AXES)  # a remainder would be compiled apart
    return jax.lax.map(on_axis, padded, batch_size=AXES)[:size]


def _obstacle(way: Map, *shapes: Any) -> str:
    """Why JAX cannot take products this way, if it cannot."""
    try:
        jaxpr = jax.make_jaxpr(lambda x, data, vector: way(x, data)(vector))(*shapes).jaxpr
    except PLAIN_ERRORS as error:
        return summary(error)
    return "(It has a `custom_vjp`.)" if _is_reverse_only(jaxpr) else ""


def _is_reverse_only(jaxpr: Any) -> bool:
    """JAX traces a `custom_vjp` forwards, and objects only when it comes to compile that."""
    inner = subjaxprs(jaxpr)
    names = (eqn.primitive.name for eqn in jaxpr.eqns)
    return "custom_lin" in names or any(map(_is_reverse_only, inner))
