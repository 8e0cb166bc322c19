"""Reads the caller's numbers, in whatever container they come."""

import warnings
from collections import defaultdict
from typing import Any

import numpy as np
from scipy import sparse
from scipy.optimize import OptimizeWarning
from scipy.sparse.linalg import LinearOperator

from ..arrays import EPS, Matrix, Vector
from ..subproblems.sparse_matrix import Reader
from ..validation import refuse_if_too_large

FLOAT = np.dtype(float)
PLAIN = frozenset({float, int, np.float64, np.ndarray})


def as_array(given: Any) -> np.ndarray:
    """A copy as an ndarray of the same dtype, with NaN for what is masked."""
    if type(given) is np.ndarray:
        return given.copy()
    if isinstance(given, list | tuple):
        if PLAIN.issuperset(map(type, given)):
            return np.array(given)
        return np.array([as_array(entry) for entry in given])
    if isinstance(given, np.ma.MaskedArray) and np.ma.is_masked(given):
        return np.where(given.mask, np.nan, given.data)
    if hasattr(given, "detach"):  # a tensor that tracks gradients refuses to be an array
        given = given.detach()
    # `np.array` would pass `copy` to `__array__`, and warn of tensors that do not take it.
    return np.asarray(given).copy()


def warn(message: str) -> None:
    """For input that can be used, but probably does not say what was meant."""
    warnings.warn(message, OptimizeWarning, stacklevel=2)


class Output:
    """Reads and checks what one of the caller's functions returns, and learns its form."""

    def __init__(self, label: str) -> None:
        self.label = label
        self.size = -1  # learnt from the first value
        self.precision = EPS
        self.has_been_complex = self._has_type = False
        self._sparse: defaultdict[str, Reader] = defaultdict(Reader)

    def as_value(self, returned: Any) -> Vector:
        """What `fun` returned, as a flat copy of the right length."""
        if self.size == 1 and isinstance(returned, float):
            self._has_type = True
            return np.array(returned, ndmin=1)
        value = self._as_floats(returned, "fun").ravel()
        if value.size != self.size:
            self._learn_size(value.size)
        if not self._has_type:
            self._learn_type(as_array(returned).dtype)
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
            matrix = self._sparse[part](shaped)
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
            array = as_array(returned)
            if array.dtype is FLOAT:
                return array
            if array.dtype.kind == "c":  # a negative float to a fractional power, say
                self.has_been_complex |= part == "fun" and bool(array.imag.any())
                return np.where(array.imag == 0, array.real, np.nan).astype(float)
            if returned is not None:
                return array.astype(float)
        except (TypeError, ValueError):
            pass
        raise ValueError(f"{self.name(part)} must return numbers, not {returned!r:.80}.")

    def _learn_type(self, dtype: np.dtype) -> None:
        self._has_type = True
        if dtype.kind == "f":
            self.precision = max(EPS, float(np.finfo(dtype).eps))
        elif dtype.kind == "b":
            warn(
                f"{self.name('fun')} returned a bool, which is read as 0 or 1 and has no slope. "
                "Return an amount: `limit - value`, not `value <= limit`."
            )

    def _learn_size(self, size: int) -> None:
        if self.size < 0:
            self.size = size
        elif self.label == "fun":
            raise ValueError(f"`fun` must return a scalar, not {size} values.")
        else:
            raise ValueError(f"{self.name('fun')} returned {self.size} values, then {size}.")


def _is_implicit(matrix: Any) -> bool:
    return sparse.issparse(matrix) or isinstance(matrix, LinearOperator)
