"""Reads the bounds and the constraints' limits, in every form that scipy takes."""

from collections.abc import Iterator
from typing import Any

import numpy as np
from scipy.optimize import Bounds

from ..arrays import Vector
from .reading import as_array, warn


def rereadable_bounds(bounds: Any) -> Any:
    if isinstance(bounds, Iterator) and not (bounds := list(bounds)):
        warn("`bounds` is an iterator with nothing left in it, so there are none. Pass a list.")
    if isinstance(bounds, list | tuple) and any(
        issubclass(kind, Iterator) for kind in set(map(type, bounds))
    ):
        return [tuple(pair) if isinstance(pair, Iterator) else pair for pair in bounds]
    return bounds


def read_bounds(bounds: Any, n: int) -> tuple[Vector, Vector]:
    if isinstance(bounds, Bounds):
        lb, ub = bounds.lb, bounds.ub
    else:
        try:
            pairs = [] if bounds is None else list(bounds)
            lb = [_side(low) for low, _ in pairs] or np.nan
            ub = [_side(high) for _, high in pairs] or np.nan
        except (TypeError, ValueError):
            message = "`bounds` must be a Bounds or a sequence of (low, high) pairs."
            raise ValueError(message) from None
    # NaN, like None, means no bound.
    lower = np.fmax(broadcast("`bounds`", "lb", lb, n), -np.inf)
    return checked_limits("`bounds`", lower, np.fmin(broadcast("`bounds`", "ub", ub, n), np.inf))


def _side(limit: Any) -> float:
    if isinstance(limit, int | float):
        return limit
    return np.nan if limit is None else float(as_array(limit).item())


def checked_limits(label: str, lower: Vector, upper: Vector) -> tuple[Vector, Vector]:
    usable = (lower <= upper) & (lower < np.inf) & (upper > -np.inf)
    if not usable.all():
        at = usable.argmin()
        raise ValueError(
            f"{label} can never hold at index {at}: lb is {lower[at]} and ub is {upper[at]}. "
            "Each lb must be at most its ub, with -inf or inf for no limit."
        )
    return lower, upper


def broadcast(label: str, part: str, values: Any, size: int, dtype: type = float) -> Any:
    spread: Any = np.empty(size, dtype)
    try:
        spread[:] = as_array(values).ravel()
    except (TypeError, ValueError):
        raise ValueError(
            f"The `{part}` of {label} must be one number or {size}, not {values!r:.80}."
        ) from None
    return spread
