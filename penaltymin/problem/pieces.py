"""A problem whose objective is a sum of maxima: `fun` returns the pieces, which form groups."""

import copy
from dataclasses import dataclass
from functools import cached_property
from typing import Any, Self

import numpy as np

from ..arrays import Indices, Mask, Matrix, Vector, dense
from .point import Point
from .problem import Problem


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


class PiecewisePoint(Point):
    """Its `g` is the gradient of the pieces under `objective_weights`, at first the leaders'."""

    problem: "PiecewiseProblem"
    pieces: Vector  # scaled like f
    piece_gradients: Matrix  # there once `g` has been used

    def weighted(self, weights: Vector) -> Self:
        """The same point, seen as one of the smooth objective weights @ pieces."""
        if "g" not in vars(self):
            self._differentiate()
        view = copy.copy(self)
        view._weigh(weights)
        return view

    def _objective(self, values: Vector) -> float:
        self.pieces = values / self.problem.scales.objective
        total = self.problem.groups.total(values)
        return total if np.isfinite(values).all() else np.nan

    def _differentiate(self) -> None:
        super()._differentiate()
        problem, scales = self.problem, self.problem.scales
        self._user_gradients = dense(self.user_jacobians[0])
        free = self._user_gradients[:, problem.model.free]
        self.piece_gradients = free * (scales.variables / scales.objective)
        self._weigh(problem.groups.normalised(np.zeros(self.pieces.size), self.pieces))

    def _weigh(self, weights: Vector) -> None:
        self.objective_weights, self.g = weights, weights @ self.piece_gradients
        self.user_jacobians = [(weights @ self._user_gradients)[None], *self.user_jacobians[1:]]


@dataclass(eq=False)
class PiecewiseProblem(Problem):
    labels: Any = None

    @cached_property
    def groups(self) -> Groups:
        return Groups(self.labels, self.model.objective.size)

    def at(self, x: Vector) -> PiecewisePoint:
        return PiecewisePoint(self, x)

    def at_user(self, user_x: Vector) -> PiecewisePoint:
        return self.at(user_x[self.model.free] / self.scales.variables)
