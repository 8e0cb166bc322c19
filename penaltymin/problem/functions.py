"""The caller's functions, each behind checks on what it returns and a memory of past calls.

Every call goes through a `Function`, which keeps the order that stateful callers rely on: at a
point `fun` runs first, and `jac` before the other derivatives. Whatever is missing is called then,
even if its result is remembered. So the rest of the package may ask for anything in any order.
"""

import contextvars
import math
import time
from collections.abc import Callable, Hashable
from typing import Any

from ..arrays import ZERO, Matrix, Vector, is_finite
from .derivatives.colouring import Colouring
from .reading import Output, as_array

MEMO_BYTES = 2**24  # for a model's values, and as much for its Jacobians
MEMO_ENTRIES = 4  # kept however large they are


class EvaluationLimit(Exception):
    """The objective may not be called again."""


class TimeLimit(Exception):
    """The run's time is up."""


def key_of(x: Vector) -> bytes:
    """What identifies a point in the memos. Adding zero makes -0.0 and 0.0 one point."""
    return (x + ZERO).tobytes()


class Memo(dict[Hashable, Any]):
    """Results by point; the oldest go when the memory budget is spent."""

    capacity = 0
    pinned: Hashable = None  # is never dropped

    def __init__(self, budget: int = MEMO_BYTES) -> None:
        self.budget = budget

    def keep(self, key: Hashable, result: Matrix, x: Vector) -> Matrix:
        if not self.capacity:
            entry = x.nbytes + 12 * getattr(result, "size", x.size) + 256
            self.capacity = max(MEMO_ENTRIES, self.budget // entry)
        if len(self) >= self.capacity:
            keys = iter(self)
            oldest = next(keys)
            del self[next(keys) if oldest == self.pinned else oldest]
        self[key] = result
        return result


class Function(Output):
    """A vector function of the caller's x, with whatever derivatives came with it.

    `hess(x, weights)` is the weighted sum of the rows' Hessians.
    """

    is_linear = False

    def __init__(
        self,
        label: str,
        fun: Callable[..., Any],
        jac: Callable[..., Any] | None = None,
        args: tuple[Any, ...] = (),
    ) -> None:
        super().__init__(label)
        self.fun, self.jac, self.args = fun, jac, args
        self.hess: Callable[[Vector, Vector], Any] | None = None
        self.hess_by_differences = False
        self.scheme: str | None = None  # of differences, if this function asks for its own
        self.relative_step: Any = None
        self.sparsity: Matrix | None = None
        self.colouring: Colouring | None = None
        self.nfev = self.njev = self.nhev = 0
        # A constraint's objective, which runs before it. A guard's values do not wait for that.
        self.leader: Function | None = None
        self.is_guard = False
        # The point at which `fun` ran last, and the same if `jac` has run there since.
        self.at: bytes | None = None
        self.sloped_at: bytes | None = None
        self.maxfev = self.deadline = math.inf
        self.values, self.jacobians = Memo(), Memo()
        # What workers have already had from `fun` and `jac`, by point, until it is asked for.
        self.fetched: dict[tuple[str, bytes], Any] = {}
        # The solver silences numpy's warnings for itself; the caller's code keeps its settings.
        self.run = contextvars.copy_context().run
        # With jac=True scipy shares a one-point cache, so the gradient must be fetched at once.
        self.gradient_comes_with_value = type(fun).__name__ == "MemoizeJac"

    @property
    def has_hessian(self) -> bool:
        return self.is_linear or self.hess is not None or self.hess_by_differences

    def value(self, x: Vector, key: bytes) -> Vector:
        known = self.values.get(key)
        if known is not None:
            return known
        leader = self.leader
        if leader is not None and leader.at != key and not self.is_guard:
            leader.visit(x, key)
        return self._call_fun(x, key)

    def value_alone(self, x: Vector, key: bytes) -> Vector:
        """The value for a difference in which the objective takes no part."""
        known = self.values.get(key)
        return self._call_fun(x, key) if known is None else known

    def complex_value(self, x: Any, key: bytes, is_led: bool = False) -> Any:
        """The value at a complex point, for complex-step differences."""
        if is_led and self.leader is not None and self.leader.at != key:
            self.leader.complex_value(x, key)
        self.count_call()
        self.at, self.sloped_at = key, None
        return as_array(self._returned("fun", self.fun, x, key)).astype(complex).ravel()

    def jacobian(self, x: Vector, key: bytes) -> Matrix:
        known = self.jacobians.get(key)
        if known is not None:
            return known
        if self.leader is not None:
            self.leader.visit(x, key, with_jac=True)
        elif self.label == "fun":
            self.visit(x, key, with_jac=True)
            if (known := self.jacobians.get(key)) is not None:
                return known
        return self._call_jac(x, key)

    def hessian(self, x: Vector, weights: Vector) -> Matrix:
        assert self.hess is not None
        return self.hess(x, weights)

    def call_hess(self, hess: Callable[..., Any], x: Vector, *args: Any) -> Any:
        """What the caller's `hess` or `hessp` returns."""
        self.check_time()
        (self.leader or self).visit(x, key_of(x), with_jac=True)
        self.nhev += 1
        return self.run(hess, x.copy(), *args)

    def visit(self, x: Vector, key: bytes, with_jac: bool = False) -> None:
        """Leave the caller's state at x, by calling whatever has not just been called there."""
        if self.at != key:
            self._call_fun(x, key)
        if with_jac and self.sloped_at != key and self.jac is not None:
            self._call_jac(x, key)

    def _call_fun(self, x: Vector, key: bytes) -> Vector:
        """A repeated call leaves the first value standing, so a noisy point keeps one value."""
        self.count_call()
        self.at, self.sloped_at = key, None
        returned = self._returned("fun", self.fun, x, key)
        value = self.values.get(key)
        if value is None:
            value = self.values.keep(key, self.as_value(returned), x)
            if self.gradient_comes_with_value and is_finite(value):
                self._call_jac(x, key)
        return value

    def _call_jac(self, x: Vector, key: bytes) -> Matrix:
        self.njev += 1
        self.sloped_at = key
        returned = self._returned("jac", self.jac, x, key)
        known = self.jacobians.get(key)
        if known is not None:
            return known
        return self.jacobians.keep(key, self.as_matrix(returned, "jac", self.size, x.size), x)

    def _returned(self, part: str, function: Any, x: Vector, key: bytes) -> Any:
        if self.fetched and (part, key) in self.fetched:
            return self.fetched.pop((part, key))
        return self.run(function, x.copy(), *self.args)

    def drop_derivatives(self) -> None:
        self.jac = self.hess = None
        self.hess_by_differences = self.gradient_comes_with_value = False
        self.jacobians.clear()

    def count_call(self) -> None:
        if self.nfev >= self.maxfev:
            raise EvaluationLimit
        if self.deadline < math.inf:
            self.check_time()
        self.nfev += 1

    def pin(self, key: bytes) -> None:
        """Remember this point however many difference points follow it."""
        self.values.pinned = self.jacobians.pinned = key

    def check_time(self) -> None:
        if time.monotonic() > self.deadline:
            raise TimeLimit


def share_memory(functions: list[Function]) -> None:
    """One budget serves them all, so that memory is bounded however many there are."""
    remembering = [function for function in functions if not function.is_linear]
    for function in remembering:
        for memo in (function.values, function.jacobians):
            memo.budget, memo.capacity = MEMO_BYTES // len(remembering), 0


class LinearFunction(Function):
    """The rows A x."""

    is_linear = True

    def __init__(self, label: str, matrix: Matrix) -> None:
        super().__init__(label, matrix.__matmul__, lambda x: matrix)
        self.matrix, self.size = matrix, matrix.shape[0]

    def value(self, x: Vector, key: bytes) -> Vector:
        return self.matrix @ x

    def jacobian(self, x: Vector, key: bytes) -> Matrix:
        return self.matrix

    def visit(self, x: Vector, key: bytes, with_jac: bool = False) -> None:
        """A matrix has no state."""
