"""Double precision for one thread, in a program that may otherwise use JAX in single precision.

JAX converts a numpy array once, and reuses the result in either precision for as long as anything
holds it. So a `jit` of the caller's can hand us rounded data, and ours can break theirs.
"""

import gc
import weakref
from collections.abc import Callable, Iterator
from typing import Any

import jax
import numpy as np
from jax.extend.core import ClosedJaxpr, Jaxpr

NARROW = ("float32", "int32")
# Of the functions whose 32-bit data proved to be the caller's own.
_vetted: set[int] = set()
# By id, the views that have taken the place of JAX's conversions.
_views: weakref.WeakValueDictionary[int, np.ndarray] = weakref.WeakValueDictionary()


def call_precisely(function: Callable[..., Any], *arguments: Any) -> Any:
    with jax.enable_x64(True):
        return function(*arguments)


def traced_precisely(trace: Callable[[], tuple[ClosedJaxpr, Any]]) -> tuple[ClosedJaxpr, Any]:
    """What `trace` returns, with arrays that are neither from JAX's conversions nor among them."""
    traced = None
    try:
        traced = call_precisely(trace)
        if not jax.config.jax_enable_x64 and _may_be_rounded(traced[0]):
            traced = None
    except TypeError as error:
        if not any(kind in str(error).partition("\n")[0] for kind in NARROW):
            raise
    if traced is None:
        jax.clear_caches()
        traced = call_precisely(trace)
        _vetted.add(_signature(traced[0]))
    if not jax.config.jax_enable_x64:
        _let_go_of_conversions(traced[0])
    return traced


def _let_go_of_conversions(closed: ClosedJaxpr) -> None:
    """Put a view in the place of each, also where JAX keeps the trace of a `jit` or a loop."""
    conversions: dict[int, Callable[[], Any]] = {
        id(array): weakref.ref(array) for array in _arrays(closed) if _is_conversion(array)
    }

    def replace_in(holders: list[Any]) -> None:
        for holder in (holder for holder in holders if type(holder) is list):
            for index, entry in enumerate(holder):
                if id(entry) in conversions and conversions[id(entry)]() is entry:
                    holder[index] = view = entry.base.view(type(entry))
                    _views[id(view)] = view

    replace_in([inner.consts for inner in _closed_jaxprs(closed)])
    if held := [array for found in conversions.values() if (array := found()) is not None]:
        replace_in(gc.get_referrers(*held))  # a loop's body is kept out of the trace's reach


def _is_conversion(array: np.ndarray) -> bool:
    is_whole = type(array.base) is np.ndarray and array.base.shape == array.shape
    return is_whole and id(array) not in _views


def _closed_jaxprs(thing: Any) -> Iterator[ClosedJaxpr]:
    if isinstance(thing, ClosedJaxpr):
        yield thing
        yield from _closed_jaxprs(thing.jaxpr)
    elif isinstance(thing, Jaxpr):
        yield from _closed_jaxprs([[*eqn.params.values()] for eqn in thing.eqns])
    elif isinstance(thing, tuple | list):
        for part in thing:
            yield from _closed_jaxprs(part)


def _arrays(closed: ClosedJaxpr) -> list[np.ndarray]:
    return [
        c for inner in _closed_jaxprs(closed) for c in inner.consts if isinstance(c, np.ndarray)
    ]


def _may_be_rounded(closed: ClosedJaxpr) -> bool:
    is_narrow = any(array.dtype.name in NARROW for array in _arrays(closed))
    return is_narrow and _signature(closed) not in _vetted


def _signature(closed: ClosedJaxpr) -> int:
    return hash((len(closed.eqns), *((array.shape, array.dtype) for array in _arrays(closed))))
