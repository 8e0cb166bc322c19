"""The KKT equations of a dense `QuadraticProgram`, solved with some unknowns held at limits.

The unknowns are the step and then the multipliers. Their forces, which vanish where they are free,
are [g; -r] + [B J'; -J softness] times the unknowns.
"""

import numpy as np
from scipy.linalg.blas import dsyrk, dtrsm, dtrsv
from scipy.linalg.lapack import dgesv, dpotrf, dpotrs

from ..arrays import Indices, Matrix, Vector, largest
from .quadratic import QuadraticProgram

# Up to this many unknowns, the number of calls costs more than the arithmetic does.
SMALL = 120
# Beyond this many more active rows than variables, the rows are eliminated first.
SURPLUS_ROWS = 100
# Cholesky's factors must leave no more than this share of the forces, or pivoting takes over.
CHOLESKY_TOLERANCE = 1e-12


class WholeSystem:
    """The matrix assembled once, for small programmes."""

    def __init__(self, qp: QuadraticProgram) -> None:
        self._transposed = _assemble(qp.B, qp.J, qp.softness)
        self._constant = np.concatenate((qp.g, -qp.r))

    def solve(self, unknowns: Vector, free: Indices) -> Vector | None:
        """Fill in the free unknowns, which come as zeros, and return all the forces."""
        matrix = self._transposed
        if free.size:
            pull = (unknowns.dot(matrix) + self._constant)[free]
            _, _, found, info = dgesv(matrix.take(free, 0).take(free, 1).T, pull, 1, 1)
            if info:
                return None
            unknowns[free] = -found
        return unknowns.dot(matrix) + self._constant


class BlockSystem:
    """Eliminates the variables by Cholesky's factors of B, a third of the work of pivoting."""

    def __init__(self, qp: QuadraticProgram) -> None:
        self.qp = qp
        self._columns = b"none"
        self._factor: Matrix | None = None

    def solve(self, unknowns: Vector, free: Indices) -> Vector | None:
        qp, n = self.qp, self.qp.g.size
        forces = self._forces(unknowns) if unknowns.any() else np.concatenate((qp.g, -qp.r))
        if not free.size:
            return forces
        k = int(free.searchsorted(n))
        columns, rows, target = free[:k], free[k:] - n, -forces[free]
        B, J, softness = qp.B, qp.J.take(rows, 0), qp.softness[rows]
        if k < n:
            B, J = B.take(columns, 0).take(columns, 1), J.take(columns, 1)
        if 0 < k >= rows.size and (factors := self._factors(columns, B, J, softness)):
            left = target
            for _ in range(2):  # the second round refines the first
                unknowns[free] += _solve_factored(*factors, left)
                forces = self._forces(unknowns)
                left = -forces[free]
                if largest(left) <= CHOLESKY_TOLERANCE * largest(target):
                    return forces
        found = _solve_with_pivoting(B, J, softness, target)
        if found is None:
            return None
        unknowns[free] = found
        return self._forces(unknowns)

    def _forces(self, unknowns: Vector) -> Vector:
        qp = self.qp
        d, y = unknowns[: qp.g.size], unknowns[qp.g.size :]
        on_step = qp.g + qp.B.dot(d) + y.dot(qp.J)
        return np.concatenate((on_step, qp.softness * y - qp.r - qp.J.dot(d)))

    def _factors(
        self, columns: Indices, B: Matrix, J: Matrix, softness: Vector
    ) -> tuple[Matrix, Matrix, Matrix] | None:
        """L, W and M with B = LL', W = J / L' and WW' + softness = MM'."""
        if columns.tobytes() != self._columns:
            factor, info = dpotrf(B.T, lower=1, clean=0)
            self._columns, self._factor = columns.tobytes(), None if info else factor
        if self._factor is None:
            return None
        if not softness.size:
            return self._factor, J, J
        W = dtrsm(1.0, self._factor, J, side=1, lower=1, trans_a=1)
        schur = dsyrk(1.0, W, 1.0, np.diag(softness).T, lower=1, overwrite_c=1)
        M, info = dpotrf(schur, lower=1, clean=0, overwrite_a=1)
        return None if info else (self._factor, W, M)


def system_of(qp: QuadraticProgram) -> WholeSystem | BlockSystem:
    return WholeSystem(qp) if qp.g.size + qp.r.size <= SMALL else BlockSystem(qp)


def _assemble(B: Matrix, J: Matrix, softness: Vector) -> Matrix:
    """The matrix transposed, which is LAPACK's order."""
    k, size = len(B), len(B) + softness.size
    matrix = np.zeros((size, size))
    matrix.ravel()[k * (size + 1) :: size + 1] = softness
    matrix[:k, :k], matrix[k:, :k], matrix[:k, k:] = B, J, -J.T
    return matrix


def _solve_factored(L: Matrix, W: Matrix, M: Matrix, target: Vector) -> Vector:
    half = dtrsv(L, target[: len(L)], lower=1)
    y = target[len(L) :]
    if y.size:
        y = dpotrs(M, y + W.dot(half), lower=1)[0]
    return np.concatenate((dtrsv(L, half - y.dot(W), lower=1, trans=1), y))


def _solve_with_pivoting(B: Matrix, J: Matrix, softness: Vector, target: Vector) -> Vector | None:
    k = len(B)
    if k and softness.size > k + SURPLUS_ROWS:
        weighted = J.T / softness
        _, _, d, info = dgesv(B + weighted @ J, target[:k] - weighted @ target[k:])
        found = np.concatenate((d, (target[k:] + J @ d) / softness))
    else:
        _, _, found, info = dgesv(_assemble(B, J, softness).T, target, 1)
    return None if info else found
