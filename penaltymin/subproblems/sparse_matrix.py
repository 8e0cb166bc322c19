"""Sparse matrices that share one pattern and differ only in their values.

scipy checks the structure whenever it builds a matrix, even a transpose. On a thousand entries
that costs ten times as much as a product, and its checks on a product's operand three times as
much. Here a pattern is checked once.
"""

from functools import cached_property
from typing import Any

import numpy as np
from scipy import sparse

from ..arrays import Indices, Matrix, Vector

try:
    from scipy.sparse._sparsetools import csc_matvec, csr_matvec
except ImportError:  # they are private, and without them products are only slower
    csc_matvec = csr_matvec = None

FLOAT = np.dtype(float)
# With more entries than this, a copy of their magnitudes is not worth its memory.
MOST_KEPT = 200_000


class Pattern:
    """Where the entries of a CSR matrix are. `layout` has sorted indices and no duplicates."""

    def __init__(self, layout: Matrix) -> None:
        self.shape, self.indptr, self.indices = layout.shape, layout.indptr, layout.indices
        self._by_rows = vars(layout) | {"data": None}

    def filled(self, values: Vector) -> "Patterned":
        matrix = object.__new__(Patterned)
        matrix.__dict__.update(self._by_rows, data=values, pattern=self, kernel=csr_matvec)
        return matrix

    def transposed(self, values: Vector) -> Matrix:
        matrix = object.__new__(Transposed)
        matrix.__dict__.update(self._by_columns, data=values, kernel=csc_matvec)
        return matrix

    @cached_property
    def _by_columns(self) -> dict[str, Any]:
        structure = np.empty(self.indices.size), self.indices, self.indptr
        return vars(sparse.csc_array(structure, self.shape[::-1])) | {"data": None}


class QuickProducts:
    """Hands a vector of floats straight to scipy's kernel, if the matrix is on a pattern."""

    kernel: Any = None

    def dot(self: Any, other: Any) -> Any:
        rows, columns = self.shape[0], self.shape[-1]
        is_plain = type(other) is np.ndarray and other.dtype == FLOAT and other.shape == (columns,)
        if not (is_plain and self.kernel and self.data.dtype == FLOAT):
            return sparse.csr_array.__matmul__(self, other)
        product = np.zeros(rows)
        self.kernel(rows, columns, self.indptr, self.indices, self.data, other, product)
        return product

    __matmul__ = dot


class Transposed(QuickProducts, sparse.csc_array):
    """A `Patterned` matrix's transpose, on the same values."""


class Patterned(QuickProducts, sparse.csr_array):
    """A CSR array that must not be changed in place. What scipy derives from it has no pattern."""

    pattern: Pattern | None = None
    _transposed: Matrix = None
    _absolute: Matrix = None

    @property
    def T(self) -> Matrix:
        if self.pattern is None:
            return self.transpose()
        if self._transposed is None:
            self._transposed = self.pattern.transposed(self.data)
        return self._transposed

    def __abs__(self) -> Matrix:
        if self.pattern is None:
            return super().__abs__()
        if self._absolute is not None:
            return self._absolute
        absolute = self.pattern.filled(abs(self.data))
        if self.data.size <= MOST_KEPT:
            self._absolute = absolute
        return absolute

    def __mul__(self, other: Any) -> Matrix:
        if self.pattern is None or not isinstance(other, float):
            return super().__mul__(other)
        return self.pattern.filled(self.data * other)


class Reader:
    """Copies one matrix after another as `Patterned`, on the same pattern while that fits."""

    def __init__(self) -> None:
        self._form: tuple[str, tuple[int, int]] | None = None
        self._structure: tuple[Indices, ...] = ()

    def __call__(self, matrix: Matrix) -> Patterned:
        if getattr(matrix, "format", None) not in ("csr", "csc"):
            matrix = sparse.csr_array(matrix)
        form, structure = (matrix.format, matrix.shape), (matrix.indptr, matrix.indices)
        if form != self._form or not all(map(np.array_equal, structure, self._structure)):
            if not matrix.has_canonical_format or matrix.data.size != matrix.nnz:
                matrix = matrix.copy()
                matrix.sum_duplicates()
            self._learn(matrix)
        values = matrix.data if self._order is None else matrix.data[self._order]
        return self._pattern.filled(values.astype(float, copy=self._order is None))

    def _learn(self, matrix: Matrix) -> None:
        self._form = matrix.format, matrix.shape
        index = index_type(max(matrix.nnz, *matrix.shape))
        self._structure = indptr, indices = (
            matrix.indptr.astype(index),
            matrix.indices.astype(index),
        )
        kind = sparse.csr_array if matrix.format == "csr" else sparse.csc_array
        places = np.arange(indices.size, dtype=indices.dtype)
        layout = kind((places, indices, indptr), matrix.shape).tocsr()
        self._order = None if matrix.format == "csr" else layout.data
        self._pattern = Pattern(layout)


def index_type(count: int) -> Any:
    return np.int32 if count < 2**31 else np.int64


def patterned(matrix: Matrix, read: Reader) -> Patterned:
    return matrix if getattr(matrix, "pattern", None) else read(matrix)
