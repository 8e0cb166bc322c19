"""Remembers `fun(x, s)` and `jac(x, s)` from one round of an exchange to the next."""

import copy
from collections.abc import Callable
from dataclasses import replace
from typing import Any

from ...arrays import Vector
from ...problem.functions import Memo, key_of
from ...problem.translate import Arguments


class Remembered:
    """A function of x and s. Its first call at each x is real, to leave the caller's state there.

    `fun` and `jac` share `at`, which holds the x where each ran last.
    """

    def __init__(self, function: Callable[..., Any], part: str, at: dict[str, bytes]) -> None:
        self.function, self.part, self.at, self.memo, self.hits = function, part, at, Memo(), 0

    def __call__(self, x: Vector, s: Vector, *args: Any) -> Any:
        place = key_of(x)
        key = place + key_of(s)
        if self.at.get(self.part) != place:
            self.at.pop("jac", None)
            self.at[self.part] = place
        elif (known := self.memo.get(key)) is not None:
            self.hits += 1
            return known
        returned = copy.deepcopy(self.function(x, s, *args))
        return self.memo[key] if key in self.memo else self.memo.keep(key, returned, x)

    def __reduce__(self) -> tuple[Any, ...]:
        return Remembered, (self.function, self.part, self.at)


class Part:
    """The value or the gradient from a function that returns both."""

    def __init__(self, both: Callable[..., Any], index: int) -> None:
        self.both, self.index = both, index

    def __call__(self, *args: Any) -> Any:
        return self.both(*args)[self.index]


def remembering(given: Arguments) -> Arguments:
    at: dict[str, bytes] = {}
    # scipy's own cache for jac=True holds one x, and takes no notice of s.
    is_paired = type(given.fun).__name__ == "MemoizeJac"
    if is_paired or given.jac is True:
        both = Remembered(given.fun.fun if is_paired else given.fun, "fun", at)
        return replace(given, fun=Part(both, 0), jac=Part(both, 1))
    fun, jac = (
        Remembered(function, part, at) if callable(function) else function
        for part, function in (("fun", given.fun), ("jac", given.jac))
    )
    return replace(given, fun=fun, jac=jac)
