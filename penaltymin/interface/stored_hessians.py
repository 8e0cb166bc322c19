"""What a Hessian model has learnt, as plain values for a checkpoint."""

from collections.abc import Iterator
from typing import Any

import numpy as np
from scipy import sparse

from ..problem.derivatives.colouring import Colouring
from ..steps.curvature.models import HessianModel


def state_of(model: HessianModel) -> dict[str, Any]:
    """Its attributes. If some cannot be stored the rest may not fit, and only inner models are."""
    own = {name: value for name, value in vars(model).items() if name != "problem"}
    inner = {k: state_of(own.pop(k)) for k in [*own] if isinstance(own[k], HessianModel)}
    colourings = {k: vars(own.pop(k)) for k in [*own] if isinstance(own[k], Colouring)}
    if not all(map(_is_plain, own.values())):
        own, colourings = {}, {}
    return {"kind": type(model).__name__, "values": own, "colourings": colourings, "inner": inner}


def restored(state: dict[str, Any], fresh: HessianModel) -> HessianModel:
    """The stored model, or the fresh one if this release has no model of that form."""
    model = fresh
    if type(fresh).__name__ != state["kind"]:
        try:
            model = {kind.__name__: kind for kind in _kinds()}[state["kind"]](fresh.problem)
        except (KeyError, TypeError):
            return fresh
    colourings = {name: Colouring(**parts) for name, parts in state["colourings"].items()}
    if not all(hasattr(model, name) for name in (*state["values"], *colourings, *state["inner"])):
        return fresh
    inner = {name: restored(part, getattr(model, name)) for name, part in state["inner"].items()}
    vars(model).update(state["values"] | colourings | inner)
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
