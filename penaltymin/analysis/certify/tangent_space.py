"""Linear algebra on the face {d : A d = 0} of some active gradients, dense or sparse."""

from functools import cached_property

import numpy as np
from scipy import sparse

from ...arrays import TINY, Mask, Matrix, Vector, largest
from ...subproblems.sparse_kkt import SparseKKT

# A row with a larger share than this in a vanishing combination of rows is called dependent.
INVOLVED = 1e-3
INVERSE_ITERATIONS = 12
BISECTIONS = 11
LEAST_SHIFT = 1e-14
SOFTNESS = 1e-16


class DenseFace:
    """By the singular value decomposition. Singular values below `resolution` count as zero."""

    def __init__(self, A: Matrix, resolution: float) -> None:
        m, n = A.shape
        self._left, self._values, right = np.linalg.svd(A, full_matrices=m < n)
        rank = int(np.count_nonzero(self._values > resolution))
        self.tangent = right[rank:].T
        self._inverse = (right[:rank].T / self._values[:rank]) @ self._left[:, :rank].T
        self.independence = 0.0 if m > n else float(self._values.min(initial=np.inf))

    def dependent(self, resolution: float) -> Mask:
        """The rows that take part in a combination shorter than the resolution."""
        explained = (self._left[:, self._values > resolution] ** 2).sum(1)
        return 1 - explained > INVOLVED**2

    def multipliers(self, g: Vector) -> Vector:
        """The y that makes g + A'y least."""
        return -g @ self._inverse

    def correction(self, r: Vector) -> Vector:
        """The shortest d that makes r + A d least."""
        return -self._inverse @ r

    def curved(self, H: Matrix) -> "DenseCurvature":
        return DenseCurvature(self, H)


class DenseCurvature:
    """A Hessian along a face: its `least` eigenvalue there, with that unit `direction`."""

    def __init__(self, face: DenseFace, H: Matrix) -> None:
        self._face, self._H = face, H
        self._values, vectors = np.linalg.eigh(face.tangent.T @ H @ face.tangent)
        self._basis = face.tangent @ vectors
        self.least = float(self._values.min(initial=np.inf))
        self.direction = self._basis[:, 0] if self._values.size else np.zeros(len(H))

    def newton(self, g: Vector, r: Vector, shift: float = 0.0) -> tuple[Vector, Vector]:
        """The d and y with (H + shift I) d + A'y = -g and A d = -r."""
        across = self._face.correction(r)
        along = (g + self._H @ across) @ self._basis / np.maximum(self._values + shift, TINY)
        step = across - self._basis @ along
        return step, self._face.multipliers(g + self._H @ step + shift * step)


class SparseFace:
    """The same by sparse factorisations of KKT matrices."""

    def __init__(self, A: Matrix, resolution: float) -> None:
        self.A, self.resolution = sparse.csr_array(A), resolution
        self.m, self.n = A.shape
        self.softness = np.full(self.m, SOFTNESS)
        self._kkt = SparseKKT()
        self._kkt.load(sparse.eye_array(self.n, format="csr"), self.A)
        while not self._kkt.factor(np.zeros(self.n), self.softness):  # rounding spoilt a pivot
            self.softness = 100 * self.softness

    @cached_property
    def _shortest_combination(self) -> Vector:
        weights = np.random.default_rng(0).standard_normal(self.m)
        for _ in range(INVERSE_ITERATIONS):
            weights = self._kkt.solve(np.concatenate([np.zeros(self.n), weights]))[self.n :]
            weights /= np.linalg.norm(weights)
        return weights

    @property
    def independence(self) -> float:
        if self.m > self.n:
            return 0.0
        return float(np.linalg.norm(self.A.T @ self._shortest_combination)) if self.m else np.inf

    def dependent(self, resolution: float) -> Mask:
        if self.independence > resolution:
            return np.zeros(self.m, bool)
        return abs(self._shortest_combination) > INVOLVED * largest(self._shortest_combination)

    def multipliers(self, g: Vector) -> Vector:
        return self._kkt.solve(np.concatenate([-g, np.zeros(self.m)]))[self.n :]

    def correction(self, r: Vector) -> Vector:
        return self._kkt.solve(np.concatenate([np.zeros(self.n), -r]))[: self.n]

    def curved(self, H: Matrix) -> "SparseCurvature":
        return SparseCurvature(self, H)


class SparseCurvature:
    """The KKT matrix's inertia says whether H + shift I is definite on the face.

    Bisection on the shift brackets the least eigenvalue, and inverse iteration finds its vector.
    """

    def __init__(self, face: SparseFace, H: Matrix) -> None:
        self._face, self._H, self._kkt = face, H, SparseKKT()
        self._kkt.load(H, face.A)
        self._shift, self._is_definite = np.nan, False
        self._reach = 2 * max(largest(abs(H).sum(axis=1)), 1.0)  # beyond every eigenvalue

    @cached_property
    def _floor(self) -> float:
        """A proven lower bound on the eigenvalues, within a few percent of the least."""
        sign = 1.0 if self._factor(0.0) else -1.0
        small, great = LEAST_SHIFT * self._reach, self._reach
        if sign > 0 and not self._factor(-small):
            return 0.0
        if sign > 0 and self._factor(-great):
            return np.inf
        for _ in range(BISECTIONS):
            middle = (small * great) ** 0.5
            is_nearer_zero = self._factor(-sign * middle) == (sign < 0)
            small, great = (small, middle) if is_nearer_zero else (middle, great)
        return small if sign > 0 else -great

    @property
    def least(self) -> float:
        if self._floor >= 0:
            return self._floor
        # The inertia treats the rows as slightly soft, so only a direction proves a negative value.
        return min(float(self.direction @ (self._H @ self.direction)), 0.0)

    @cached_property
    def direction(self) -> Vector:
        n, m = self._face.n, self._face.m
        direction = np.random.default_rng(0).standard_normal(n)
        for _ in range(INVERSE_ITERATIONS):
            direction = self.newton(-direction, np.zeros(m), -min(self._floor, 0.0))[0]
            direction /= np.linalg.norm(direction) + TINY
        return direction

    def newton(self, g: Vector, r: Vector, shift: float = 0.0) -> tuple[Vector, Vector]:
        face = self._face
        while not self._factor(shift) and shift < 1e6 * self._reach:
            shift = max(2 * shift, LEAST_SHIFT * self._reach)
        if face.independence <= face.resolution:  # dependent rows may disagree by rounding
            r = -(face.A @ face.correction(r))
        solution = self._kkt.solve(-np.concatenate([g, r]))
        return solution[: face.n], solution[face.n :]

    def _factor(self, shift: float) -> bool:
        if shift != self._shift:
            self._is_definite = self._kkt.factor(np.full(self._face.n, shift), self._face.softness)
            self._shift = shift
        return self._is_definite


def face_of(A: Matrix, resolution: float) -> DenseFace | SparseFace:
    return SparseFace(A, resolution) if sparse.issparse(A) else DenseFace(A, resolution)
