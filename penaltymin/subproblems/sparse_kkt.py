"""Sparse solves with K = [H + diag(d), J'; J, -diag(softness)], where softness >= 0.

CHOLMOD does not pivot, so its ordering and symbolic analysis serve every matrix with the same
pattern. The price is accuracy. Small pivots are kept away by factoring a slightly regularised
matrix, refinement recovers the solution for K itself, and SuperLU's pivoting LU takes over where
that fails. Where the factors fill in heavily, as on grids, the rows of J are eliminated first.
"""

import numpy as np
from scipy.linalg.blas import dnrm2 as norm

from ..arrays import EPS, TINY, Matrix, Vector, clip, largest
from .sparse_condensed import Condensed
from .sparse_factors import SIMPLICIAL, Factors, Solver

# The least magnitude given to a diagonal entry that would otherwise be a zero pivot.
PRIMAL_FLOOR = 1e-9
DUAL_FLOOR, MOST_STIFFENING = 1e-11, 1e-8
# Residuals, relative to the right-hand side, that end refinement and that call for pivoting.
GOOD_RESIDUAL = 1e-7
POOR_RESIDUAL = 1e-4
MAX_REFINEMENTS = 12
MOST_EMPHASIS = 1e6
# Below this order, eliminating the rows costs more than it saves.
LEAST_CONDENSED = 1200


class SparseKKT:
    """Factors one KKT matrix after another; H and J are CSR arrays, H with both triangles."""

    def __init__(self) -> None:
        self._whole, self._condensed = Factors(SIMPLICIAL), Condensed()
        self._fills_heavily, self._judged_entries = False, 0
        self.pivoted_factorisations = 0
        self._H: Matrix = None
        self._J: Matrix = None

    @property
    def analyses(self) -> int:
        return self._whole.analyses + self._condensed.factors.analyses

    def load(self, H: Matrix, J: Matrix) -> None:
        """Take the matrices that the following calls of `factor` share."""
        if H is self._H and J is self._J:
            return
        self._H, self._J, self._transposed = H, J, J.T
        self._whole.load(H, J)
        # Large curvature bears stiffer rows, and needs them if they are to make it convex.
        curvatures = np.maximum(abs(H) @ np.ones(H.shape[0]), 1.0)
        self._least_softness = DUAL_FLOOR * clip(abs(J) @ (1 / curvatures), MOST_STIFFENING, 1.0)
        entries = H.nnz + J.nnz + sum(J.shape)
        if entries > 1.5 * self._judged_entries and sum(J.shape) >= LEAST_CONDENSED:
            self._fills_heavily, self._judged_entries = self._whole.fills_heavily(), entries
        self.is_condensed = self._fills_heavily and self._condensed.load(H, J, entries)

    def factor(self, diagonal: Vector, softness: Vector, is_careful: bool = False) -> bool:
        """Whether H + diag(diagonal) + J' diag(1 / softness) J is positive definite.

        That is so exactly when K has one negative pivot for each row of J. Only then may `solve`
        be called. Rounding can turn the sign of a pivot where stiff rows meet flat variables, as in
        a degenerate linear programme. A careful factorisation softens those rows until it cannot.
        """
        n = diagonal.size
        self._added = np.concatenate([diagonal, -softness])
        self._lu: Solver | None = None
        whole = self._whole.diagonal + self._added
        # Barrier terms make some rows huge. These weights stop them from hiding the others.
        self._weights = np.maximum(abs(whole), 1.0) ** -0.5
        softness = np.maximum(softness, self._least_softness)
        if is_careful:
            flatness = 1 / np.maximum(abs(whole[:n]), PRIMAL_FLOOR)
            softness = np.maximum(softness, 10 * EPS * (abs(self._J) @ flatness))
        if self.is_condensed:
            self._unpivoted: Solver = self._condensed.substitute
            is_definite = self._condensed.factor(diagonal, softness)
            if is_definite or not self._condensed.has_border:
                return is_definite
        self._unpivoted = self._whole.substitute
        whole[:n][abs(whole[:n]) < PRIMAL_FLOOR] = PRIMAL_FLOOR
        whole[n:] = -softness
        return self._whole.positive_pivots(whole) == n

    def solve(self, rhs: Vector) -> Vector:
        """The solution of K v = rhs, as accurately as K's condition allows."""
        unpivoted = self._unpivoted
        solution, residual = self._refined(self._lu or unpivoted, rhs)
        if residual <= POOR_RESIDUAL or self._lu is not None:
            return solution
        self.pivoted_factorisations += 1
        self._lu = self._whole.pivoting_solver(self._whole.diagonal + self._added) or unpivoted
        pivoted, pivoted_residual = self._refined(self._lu, rhs)
        return solution if residual < pivoted_residual else pivoted

    def multiply(self, vector: Vector) -> Vector:
        n = self._H.shape[0]
        product = self._added * vector
        product[:n] += self._H @ vector[:n] + self._transposed @ vector[n:]
        product[n:] += self._J @ vector[:n]
        return product

    def _refined(self, substitute: Solver, rhs: Vector) -> tuple[Vector, float]:
        """A solution and its relative residual, by generalised conjugate residuals.

        Plain refinement crawls along the few directions that the regularisation distorts. Keeping
        the corrections orthogonal removes about one such direction in each pass.
        """
        solution, weights, n = substitute(rhs), self._weights.copy(), self._H.shape[0]
        # An error in a row counts for as much as its multiplier, which can dwarf the step.
        balanced = solution / weights
        step, multipliers = largest(balanced[:n]), largest(balanced[n:])
        weights[n:] *= min(max(multipliers / (step + TINY), 1.0), MOST_EMPHASIS)
        scale = norm(weights * rhs) + TINY
        residual = weights * (rhs - self.multiply(solution))
        history: list[tuple[Vector, Vector]] = []
        error = norm(residual) / scale
        while error > GOOD_RESIDUAL and len(history) < MAX_REFINEMENTS:
            correction = substitute(residual / weights)
            image = weights * self.multiply(correction)
            for earlier_correction, earlier_image in history:
                overlap = image.dot(earlier_image)
                image -= overlap * earlier_image
                correction -= overlap * earlier_correction
            length = norm(image)
            if not length > EPS * error * scale:
                break
            history.append((correction / length, image / length))
            share = residual.dot(image) / length**2
            solution += share * correction
            residual -= share * image
            error = norm(residual) / scale
        if history:  # the recurrence goes on falling after rounding has stopped the true residual
            error = norm(weights * (rhs - self.multiply(solution))) / scale
        return solution, error if error < np.inf else np.inf
