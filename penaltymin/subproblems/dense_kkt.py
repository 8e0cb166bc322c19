"""Dense solves with K = [H + diag(d), J'; J, -diag(softness)], and K's inertia."""

import numpy as np
from scipy.linalg import lapack

from ..arrays import Matrix, Vector


class DenseKKT:
    """The counterpart of `SparseKKT` for ndarrays, by Bunch and Kaufman's pivoting LDL'."""

    def load(self, H: Matrix, J: Matrix) -> None:
        m, n = J.shape
        self._matrix = np.zeros((n + m, n + m))
        self._matrix[:n, :n], self._matrix[n:, :n], self._matrix[:n, n:] = H, J, J.T
        self._diagonal = self._matrix.diagonal().copy()

    def factor(self, diagonal: Vector, softness: Vector) -> bool:
        """Whether H + diag(diagonal) + J' diag(1 / softness) J is positive definite."""
        whole = self._diagonal + np.concatenate([diagonal, -softness])
        np.fill_diagonal(self._matrix, whole)
        self._weights = np.maximum(abs(whole), 1.0) ** -0.5
        balanced = self._matrix * self._weights * self._weights[:, None]
        self._factors, self._pivots, singular = lapack.dsytrf(
            balanced.T, lower=True, lwork=64 * whole.size, overwrite_a=True
        )
        # Each 2-by-2 pivot has one eigenvalue of either sign.
        single = self._pivots > 0
        positive = np.count_nonzero(self._factors.diagonal()[single] > 0)
        return not singular and positive + np.count_nonzero(~single) // 2 == diagonal.size

    def solve(self, rhs: Vector) -> Vector:
        solution = self._substitute(rhs)
        return solution + self._substitute(rhs - self.multiply(solution))

    def multiply(self, vector: Vector) -> Vector:
        return self._matrix.dot(vector)

    def _substitute(self, rhs: Vector) -> Vector:
        solution, _ = lapack.dsytrs(self._factors, self._pivots, self._weights * rhs, lower=True)
        return self._weights * solution
