"""Makes a Hessian positive definite without changing the Newton step on the active set."""

from dataclasses import dataclass

import numpy as np
from scipy.linalg import qr
from scipy.linalg.lapack import dpotrf, dsyevd

from ..arrays import Matrix, Vector, largest
from ..subproblems.quadratic import Sides

RANK_TOLERANCE = 1e-8
# Eigenvalues below this share of the largest entry are rounding.
RESOLUTION = 1e-13
FLIP = 1.0
MOST_ACROSS = 1e6
FLIP_ACROSS = 1.0
SHARE = 0.3
PULL_POS = 0.3


@dataclass(frozen=True)
class Face:
    """Orthonormal bases of the directions that keep the active set, and of the others."""

    tangent: Matrix
    normal: Matrix

    @classmethod
    def of(cls, J: Matrix, sides: Sides) -> "Face":
        n = J.shape[1]
        free, held = (sides[:n] == 0).nonzero()[0], sides[:n].nonzero()[0]
        rows = J[sides[n:] == 0][:, free]
        basis, rank = np.zeros((n, n)), 0
        if rows.size:
            rows = rows / (np.sqrt((rows * rows).sum(1))[:, None] + 1e-300)
            Q, R, _ = qr(rows.T, pivoting=True, check_finite=False)
            rank = int(np.count_nonzero(abs(R.diagonal()) > RANK_TOLERANCE))
            basis[free, held.size :] = Q
        else:
            basis[free, np.arange(held.size, n)] = 1.0
        basis[held, np.arange(held.size)] = 1.0
        return cls(basis[:, held.size + rank :], basis[:, : held.size + rank])


def exceeds(H: Matrix, floor: float) -> bool:
    """Whether every eigenvalue of H is above the floor."""
    return not H.size or dpotrf(H - floor * np.eye(len(H)), overwrite_a=1, clean=0)[1] == 0


def floored(H: Matrix, floor: float) -> Matrix:
    """H with each eigenvalue replaced by max(|eigenvalue|, floor), after Greenstadt."""
    if exceeds(H, floor):
        return H
    values, vectors, _ = dsyevd(H)
    return (vectors * np.maximum(np.maximum(values, -FLIP_ACROSS * values), floor)) @ vectors.T


def convexified(H: Matrix, face: Face, floor: float) -> Matrix:
    """A positive definite matrix that differs from H along the face only where H is too flat."""
    return sum(convex_parts(H, face, np.zeros(len(H)), 1.0, floor))


def convex_parts(
    H: Matrix, face: Face, gradient: Vector, reach: float, floor: float
) -> tuple[Matrix, Matrix]:
    """H made definite along the face, and what must be added across it to make all of it so.

    Along the face, each eigenvalue is raised until the step that `gradient` calls for in its
    direction is within the reach. The second part changes the multipliers of a step that keeps the
    active set, but not the step.
    """
    Z, Y = face.tangent, face.normal
    floor = max(floor, RESOLUTION * largest(H))
    explained = 0.0
    if Z.size:
        values, vectors, _ = dsyevd(Z.T @ H @ Z)
        Z = Z @ vectors
        pull = abs(gradient @ Z)
        pull = np.where(values > floor, PULL_POS * pull, np.maximum(pull, SHARE * largest(pull)))
        raised = np.maximum(np.maximum(np.maximum(values, -FLIP * values), pull / reach), floor)
        coupling = Z.T @ H @ Y
        raised = np.maximum(
            raised, (coupling * coupling).sum(1) / (MOST_ACROSS * largest(H) + 1e-300)
        )
        explained = (coupling.T / raised) @ coupling
        floor = max(floor, RESOLUTION * largest(explained))
        H = H + (Z * (raised - values)) @ Z.T
    schur = Y.T @ H @ Y - explained
    return H, Y @ (floored(schur, floor) - schur) @ Y.T


def least_curvature(H: Matrix, face: Face) -> tuple[float, Vector]:
    """The least eigenvalue of H along the face, with its unit direction."""
    Z = face.tangent
    if not Z.size:
        return np.inf, np.zeros(len(H))
    values, vectors, _ = dsyevd(Z.T @ H @ Z)
    return float(values[0]), Z @ vectors[:, 0]
