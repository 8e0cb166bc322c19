"""A paper's constants as options, whose defaults may depend on `published`."""

import math
from collections.abc import Callable
from dataclasses import dataclass, field, fields
from functools import cache
from numbers import Real
from typing import Any


def by_mode(usual: Any, printed: Any) -> Any:
    """An option with one default for the usual method and another for the printed one."""
    return field(default=None, metadata={"defaults": (usual, printed)})


@dataclass(frozen=True)
class PaperOptions:
    """The base of every method's own options."""

    published: bool = field(default=False, kw_only=True)

    def __post_init__(self) -> None:
        kind: type = type(self)
        for name, defaults in _defaults_by_mode(kind):
            if getattr(self, name) is None:
                object.__setattr__(self, name, defaults[bool(self.published)])

    @property
    def dense_option(self) -> str | None:
        """The option that rules out sparse matrices, if any does."""
        return "published" if self.published else None


@cache
def _defaults_by_mode(kind: Any) -> list[tuple[str, tuple[Any, Any]]]:
    return [(entry.name, entry.metadata["defaults"]) for entry in fields(kind) if entry.metadata]


def check_sequence(options: Any, *names: str) -> None:
    """Each named option must be None, a function of the index, or a pair (first, ratio)."""
    for name in names:
        given = getattr(options, name)
        if given is None or callable(given):
            continue
        is_pair = isinstance(given, tuple | list) and len(given) == 2
        is_pair = is_pair and all(isinstance(entry, Real) and float(entry) > 0 for entry in given)
        if not (is_pair and given[1] <= 1):
            raise ValueError(
                f"Option `{name}` must be a function of the index 0, 1, ..., or a positive pair "
                f"(first, ratio) with a ratio of at most 1, not {given!r:.80}."
            )


def sequence(options: Any, name: str, otherwise: Any = (math.inf, 1.0)) -> Callable[[int], float]:
    """The named option, or else `otherwise`, as a function of the index."""
    given = getattr(options, name) or otherwise
    if not callable(given):
        return lambda index: float(given[0] * given[1] ** index)

    def term(index: int) -> float:
        value = given(index)
        if not (isinstance(value, Real) and float(value) >= 0):
            raise ValueError(f"Option `{name}` gave {value!r:.80} at {index}, not a number >= 0.")
        return float(value)

    return term
