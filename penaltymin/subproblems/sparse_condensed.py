"""Solves with a KKT matrix by eliminating its rows, for patterns that fill in heavily.

What remains is definite, so it can use the supernodal Cholesky method, which is several times
faster there than LDL'. Long rows would fill it, so they are kept apart as a dense border.
"""

import numpy as np
from scipy import sparse
from scipy.linalg import cho_factor, cho_solve

from ..arrays import EPS, TINY, Mask, Matrix, Vector
from .sparse_factors import DENSE, SUPERNODAL, Factors

# J'J and the border may each have this many times the entries of the KKT matrix.
MOST_GROWTH = 7


class Condensed:
    """Factors H + diag(d) + J' diag(1 / softness) J."""

    def __init__(self) -> None:
        self.factors = Factors(SUPERNODAL)

    def load(self, H: Matrix, J: Matrix, entries: int) -> bool:
        """Take the matrices, unless that needs too much beside the KKT matrix's `entries`."""
        n, lengths = J.shape[1], np.diff(J.indptr).astype(float)
        self._is_long: Mask = lengths > DENSE * np.sqrt(n)
        short = lengths[~self._is_long]
        if max(short.dot(short), n * (lengths.size - short.size)) > MOST_GROWTH * entries:
            return False
        self.has_border = short.size < lengths.size
        self._H, self._J = H, J[~self._is_long] if self.has_border else J
        self._transposed, self._border = self._J.T.tocsr(), J[self._is_long].toarray()
        return True

    def factor(self, diagonal: Vector, softness: Vector) -> bool:
        """Whether the matrix is positive definite even without the border's rows."""
        n, self._stiffness = diagonal.size, 1 / softness[~self._is_long]
        gram = self._transposed @ (sparse.diags_array(self._stiffness) @ self._J)
        self.factors.load(sparse.csr_array(self._H + gram), sparse.csr_array((0, n)))
        # The floor covers the rounding of H in that sum.
        floor = 2 * EPS * gram.diagonal() + TINY
        if self.factors.positive_pivots(self.factors.diagonal + diagonal + floor) != n:
            return False
        return not self.has_border or self._factor_border(softness[self._is_long])

    def substitute(self, rhs: Vector) -> Vector:
        top, bottom = np.split(rhs, [self._H.shape[0]])
        short, multipliers = bottom[~self._is_long], np.empty(bottom.size)
        step = self.factors.substitute(top + self._transposed @ (self._stiffness * short))
        if self.has_border:
            miss = self._border @ step - bottom[self._is_long]
            multipliers[self._is_long] = cho_solve(self._complement, miss, check_finite=False)
            step = step - multipliers[self._is_long] @ self._responses
        multipliers[~self._is_long] = self._stiffness * (self._J @ step - short)
        return np.concatenate([step, multipliers])

    def _factor_border(self, softness: Vector) -> bool:
        self._responses = np.array([self.factors.substitute(row) for row in self._border])
        complement = self._border @ self._responses.T
        complement += np.diag(softness + 10 * EPS * complement.diagonal())
        try:
            self._complement = cho_factor(complement)
        except (np.linalg.LinAlgError, ValueError):
            return False
        return True
