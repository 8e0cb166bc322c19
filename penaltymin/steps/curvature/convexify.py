"""Makes a Hessian positive definite without changing the Newton step on the active set."""

from dataclasses import dataclass

import numpy as np
from scipy.linalg.lapack import dgeqp3, dorgqr, dpotrf, dsyevd

from ...arrays import TINY, Matrix, Vector, largest
from ...subproblems.quadratic import Sides

RANK_TOLERANCE = 1e-8
BLOCK = 34  # LAPACK's workspace for each column
# Eigenvalues below this share of the largest entry are rounding.
RESOLUTION = 1e-13
# Every flat direction is held as if this share of the largest slope ran along it.
SHARED_PULL = 0.3
# A step along negative curvature may be at least this share of the reach.
LEAST_STRIDE = 0.02
# The most that the block across the face may be raised, relative to the Hessian.
MOST_ACROSS = 1e6
# Negative curvature across the face is kept at this share, so that leaving a constraint is easy.
MIRROR_ACROSS = 0.01


@dataclass(frozen=True)
class Face:
    """Orthonormal bases of the directions that keep the active set, and of the others."""

    tangent: Matrix
    normal: Matrix

    @classmethod
    def of(cls, J: Matrix, sides: Sides) -> "Face":
        n = J.shape[1]
        free, held = (sides[:n] == 0).nonzero()[0], sides[:n].nonzero()[0]
        rows = J.compress(sides[n:] == 0, 0).take(free, 1)
        basis, rank = np.zeros((n, n)), 0
        if rows.size:
            rows = rows / (np.sqrt((rows * rows).sum(1))[:, None] + TINY)
            packed, _, factors, _, _ = dgeqp3(rows.T, BLOCK * (len(rows) + 1), overwrite_a=1)
            rank = int(np.count_nonzero(abs(packed.diagonal()) > RANK_TOLERANCE))
            Q = np.zeros((free.size, free.size), order="F")
            Q[:, : factors.size] = packed[:, : factors.size]
            basis[free, held.size :] = dorgqr(Q, factors, BLOCK * free.size, overwrite_a=1)[0]
        else:
            basis[free, np.arange(held.size, n)] = 1.0
        basis[held, np.arange(held.size)] = 1.0
        return cls(basis[:, held.size + rank :], basis[:, : held.size + rank])

    def curvatures(self, H: Matrix) -> tuple[Vector, Matrix]:
        """H's eigenvalues along the face, least first, and their unit directions as columns."""
        Z = self.tangent
        if not Z.size:
            return np.zeros(0), Z
        values, vectors, _ = dsyevd(Z.T @ H @ Z)
        return values, Z @ vectors


def exceeds(H: Matrix, floor: float) -> bool:
    """Whether every eigenvalue of H is above the floor."""
    lowered = H.copy()
    lowered.ravel()[:: len(H) + 1] -= floor
    return not H.size or dpotrf(lowered.T, overwrite_a=1, clean=0)[1] == 0


def floored(H: Matrix, floor: float, mirror: float = 1.0) -> Matrix:
    """H with each eigenvalue v replaced by max(v, -mirror v, floor), after Greenstadt."""
    if exceeds(H, floor):
        return H
    values, vectors, _ = dsyevd(H)
    return (vectors * np.maximum(np.maximum(values, -mirror * values), floor)) @ vectors.T


def convexified(
    H: Matrix, face: Face, floor: float, gradient: Vector | None = None, reach: float = 1.0
) -> Matrix:
    """A positive definite matrix that differs from H along the face only where H is too flat.

    Along the face, each eigenvalue is raised until the step that `gradient` calls for in its
    direction is within the reach. The block across the face is then raised until its Schur
    complement is definite, which changes the multipliers of a step along the face but not the step.
    """
    size, Y = largest(H), face.normal
    floor = max(floor, RESOLUTION * size)
    values, Z = face.curvatures(H)
    raised = abs(values)
    if gradient is not None:
        pull = abs(gradient @ Z) / reach
        flat_pull = np.maximum(pull, SHARED_PULL * largest(pull))
        mirrored = np.maximum(np.minimum(raised, flat_pull / LEAST_STRIDE), flat_pull)
        raised = np.where(values > floor, np.maximum(values, SHARED_PULL * pull), mirrored)
    coupling = Z.T @ H @ Y
    raised = np.maximum(raised, (coupling * coupling).sum(1) / (MOST_ACROSS * size + TINY))
    raised = np.maximum(raised, floor)
    explained = (coupling.T / raised) @ coupling
    schur = Y.T @ H @ Y - explained
    across = floored(schur, max(floor, RESOLUTION * largest(explained)), MIRROR_ACROSS) - schur
    return H + (Z * (raised - values)) @ Z.T + Y @ across @ Y.T
