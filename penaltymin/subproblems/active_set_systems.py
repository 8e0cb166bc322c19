"""The KKT equations of a dense `QuadraticProgram`, solved with some unknowns held at limits.

The unknowns are the step and then the multipliers. Their forces, which vanish where they are free,
are [g; -r] + [B J'; -J softness] times the unknowns.
"""

from collections.abc import Callable

import numpy as np
from scipy.linalg.blas import dsyrk, dtrsm, dtrsv
from scipy.linalg.lapack import dgesv, dgetrf, dgetrs, dpotrf, dpotrs

from ..arrays import Indices, Matrix, Vector, largest
from .quadratic import QuadraticProgram

# Up to this many unknowns, the number of calls costs more than the arithmetic does.
SMALL = 120
# Beyond this many more active rows than variables, the rows are eliminated first.
SURPLUS_ROWS = 100
# A row is eliminated anyway if it adds less than this many times B's size, as rounding can bear.
HARMLESS = 1e6
# Cholesky's factors must leave no more than this share of the forces, or pivoting takes over.
CHOLESKY_TOLERANCE = 1e-12

# Solves with a factored matrix.
Substitute = Callable[[Vector], Vector]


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
            block = matrix.take(free, 0).take(free, 1)
            factors, pivots, found, info = dgesv(block.T, pull)
            if info:
                return None
            # Refining rids the rows of rounding from multipliers that dwarf them.
            unknowns[free] = dgetrs(factors, pivots, found.dot(block) - pull)[0] - found
        return unknowns.dot(matrix) + self._constant

    def forces(self, unknowns: Vector) -> Vector:
        return unknowns.dot(self._transposed) + self._constant

    def product(self, unknowns: Vector) -> Vector:
        return unknowns.dot(self._transposed)

    def column(self, index: int) -> Vector:
        return self._transposed[index]

    def factored(self, free: Indices) -> Substitute | None:
        return _pivoted(self._transposed.take(free, 0).take(free, 1).T)

    def stiffened(self, stiffness: Vector) -> Substitute | None:
        """Factors the whole matrix, with this added to its diagonal."""
        matrix = self._transposed.copy()
        matrix.ravel()[:: stiffness.size + 1] += stiffness
        return _pivoted(matrix.T)

    def flops(self, free: Indices) -> float:
        return free.size**3


class BlockSystem:
    """Eliminates the variables by Cholesky's factors of B, a third of the work of pivoting."""

    def __init__(self, qp: QuadraticProgram) -> None:
        self.qp, self._constant = qp, np.concatenate((qp.g, -qp.r))
        self._columns = b"none"
        self._factor: Matrix | None = None

    def solve(self, unknowns: Vector, free: Indices) -> Vector | None:
        forces = first = self.forces(unknowns) if unknowns.any() else self._constant
        if not free.size:
            return forces
        (columns, B, J, softness), target = self._blocks(free), -forces[free]
        if 0 < len(B) >= len(J) and (factors := self._factors(columns, B, J, softness)):
            left = target
            for _ in range(2):  # the second round refines the first
                unknowns[free] += _solve_factored(*factors, left)
                forces = self.forces(unknowns)
                left = -forces[free]
                if largest(left) <= CHOLESKY_TOLERANCE * largest(target):
                    return forces
            unknowns[free], forces = 0.0, first
        if (substitute := _condensed(B, J, softness)) is None:
            return None
        for _ in range(2):
            unknowns[free] -= substitute(forces[free])
            forces = self.forces(unknowns)
        return forces

    def stiffened(self, stiffness: Vector) -> Substitute | None:
        qp, n = self.qp, self.qp.g.size
        B = qp.B.copy()
        B.flat[:: n + 1] += stiffness[:n]
        return _condensed(B, qp.J, qp.softness + stiffness[n:])

    def flops(self, free: Indices) -> float:
        k = int(free.searchsorted(self.qp.g.size))
        return k**3 + 2 * k**2 * (free.size - k) + 30 * (self.qp.J.size + self.qp.B.size)

    def forces(self, unknowns: Vector) -> Vector:
        return self.product(unknowns) + self._constant

    def product(self, unknowns: Vector) -> Vector:
        qp = self.qp
        d, y = unknowns[: qp.g.size], unknowns[qp.g.size :]
        return np.concatenate((qp.B.dot(d) + y.dot(qp.J), qp.softness * y - qp.J.dot(d)))

    def column(self, index: int) -> Vector:
        qp, n = self.qp, self.qp.g.size
        if index < n:
            return np.concatenate((qp.B[index], -qp.J[:, index]))
        column = np.zeros(self._constant.size)
        column[:n], column[index] = qp.J[index - n], qp.softness[index - n]
        return column

    def factored(self, free: Indices) -> Substitute | None:
        return _condensed(*self._blocks(free)[1:])

    def _blocks(self, free: Indices) -> tuple[Indices, Matrix, Matrix, Vector]:
        """The free variables, and the parts of B, J and the softness that are in play."""
        qp, n = self.qp, self.qp.g.size
        k = int(free.searchsorted(n))
        columns, rows = free[:k], free[k:] - n
        B, J = qp.B, qp.J.take(rows, 0)
        if k < n:
            B, J = B.take(columns, 0).take(columns, 1), J.take(columns, 1)
        return columns, B, J, qp.softness[rows]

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


def _pivoted(matrix: Matrix) -> Substitute | None:
    if not matrix.size:
        return lambda target: target
    factors, pivots, info = dgetrf(matrix, 1)
    return None if info else lambda target: dgetrs(factors, pivots, target)[0]


def _condensed(B: Matrix, J: Matrix, softness: Vector) -> Substitute | None:
    """Factors [B J'; -J softness] after eliminating the soft rows, or all if there are too many."""
    k = len(B)
    is_stiff = np.einsum("ij,ij->i", J, J) > HARMLESS * softness * (B.diagonal().min() if k else 0)
    if np.count_nonzero(is_stiff) > k + SURPLUS_ROWS:
        is_stiff[:] = False
    stiff, soft = is_stiff.nonzero()[0], (~is_stiff).nonzero()[0]
    if not soft.size:
        return _pivoted(_assemble(B, J, softness).T)
    roots = softness[soft] ** -0.5
    G = J.take(soft, 0) * roots[:, None]
    inner = _pivoted(_assemble(B + G.T @ G, J.take(stiff, 0), softness[stiff]).T)
    stiff, soft = stiff + k, soft + k

    def substitute(target: Vector) -> Vector:
        assert inner is not None
        found, scaled = np.empty(target.size), roots * target[soft]
        rest = inner(np.concatenate((target[:k] - scaled.dot(G), target[stiff])))
        found[:k], found[stiff], found[soft] = rest[:k], rest[k:], roots * (scaled + G @ rest[:k])
        return found

    return None if inner is None else substitute
