"""KKT equations made convex by a shift, for Hessians that are matrices or only products."""

from collections.abc import Callable

import numpy as np
from scipy import sparse
from scipy.sparse.linalg import LinearOperator

from ..arrays import Matrix, Vector, largest
from .dense_kkt import DenseKKT
from .sparse_kkt import SparseKKT

# The schedule of shifts is Waechter and Biegler's (2006), Algorithm IC.
FIRST_SHIFT = 1e-4
FIRST_GROWTH, GROWTH, DECAY = 100.0, 8.0, 1 / 3
LARGEST_SHIFT = 1e40
# Every variable gets at least this share of the shift.
LEAST_SHARE = 0.03
# Rounding in a factorisation without pivots can ask for a shift this large.
ROUNDING_SHIFT = 1e-2
CG_TOLERANCE = 1e-4
MAX_CG_STEPS = 200
PROBES = 4
INVERSE_ITERATIONS = 20


class SplitMatrix(LinearOperator):
    """A sparse matrix, which can be factored, plus a remainder known only by its products."""

    def __init__(self, matrix: Matrix, remainder: Callable[[Vector], Vector]) -> None:
        super().__init__(float, matrix.shape)
        self.matrix, self.remainder = matrix, remainder

    @classmethod
    def of(cls, operator: LinearOperator) -> "SplitMatrix":
        """Splits off a diagonal of the rows' norms, estimated from a few random products."""
        if isinstance(operator, cls):
            return operator
        rng, n = np.random.default_rng(0), operator.shape[0]
        squares = sum((operator @ rng.choice([-1.0, 1.0], n)) ** 2 for _ in range(PROBES))
        norms = np.sqrt(squares / PROBES)
        # Signs can cancel in every probe of a row that is far from zero.
        norms[norms <= 1e-12 * largest(norms)] = 1e-2 * norms.mean()
        return cls(sparse.diags_array(norms, format="csr"), lambda v: operator @ v - norms * v)

    def _matvec(self, vector: Vector) -> Vector:
        return self.matrix @ vector.ravel() + self.remainder(vector.ravel())

    def _adjoint(self) -> "SplitMatrix":
        return self


def shifted(H: Matrix, shift: float) -> Matrix:
    """H + shift I, for a sparse matrix or an operator."""
    added = shift * sparse.eye_array(H.shape[0], format="csr")
    if not isinstance(H, LinearOperator):
        return H + added
    split = SplitMatrix.of(H)
    return SplitMatrix(split.matrix + added, split.remainder)


