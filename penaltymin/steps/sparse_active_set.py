"""Curvature and least-squares steps on an active set, without a basis for its null space."""

import numpy as np
from scipy import sparse

from ..arrays import Matrix, Vector
from ..subproblems.newton_system import NewtonSystem
from ..subproblems.quadratic import Sides
from ..subproblems.sparse_qp import HOLD

ACTIVE_SOFTNESS = 1e-12


def concave_directions(H: Matrix, J: Matrix, sides: Sides, flat: float) -> Matrix:
    """One column along which the curvature is below -flat and the active set holds, or none."""
    system, diagonal, softness = _on_face(H, J, sides)
    least = system.negative_curvature(diagonal, softness, flat)
    n = diagonal.size
    return np.zeros((n, 0)) if least is None else (least[1][:n] * (sides[:n] == 0))[:, None]


def sparse_cancelling_step(J: Matrix, sides: Sides, errors: Vector) -> Vector:
    """The shortest step of the free variables that cancels the errors in the active rows."""
    n = J.shape[1]
    system, diagonal, softness = _on_face(sparse.eye_array(n, format="csr"), J, sides)
    rhs = np.concatenate([np.zeros(n), -errors])
    solution = system.solve_convexified(diagonal, softness, rhs, 1.0)
    return np.zeros(n) if solution is None else solution[:n] * (sides[:n] == 0)


def _on_face(H: Matrix, J: Matrix, sides: Sides) -> tuple[NewtonSystem, Vector, Vector]:
    system, (of_bounds, of_rows) = NewtonSystem(is_sparse=True), np.split(sides, [J.shape[1]])
    system.load(H, J)
    return system, HOLD * (of_bounds != 0), np.where(of_rows == 0, ACTIVE_SOFTNESS, HOLD)
