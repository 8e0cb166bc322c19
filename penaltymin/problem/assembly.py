"""Turns the caller's Jacobians and Hessians into the matrices of the scaled problem."""

from functools import cached_property
from typing import TypeAlias

import numpy as np
from scipy import sparse
from scipy.sparse.linalg import LinearOperator, aslinearoperator

from ..arrays import Matrix, Vector, dense
from .model import Model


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
        stacked = dense(blocks[0]) if len(blocks) == 1 else np.concatenate([*map(dense, blocks)])
        rows = stacked.take(model.source, 0)
        rows = rows.take(model.free, 1) if model.has_fixed else rows
        rows *= self._factors
        return rows

    def hessian(self, parts: list[Matrix]) -> Matrix:
        """The sum of Hessians that already carry their weights."""
        model, units = self.model, self.units
        total = sum(map(dense, parts), np.zeros((model.x0.size,) * 2))
        total = total[np.ix_(model.free, model.free)] if model.has_fixed else total
        return (total + total.T) * (0.5 * units) * units[:, None]


class SparseAssembly:
    """The same as CSR arrays. A Hessian with a part known only by products is an operator."""

    def __init__(self, model: Model, units: Vector, row_factors: Vector) -> None:
        self.model, self.units, self.row_factors = model, units, row_factors

    def jacobian(self, blocks: list[Matrix]) -> Matrix:
        model = self.model
        if not model.source.size:
            return sparse.csr_array((0, model.free.size))
        blocks = [sparse.csr_array(block) for block in blocks]
        rows = (blocks[0] if len(blocks) == 1 else sparse.vstack(blocks, "csr"))[model.source]
        rows = rows[:, model.free] if model.has_fixed else rows
        rows.data *= self.row_factors.repeat(np.diff(rows.indptr))
        rows.data *= self.units[rows.indices]
        return rows

    def hessian(self, parts: list[Matrix]) -> Matrix:
        model, units, size = self.model, self.units, self.model.x0.size
        if any(isinstance(part, LinearOperator) for part in parts):
            spread = sparse.csr_array(
                (units, (model.free, np.arange(units.size))), (size, units.size)
            )
            first, *others = map(aslinearoperator, parts)
            return aslinearoperator(spread.T) @ sum(others, first) @ aslinearoperator(spread)
        first, *others = [*map(sparse.csr_array, parts)] or [sparse.csr_array((size, size))]
        total = sum(others, first)
        total = total[model.free][:, model.free] if model.has_fixed else total
        entries = total.data * units[total.indices] * units.repeat(np.diff(total.indptr))
        return sparse.csr_array((entries, total.indices, total.indptr), total.shape)


Assembly: TypeAlias = DenseAssembly | SparseAssembly
