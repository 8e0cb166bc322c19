"""A derivative at one point, known by its products with vectors."""

from collections.abc import Iterator
from typing import Any

import jax
import numpy as np
from scipy.sparse.linalg import LinearOperator

from ...arrays import Indices, Matrix, Vector
from .precision import call_precisely

# Vectors in each call. It is fixed, so that no change of pattern compiles anything.
BATCH = 4


def in_batches(vectors: Matrix) -> list[Any]:
    """The rows in JAX's memory, followed by zeros."""
    padded = np.zeros((len(vectors) + -len(vectors) % BATCH, vectors.shape[1]))
    padded[: len(vectors)] = vectors
    return call_precisely(jax.device_put, np.split(padded, len(padded) // BATCH))


class Products(LinearOperator):
    """`forward` and `backward` take the `arguments` and a batch."""

    def __init__(self, shape: Any, forward: Any, backward: Any, *arguments: Any) -> None:
        super().__init__(float, shape)
        self._forward, self._backward, self._arguments = forward, backward, arguments

    def of_batches(self, batches: list[Any]) -> Matrix:
        """A row for each vector."""
        parts = [np.asarray(call_precisely(self._forward, *self._arguments, b)) for b in batches]
        return parts[0] if len(parts) == 1 else np.concatenate(parts)

    def rows(self, indices: Indices) -> Iterator[Vector]:
        for start in range(0, indices.size, BATCH):
            units = indices[start : start + BATCH, None] == np.arange(self.shape[0])
            yield from self.T.of_batches(in_batches(units))[: len(units)]

    def _matvec(self, vector: Vector) -> Vector:
        return self.of_batches(in_batches(vector.reshape(1, -1)))[0].copy()

    def _transpose(self) -> "Products":
        return Products(self.shape[::-1], self._backward, self._forward, *self._arguments)

    _adjoint = _transpose