class NewtonSystem:
    """Solves [H + diag(d) + shift I, J'; J, -diag(softness)] v = rhs."""

    def __init__(self, is_sparse: bool, analysed: SparseKKT | None = None) -> None:
        self.kkt = (analysed or SparseKKT()) if is_sparse else DenseKKT()
        self.shift = self._last_shift = 0.0
        self._is_careful = False

    def load(self, H: Matrix, J: Matrix) -> None:
        self._m, self._n = J.shape
        self._remainder = None
        if isinstance(H, LinearOperator):
            split = SplitMatrix.of(H)
            H, self._remainder = split.matrix, split.remainder
        self._H = H
        self._needed: Vector | None = None
        self.kkt.load(H, J)

    @property
    def may_be_indefinite(self) -> bool:
        """Conjugate gradients can miss negative curvature that a factorisation would not."""
        return self.shift > 0 or self._remainder is not None

    def solve_convexified(
        self, diagonal: Vector, softness: Vector, rhs: Vector, scale: float
    ) -> Vector | None:
        """Choose the shift and solve. `scale` is the objective's; None means no shift helps."""
        self.shift = 0.0
        while self.shift < LARGEST_SHIFT:
            solution = self._solve_if_convex(diagonal + self.shifts(), softness, rhs)
            if solution is None and not self.shift and self._may_be_rounding(scale):
                self._is_careful = not self._is_careful
                solution = self._solve_if_convex(diagonal, softness, rhs)
                self._is_careful &= solution is not None
            if solution is not None:
                self._last_shift = self.shift or self._last_shift
                return solution
            if self.shift:
                self.shift *= GROWTH if self._last_shift else FIRST_GROWTH
            else:
                self.shift = DECAY * self._last_shift or FIRST_SHIFT * scale
        return None

    def solve(self, rhs: Vector) -> Vector:
        """Solve with the same matrix again."""
        return self._solve(rhs)[0]

    def negative_curvature(
        self, diagonal: Vector, softness: Vector, flat: float
    ) -> tuple[float, Vector] | None:
        """A curvature below -flat that the rows allow, and its solution vector; or None.

        Under a shift within twice the least that is convex, each inverse iteration at least
        doubles the share of the direction of least curvature.
        """
        n = self._n
        rhs = np.concatenate([np.random.default_rng(0).standard_normal(n), np.zeros(self._m)])
        if self._solve_if_convex(diagonal + flat, softness, rhs) is not None:
            return None
        if self.solve_convexified(diagonal + flat, softness, rhs, flat / FIRST_SHIFT) is None:
            return None
        shift = self.shift + flat
        while shift > 2 * flat and (
            self._solve_if_convex(diagonal + shift / 2, softness, rhs) is not None
        ):
            shift /= 2
        self.kkt.factor(diagonal + shift, softness, self._is_careful)
        for _ in range(INVERSE_ITERATIONS):
            vector = self.solve(rhs)
            length = np.linalg.norm(vector[:n])
            curvature = float(vector.dot(rhs) / length**2 - shift)
            rhs[:n] = vector[:n] / length
        return (curvature, vector / length) if curvature < -flat else None

    def shifts(self) -> Vector | float:
        """The shift, but for each variable little more than Gershgorin's bound on what it needs.

        Otherwise the most concave part of a large problem would slow down all the rest.
        """
        if not self.shift or self._remainder is not None:
            return self.shift
        if self._needed is None:
            own = self._H.diagonal()
            self._needed = 2 * np.maximum(abs(self._H) @ np.ones(self._n) - abs(own) - own, 0.0)
        return np.minimum(self.shift, self._needed + LEAST_SHARE * self.shift)

    def _may_be_rounding(self, scale: float) -> bool:
        """Whether the other kind of factorisation might find the matrix convex after all."""
        is_slight = self._is_careful or self._last_shift <= ROUNDING_SHIFT * max(scale, 1.0)
        return is_slight and self._m > 0 and isinstance(self.kkt, SparseKKT)

    def _solve_if_convex(self, diagonal: Vector, softness: Vector, rhs: Vector) -> Vector | None:
        if not self.kkt.factor(diagonal, softness, self._is_careful):
            return None
        solution, is_convex = self._solve(rhs)
        return solution if is_convex and np.isfinite(solution).all() else None

    def _solve(self, rhs: Vector) -> tuple[Vector, bool]:
        """The solution, and whether only positive curvature was met on the way to it.

        Conjugate gradients account for the remainder, preconditioned by the factored matrix. Every
        iterate satisfies the second block of equations, and on that subspace K is definite.
        """
        n, remainder = self._n, self._remainder
        if remainder is None:
            return self.kkt.solve(rhs), True
        # From the step that only meets the rows, every iterate lowers the quadratic model.
        residual = np.concatenate([np.zeros(n), rhs[n:]])
        solution = self.kkt.solve(residual)
        residual[:n], residual[n:] = rhs[:n] - remainder(solution[:n]), 0.0
        search, factored_image = np.zeros(rhs.size), np.zeros(n)
        previous, enough = np.inf, 0.0
        for _ in range(MAX_CG_STEPS):
            preconditioned = self.kkt.solve(residual)
            energy = residual.dot(preconditioned)
            enough = enough or CG_TOLERANCE**2 * energy
            if not energy > max(enough, 0.0):
                # What is left of the residual lies in the range of J', so the multipliers take it.
                return solution + preconditioned, True
            search = preconditioned + (energy / previous) * search
            factored_image = residual[:n] + (energy / previous) * factored_image
            image = factored_image + remainder(search[:n])
            curvature = search[:n].dot(image)
            if not curvature > 0:
                return solution, False
            solution += (energy / curvature) * search
            residual[:n] -= (energy / curvature) * image
            previous = energy
        return solution, True
