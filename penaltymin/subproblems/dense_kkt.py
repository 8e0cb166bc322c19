"""Dense solves with K = [H + diag(d), J'; J, -diag(softness)], and K's inertia."""

import numpy as np
from scipy.linalg import lapack, qr

from ..arrays import Matrix, Vector

# With this many more rows than twice the variables, the rows are first reduced to a triangle.
SPARE_ROWS = 100


class DenseKKT:
    """The counterpart of `SparseKKT` for ndarrays, by Bunch and Kaufman's pivoting LDL'."""

    def load(self, H: Matrix, J: Matrix) -> None:
        self._H, self._J = H, J
        self._is_tall = J.shape[0] > 2 * J.shape[1] + SPARE_ROWS

    def factor(self, diagonal: Vector, softness: Vector, is_careful: bool = False) -> bool:
        """Whether H + diag(diagonal) + J' diag(1 / softness) J is positive definite."""
        self._added = np.concatenate([diagonal, -softness])
        if not self._is_tall:
            return self._factor(self._J, self._added)
        # With J = sqrt(softness) Q R, the n rows of R at softness one have the same effect. Unlike
        # J' J / softness, they do not drown H in rounding.
        self._roots = softness**-0.5
        self._basis, triangle = qr(
            self._roots[:, None] * self._J, mode="economic", overwrite_a=True, check_finite=False
        )
        return self._factor(triangle, np.concatenate([diagonal, -np.ones(diagonal.size)]))

    def solve(self, rhs: Vector) -> Vector:
        substitute = self._substitute_reduced if self._is_tall else self._substitute
        solution = substitute(rhs)
        return solution + substitute(rhs - self.multiply(solution))

    def multiply(self, vector: Vector) -> Vector:
        n, product = len(self._H), self._added * vector
        product[:n] += self._H.dot(vector[:n]) + vector[n:].dot(self._J)
        product[n:] += self._J.dot(vector[:n])
        return product

    def _factor(self, rows: Matrix, added: Vector) -> bool:
        n, matrix = len(self._H), np.zeros((added.size,) * 2, order="F")
        matrix[:n, :n], matrix[n:, :n] = self._H, rows
        whole = matrix.diagonal() + added
        np.fill_diagonal(matrix, whole)
        self._weights = np.maximum(abs(whole), 1.0) ** -0.5
        matrix *= self._weights
        matrix *= self._weights[:, None]
        self._factors, self._pivots, singular = lapack.dsytrf(
            matrix, lower=True, lwork=64 * whole.size, overwrite_a=True
        )
        # Each 2-by-2 pivot has one eigenvalue of either sign.
        single = self._pivots > 0
        positive = np.count_nonzero(self._factors.diagonal()[single] > 0)
        return not singular and positive + np.count_nonzero(~single) // 2 == n

    def _substitute(self, rhs: Vector) -> Vector:
        solution, _ = lapack.dsytrs(self._factors, self._pivots, self._weights * rhs, lower=True)
        return self._weights * solution

    def _substitute_reduced(self, rhs: Vector) -> Vector:
        n = len(self._H)
        targets = self._roots * rhs[n:]
        reachable = targets.dot(self._basis)
        reduced = self._substitute(np.concatenate([rhs[:n], reachable]))
        beyond = targets - self._basis.dot(reachable)
        beyond -= self._basis.dot(beyond.dot(self._basis))  # which leaves no force on x
        return np.concatenate([reduced[:n], self._roots * (self._basis.dot(reduced[n:]) - beyond)])
