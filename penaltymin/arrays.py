"""Array types and the few reductions that every layer uses."""

from typing import Any, TypeAlias

import numpy as np
from numpy.typing import NDArray

Vector: TypeAlias = NDArray[np.float64]
Mask: TypeAlias = NDArray[np.bool_]
Indices: TypeAlias = NDArray[np.intp]
# An ndarray, a scipy sparse array or, for Hessians, a LinearOperator.
Matrix: TypeAlias = Any

EPS = float(np.finfo(float).eps)
TINY = 1e-300


def highest(values: Vector) -> float:
    """The greatest entry, at least 0; NaN if any entry is."""
    # On short vectors argmax is several times faster than max.
    return max(values.item(values.argmax()), 0.0) if values.size else 0.0


def largest(values: Vector) -> float:
    """The infinity norm of an array's entries; NaN if any entry is."""
    magnitudes = abs(values)
    return magnitudes.item(magnitudes.argmax()) if magnitudes.size else 0.0


def longest(values: Vector, changes: Vector, share: float = 1.0) -> float:
    """The greatest length up to 1 that takes no more than this share of any value."""
    return share / max(highest(-changes / values), share)


def clip(values: Vector, lower: Vector | float, upper: Vector | float) -> Vector:
    """`np.clip` without its dispatch overhead."""
    return np.minimum(np.maximum(values, lower), upper)


def dense(matrix: Matrix) -> Vector:
    """Any kind of matrix as an ndarray."""
    if isinstance(matrix, np.ndarray):
        return matrix
    if hasattr(matrix, "toarray"):
        return matrix.toarray()
    return np.column_stack([matrix @ unit for unit in np.eye(matrix.shape[1])])
