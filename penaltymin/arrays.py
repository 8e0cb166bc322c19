"""Array types and the few reductions that every layer uses."""

import math
from typing import Any, TypeAlias

import numpy as np
from numpy.typing import NDArray
from scipy.linalg.blas import dasum, idamax

Vector: TypeAlias = NDArray[np.float64]
Mask: TypeAlias = NDArray[np.bool_]
Indices: TypeAlias = NDArray[np.intp]
# An ndarray, a scipy sparse array or, for Hessians, a LinearOperator.
Matrix: TypeAlias = Any

EPS = float(np.finfo(float).eps)
TINY = 1e-300
# On short vectors numpy's overhead is the whole cost: its reductions are several times slower than
# argmax or BLAS, and it converts a Python number on every call.
ZERO, ONE = np.zeros(()), np.ones(())


def highest(values: Vector) -> float:
    """The greatest entry, at least 0; NaN if any entry is."""
    top = values.item(values.argmax()) if values.size else 0.0
    return 0.0 if top < 0.0 else top


def largest(values: Vector) -> float:
    """The infinity norm of an array's entries; NaN if any entry is."""
    if values.ndim != 1:
        values = values.ravel("K")
    total = dasum(values) if values.size else 0.0  # idamax alone would overlook a NaN
    return abs(values.item(idamax(values))) if 0.0 < total < math.inf else total


def is_finite(values: Vector) -> bool:
    return not values.size or dasum(values.ravel("K")) < math.inf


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
