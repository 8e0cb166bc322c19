"""The caller's functions, each behind checks on what it returns and a memory of past calls."""

import contextvars
import math
import time
from collections.abc import Callable, Hashable
from typing import Any

import numpy as np
from scipy import sparse
from scipy.sparse.linalg import LinearOperator

from ..arrays import EPS, ZERO, Matrix, Vector, is_finite
from ..validation import refuse_if_too_large
from .derivatives.colouring import Colouring

FLOAT = np.dtype(float)
MEMO_BYTES = 2**26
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

    def keep(self, key: Hashable, result: Matrix, x: Vector) -> Matrix:
        if not self.capacity:
            entry = x.nbytes + 12 * getattr(result, "size", x.size) + 256
            self.capacity = max(MEMO_ENTRIES, MEMO_BYTES // entry)
        if len(self) >= self.capacity:
            keys = iter(self)
            oldest = next(keys)
            del self[next(keys) if oldest == self.pinned else oldest]
        self[key] = result
        return result


class Function:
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
        self.label, self.fun, self.jac, self.args = label, fun, jac, args
        self.hess: Callable[[Vector, Vector], Any] | None = None
        self.hess_by_differences = False
        self.scheme: str | None = None  # of differences, if this function asks for its own
        self.relative_step: Any = None
        self.sparsity: Matrix | None = None
        self.colouring: Colouring | None = None
        self.size = -1  # learnt from the first call
        self.precision = EPS
        self.nfev = self.njev = self.nhev = 0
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
        self.count_call()
        if self.fetched and ("fun", key) in self.fetched:
            returned = self.fetched.pop(("fun", key))
        else:
            returned = self.run(self.fun, x.copy(), *self.args)
        value = self.values.keep(key, self.as_value(returned), x)
        if self.gradient_comes_with_value and is_finite(value):
            self.jacobian(x, key)
        return value

    def complex_value(self, x: Any, key: bytes) -> Any:
        """The value at a complex point, for complex-step differences."""
        self.count_call()
        if ("fun", key) in self.fetched:
            return np.array(self.fetched.pop(("fun", key)), complex).ravel()
        return np.array(self.run(self.fun, x.copy(), *self.args), complex).ravel()

    def jacobian(self, x: Vector, key: bytes) -> Matrix:
        known = self.jacobians.get(key)
        if known is not None:
            return known
        assert self.jac is not None
        self.njev += 1
        if self.fetched and ("jac", key) in self.fetched:
            returned = self.fetched.pop(("jac", key))
        else:
            returned = self.run(self.jac, x.copy(), *self.args)
        return self.jacobians.keep(key, self.as_matrix(returned, "jac", self.size, x.size), x)

    def hessian(self, x: Vector, weights: Vector) -> Matrix:
        assert self.hess is not None
        return self.hess(x, weights)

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

    def as_value(self, returned: Any) -> Vector:
        """What `fun` returned, as a flat copy of the right length."""
        if self.size == 1 and isinstance(returned, float):
            return np.array(returned, ndmin=1)
        value = self._as_floats(returned, "fun").ravel()
        if value.size != self.size:
            self._learn_size(value.size)
        if self.nfev == 1 and (dtype := np.asarray(returned).dtype).kind == "f":
            self.precision = max(EPS, float(np.finfo(dtype).eps))
        return value

    def as_matrix(self, returned: Any, part: str, rows: int, columns: int) -> Matrix:
        """What `jac` or `hess` returned, as a copy of the right shape."""
        if isinstance(returned, (np.ndarray, list)) or not _is_implicit(returned):
            matrix = self._as_floats(returned, part)
            if (rows <= 1 or columns <= 1) and matrix.size == rows * columns:
                return matrix.reshape(rows, columns)
        elif isinstance(returned, LinearOperator):
            if part != "hess":
                what = f"{self.name(part)}, as a LinearOperator,"
                refuse_if_too_large(what, returned.shape[1], "Return a sparse matrix.")
            matrix = returned if part == "hess" else returned @ np.eye(returned.shape[1])
        else:
            shaped = returned.reshape(1, -1) if returned.ndim == 1 else returned
            matrix = sparse.csr_array(shaped, dtype=float, copy=shaped.format == "csr")
        if matrix.shape != (rows, columns):
            expected = (columns,) if rows == 1 else (rows, columns)
            raise ValueError(
                f"{self.name(part)} returned shape {matrix.shape}; expected {expected}."
            )
        return matrix

    def name(self, part: str) -> str:
        """How messages refer to this function's `fun`, `jac` or `hess`."""
        return f"`{part}`" if self.label == "fun" else f"The `{part}` of {self.label}"

    def _as_floats(self, returned: Any, part: str) -> Vector:
        try:
            array = np.array(returned, order="C")
            if array.dtype is FLOAT:
                return array
            if array.dtype.kind == "c":  # a negative float to a fractional power, say
                return np.where(array.imag == 0, array.real, np.nan).astype(float)
            if returned is not None:
                return array.astype(float)
        except (TypeError, ValueError):
            pass
        raise ValueError(f"{self.name(part)} must return numbers, not {returned!r:.80}.")

    def _learn_size(self, size: int) -> None:
        if self.size < 0:
            self.size = size
        elif self.label == "fun":
            raise ValueError(f"`fun` must return a scalar, not {size} values.")
        else:
            raise ValueError(f"{self.name('fun')} returned {self.size} values, then {size}.")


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


def _is_implicit(matrix: Any) -> bool:
    return sparse.issparse(matrix) or isinstance(matrix, LinearOperator)
