"""The groups of a sum of maxima, each of which counts by its largest piece."""

from typing import Any

import numpy as np

from ..arrays import Indices, Mask, Vector


class Groups:
    """Which maximum each piece belongs to."""

    def __init__(self, labels: Any, size: int) -> None:
        labels = np.zeros(size, int) if labels is None else np.asarray(labels)
        if not size:
            raise ValueError("`fun` must return at least one value.")
        if labels.shape != (size,):
            raise ValueError(
                f"Option `groups` must have a label for each of the {size} values that `fun` "
                f"returns, not shape {labels.shape}."
            )
        _, self.of_piece, sizes = np.unique(labels, return_inverse=True, return_counts=True)
        self.has_rivals: Mask = sizes[self.of_piece] > 1
        self._ends = sizes.cumsum() - 1

    def leaders(self, values: Vector) -> Indices:
        """The largest piece of each group."""
        return np.lexsort((values, self.of_piece))[self._ends]

    def total(self, values: Vector) -> float:
        return float(values[self.leaders(values)].sum())

    def gaps(self, values: Vector) -> Vector:
        """How far each piece lies below its group's largest."""
        return values[self.leaders(values)][self.of_piece] - values

    def normalised(self, weights: Vector, values: Vector) -> Vector:
        """Weights that sum to one in each group. A group without any gives it to its leader."""
        weights = np.maximum(weights, 0.0)
        is_empty = ~(np.bincount(self.of_piece, weights) > 0)
        weights[self.leaders(values)[is_empty]] = 1.0
        return weights / np.bincount(self.of_piece, weights)[self.of_piece]
