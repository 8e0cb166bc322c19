"""Turns the caller's Jacobians and Hessians into the matrices of the scaled problem."""

from collections import defaultdict
from functools import cached_property
from operator import is_
from typing import TypeAlias

import numpy as np
from scipy import sparse
from scipy.sparse.linalg import LinearOperator, aslinearoperator

from ..arrays import Indices, Matrix, Vector, dense
from ..subproblems.sparse_matrix import Pattern, Reader, index_type, patterned
from .model import Model

# Up to this many entries, making a matrix dense costs less than indexing it.
SMALL = 40_000


class DenseAssembly:
    """`units` are the variables' scales, and `row_factors` multiply the rows."""

    def __init__(self, model: Model, units: Vector, row_factors: Vector) -> None:
        self.model, self.units, self.row_factors = model, units, row_factors

    @cached_property
    def _factors(self) -> Matrix:
        return self.row_factors[:, None] * self.units

    def jacobian(self, blocks: list[Matrix]) -> Matrix:
        """The rows' Jacobian, from that of each constraint."""
        model = self.model
        if not model.source.size:
            return np.zeros((0, model.free.size))
        if model.has_fixed:
            blocks = [_columns(block, model.free) for block in blocks]
        stacked = dense(blocks[0]) if len(blocks) == 1 else np.concatenate([*map(dense, blocks)])
        rows = stacked.take(model.source, 0)
        rows *= self._factors
        return rows

    def hessian(self, parts: list[Matrix]) -> Matrix:
        """The sum of Hessians that already carry their weights."""
        model, units = self.model, self.units
        if model.has_fixed:
            parts = [_columns(part, model.free)[model.free] for part in parts]
        total = sum(map(dense, parts), np.zeros((units.size,) * 2))
        return (total + total.T) * (0.5 * units) * units[:, None]


def _columns(matrix: Matrix, chosen: Indices) -> Matrix:
    """These columns alone, since the fixed variables may be far too many for a dense matrix."""
    is_small = sparse.issparse(matrix) and matrix.shape[0] * matrix.shape[1] <= SMALL
    if is_small or isinstance(matrix, np.ndarray):
        return dense(matrix).take(chosen, 1)
    if not isinstance(matrix, LinearOperator):
        return sparse.csr_array(matrix)[:, chosen]
    places = np.arange(matrix.shape[1])
    return np.column_stack([matrix @ (places == place).astype(float) for place in chosen])


class SparseAssembly:
    """The same as CSR arrays. A Hessian with a part known only by products is an operator.

    Where each entry goes is worked out once for the caller's patterns, and again if they change.
    """

    def __init__(self, model: Model, units: Vector, row_factors: Vector) -> None:
        self.model, self.units, self.row_factors = model, units, row_factors
        self._readers: dict[tuple[str, int], Reader] = defaultdict(Reader)
        self._stacking: _Stacking | None = None
        self._summing: _Summing | None = None
        self._given: list[Matrix] = [None] * len(model.constraints)
        self._blocks = self._given
        self._jacobian = Reader()(sparse.csr_array((0, units.size)))

    def jacobian(self, blocks: list[Matrix]) -> Matrix:
        """Linear constraints give the same block every time, which is read only once."""
        if not self.model.source.size or all(map(is_, blocks, self._given)):
            return self._jacobian
        self._blocks = [
            self._blocks[i] if block is self._given[i] else self._read("jac", i, block)
            for i, block in enumerate(blocks)
        ]
        if not (self._stacking and self._stacking.fits(self._blocks)):
            self._stacking = _Stacking(self, self._blocks)
        self._given, self._jacobian = blocks, self._stacking.matrix(self._blocks)
        return self._jacobian

    def hessian(self, parts: list[Matrix]) -> Matrix:
        model, units, size = self.model, self.units, self.model.x0.size
        if any(isinstance(part, LinearOperator) for part in parts):
            spread = sparse.csr_array(
                (units, (model.free, np.arange(units.size))), (size, units.size)
            )
            first, *others = map(aslinearoperator, parts)
            return aslinearoperator(spread.T) @ sum(others, first) @ aslinearoperator(spread)
        parts = [self._read("hess", i, part) for i, part in enumerate(parts)]
        if not (self._summing and self._summing.fits(parts)):
            self._summing = _Summing(self, parts)
        return self._summing.matrix(parts)

    def _read(self, kind: str, index: int, matrix: Matrix) -> Matrix:
        return patterned(matrix, self._readers[kind, index])


class _Plan:
    """Where the entries of matrices with certain patterns go."""

    def __init__(self, parts: list[Matrix]) -> None:
        self._patterns = [part.pattern for part in parts]

    def fits(self, parts: list[Matrix]) -> bool:
        return [part.pattern for part in parts] == self._patterns

    @staticmethod
    def _values(parts: list[Matrix]) -> Vector:
        if len(parts) == 1:
            return parts[0].data
        return np.concatenate([np.zeros(0), *(part.data for part in parts)])


class _Stacking(_Plan):
    def __init__(self, assembly: SparseAssembly, blocks: list[Matrix]) -> None:
        super().__init__(blocks)
        model = assembly.model
        lengths = np.concatenate([np.diff(block.indptr) for block in blocks])
        columns = np.concatenate([block.indices for block in blocks])
        index = index_type(columns.size)
        starts = np.append(0, lengths.cumsum()).astype(index)
        places = np.arange(columns.size, dtype=index)
        layout = sparse.csr_array((places, columns, starts), (lengths.size, model.x0.size))
        layout = layout[model.source]
        layout = layout[:, model.free] if model.has_fixed else layout
        self._pattern, self._sources = Pattern(layout), layout.data
        self._factors = assembly.row_factors.repeat(np.diff(layout.indptr))
        self._factors *= assembly.units[layout.indices]

    def matrix(self, blocks: list[Matrix]) -> Matrix:
        return self._pattern.filled(self._values(blocks)[self._sources] * self._factors)


class _Summing(_Plan):
    def __init__(self, assembly: SparseAssembly, parts: list[Matrix]) -> None:
        super().__init__(parts)
        model, units, n = assembly.model, assembly.units, assembly.units.size
        place = np.full(model.x0.size, -(n * n + 1), np.int64)  # so that a fixed one's key is < 0
        place[model.free] = np.arange(n)
        of_parts = (
            (n * np.maximum(place, -n - 1)).repeat(np.diff(part.indptr)) + place[part.indices]
            for part in parts
        )
        keys = np.maximum(np.concatenate([[-1], *of_parts]), -1)
        merged = np.sort(keys, kind="stable")  # which is quick on runs that are already sorted
        merged = merged[np.diff(merged, prepend=-2) > 0]
        self._slots = merged.searchsorted(keys[1:])  # slot 0 gathers what is dropped
        rows, columns = np.divmod(merged[1:], n)
        self._factors = units[rows] * units[columns]
        index = index_type(max(columns.size, n))
        starts, columns = rows.searchsorted(np.arange(n + 1)).astype(index), columns.astype(index)
        self._pattern = Pattern(sparse.csr_array((self._factors, columns, starts), (n, n)))
        self._last = self._pattern.filled(np.zeros(columns.size))

    def matrix(self, parts: list[Matrix]) -> Matrix:
        """A constant Hessian stays the same object, so that what is derived from it is kept."""
        sums = np.bincount(self._slots, self._values(parts), self._factors.size + 1)
        values = sums[1:] * self._factors
        if not np.array_equal(values, self._last.data):
            self._last = self._pattern.filled(values)
        return self._last


Assembly: TypeAlias = DenseAssembly | SparseAssembly
