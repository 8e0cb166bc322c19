"""Recognises constraints that were given as functions but are linear."""

from dataclasses import replace

import numpy as np

from ...arrays import Matrix, Vector, clip, dense
from ...problem.functions import Function, LinearFunction, key_of
from ...problem.model import Constraint, Model

# The prediction is checked at random points this far from x0, relative to the variables' sizes.
DISTANCES = (0.1, 1.0, 10.0, 1e3)
TOLERANCE = 1e-9


class AffineFunction(LinearFunction):
    """The rows Ax + offset, standing in for a function that has so far agreed with them."""

    def __init__(self, original: Function, matrix: Matrix, centre: Vector, sizes: Vector) -> None:
        super().__init__(original.label, matrix)
        self.original, self._sizes = original, np.maximum(sizes, abs(centre))
        self.offset = original.value(centre, key_of(centre)) - matrix @ centre

    def value(self, x: Vector, key: bytes) -> Vector:
        return self.matrix @ x + self.offset

    def agrees_at(self, x: Vector) -> bool:
        error = self.original.value(x, key_of(x)) - self.value(x, b"")
        terms = abs(self.matrix) @ np.maximum(abs(x), self._sizes)
        reach = max(float((abs(x) / self._sizes).max()), 1.0)  # which magnifies the slopes' error
        tolerance = max(TOLERANCE, 10 * self.original.precision)
        return bool((abs(error) <= tolerance * (terms + reach * abs(self.offset))).all())


def as_linear(constraint: Constraint, model: Model) -> Constraint | None:
    """The constraint with its matrix, or None if it is not linear within the bounds."""
    function, x = constraint.function, model.x0
    if function.is_linear:
        return constraint
    sizes = np.maximum(abs(x), 1.0)
    matrix = _slopes(function, model, sizes)
    if not np.isfinite(matrix).all():
        return None
    affine, rng = AffineFunction(function, matrix, x, sizes), np.random.default_rng(0)
    for distance in DISTANCES:
        low = np.maximum(model.lower, x - distance * sizes)
        high = np.minimum(model.upper, x + distance * sizes)
        probe = rng.uniform(low, high)
        if not all(affine.agrees_at(clip(p, low, high)) for p in (probe, low + high - probe)):
            return None
    return replace(constraint, function=affine)


def _slopes(function: Function, model: Model, sizes: Vector) -> Matrix:
    """The Jacobian at x0. A linear function bears long steps, which lose little to rounding."""
    x, key = model.x0, key_of(model.x0)
    if function.jac is not None:
        return dense(function.jacobian(x, key))
    matrix = np.zeros((function.size, x.size))
    for j in model.free:
        moved, is_up = x.copy(), model.upper[j] - x[j] >= x[j] - model.lower[j]
        moved[j] = np.clip(
            x[j] + (sizes[j] if is_up else -sizes[j]), model.lower[j], model.upper[j]
        )
        change = function.value(moved, key_of(moved)) - function.value(x, key)
        matrix[:, j] = change / (moved[j] - x[j])
    # A row of fixed variables alone gets unit slopes, to give its rounding a scale.
    matrix[~matrix.any(1)] = model.lower == model.upper
    return matrix
