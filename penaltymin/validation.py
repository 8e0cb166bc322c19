"""Checks that option dataclasses run on their own fields."""

import math
import os
from collections.abc import Collection
from contextlib import suppress
from numbers import Real
from typing import Any

import numpy as np

from .arrays import Vector

LARGEST_DENSE = 5000
DENSE_COPIES = 4  # of the Hessian and the Jacobian, that a dense step holds at the least


class UnsupportedProblem(ValueError):
    """The problem is outside the class that the chosen method, with its options, can solve."""


def check_number(
    options: Any, *names: str, above: float = 0.0, below: float = math.inf, closed: bool = False
) -> None:
    """Each named option must be None or lie between the limits, which `closed` includes."""
    for name in names:
        value = getattr(options, name)
        if value is None:
            continue
        is_number = isinstance(value, Real) and not isinstance(value, bool)
        if not is_number or not (above <= value <= below if closed else above < value < below):
            limits = f"[{above:g}, {below:g}]" if closed else f"({above:g}, {below:g})"
            raise ValueError(f"Option `{name}` must be a number in {limits}, not {value!r}.")


def check_choice(options: Any, name: str, choices: Collection[Any]) -> None:
    value = getattr(options, name)
    if not any(value is choice or isinstance(value, str) and value == choice for choice in choices):
        raise ValueError(f"Option `{name}` must be one of {list(choices)}, not {value!r}.")


def positive_array(name: str, given: Any, size: int) -> Vector:
    try:
        values = np.broadcast_to(np.asarray(given, float), size)
    except (TypeError, ValueError):
        values = np.array([np.nan])
    if not (np.isfinite(values) & (values > 0)).all():
        raise ValueError(
            f"Option `{name}` must be one positive number or {size}, not {given!r:.80}."
        )
    return values


def refuse_if_too_large(what: str, size: int, way_out: str) -> None:
    """For a method or option that needs a dense square matrix of this size."""
    if size > LARGEST_DENSE:
        raise UnsupportedProblem(
            f"{what} needs a dense {size} by {size} matrix, and the limit is {LARGEST_DENSE}. "
            f"{way_out}"
        )


def refuse_unless_it_fits(what: str, rows: int, size: int, way_out: str) -> None:
    """For a dense run, whose matrices must at least fit into the memory that there is."""
    needed = DENSE_COPIES * 8 * size * (size + rows)
    if needed > 2**28 and needed > (memory := _memory()):
        raise UnsupportedProblem(
            f"{what} needs {needed / 2**30:.1f} GB for dense matrices of {size} variables and "
            f"{rows} rows, and this process can have {memory / 2**30:.1f} GB. {way_out}"
        )


def _memory() -> float:
    """The least of the machine's, the container's and the process's limits that can be read."""
    limits = [math.inf]
    with suppress(AttributeError, ValueError, OSError):
        limits.append(os.sysconf("SC_PHYS_PAGES") * os.sysconf("SC_PAGE_SIZE"))
    with suppress(ValueError, OSError), open("/sys/fs/cgroup/memory.max") as file:
        limits.append(int(file.read()))
    with suppress(ImportError):
        import resource

        limits.append(resource.getrlimit(resource.RLIMIT_AS)[0])
    return min(limit for limit in limits if limit > 0)
