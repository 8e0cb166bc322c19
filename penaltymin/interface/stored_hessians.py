"""What a Hessian model has learnt, as plain values for a checkpoint."""

from collections.abc import Iterator
from typing import Any

import numpy as np
from scipy import sparse

from ..problem.derivatives.colouring import Colouring
from ..steps.curvature.models import HessianModel
from ..steps.curvature.partitioned import Elements


def state_of(model: HessianModel) -> dict[str, Any]:
    """Its attributes. If some cannot be stored the rest may not fit, and only inner models are."""
    own = {name: value for name, value in vars(model).items() if name != "problem"}

    def taken(kind: type) -> list[tuple[str, Any]]:
        return [(name, own.pop(name)) for name in [*own] if isinstance(own[name], kind)]

    inner = {name: state_of(part) for name, part in taken(HessianModel)}
    colourings = {name: vars(part) for name, part in taken(Colouring)}
    elements = {name: [part.keys, part.entries] for name, part in taken(Elements)}
    if not all(map(_is_plain, own.values())):
        own, colourings, elements = {}, {}, {}
    parts = {"values": own, "colourings": colourings, "elements": elements, "inner": inner}
    return {"kind": type(model).__name__, **parts}


def restored(state: dict[str, Any], fresh: HessianModel) -> HessianModel:
    """The stored model, or the fresh one if this release has no model of that form."""
    model, problem = fresh, fresh.problem
    if type(fresh).__name__ != state["kind"]:
        try:
            model = {kind.__name__: kind for kind in _kinds()}[state["kind"]](problem)
        except (KeyError, TypeError):
            return fresh
    values = state["values"] | {k: Colouring(**parts) for k, parts in state["colourings"].items()}
    for name, (keys, entries) in state["elements"].items():
        values[name] = elements = Elements(keys, 1 + problem.m, problem.n)
        if entries.shape != elements.entries.shape:
            return fresh
        elements.entries = entries
    if not all(hasattr(model, name) for name in (*values, *state["inner"])):
        return fresh
    inner = {name: restored(part, getattr(model, name)) for name, part in state["inner"].items()}
    vars(model).update(values | inner)
    return model


def _is_plain(value: Any) -> bool:
    if isinstance(value, list | tuple):
        return all(map(_is_plain, value))
    kinds = bool | int | float | str | np.generic | np.ndarray | None
    return isinstance(value, kinds) or sparse.issparse(value)


def _kinds(base: type[HessianModel] = HessianModel) -> Iterator[type[HessianModel]]:
    yield base
    for kind in base.__subclasses__():
        yield from _kinds(kind)
