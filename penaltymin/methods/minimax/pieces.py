"""A problem whose objective is a sum of maxima: `fun` returns the pieces, which form groups."""

import copy
from dataclasses import dataclass
from functools import cached_property
from typing import Any, Self

import numpy as np

from ...arrays import Matrix, Vector, dense
from ...problem.groups import Groups
from ...problem.problem import Point, Problem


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

    def planes(self) -> tuple[Matrix, Vector]:
        """One for each piece, with the other groups under their weights."""
        groups, mean = self.problem.groups, self.g
        weighted = self.objective_weights[:, None] * self.piece_gradients
        of_groups = np.zeros((groups.of_piece.max() + 1, mean.size))
        np.add.at(of_groups, groups.of_piece, weighted)
        return mean - of_groups[groups.of_piece] + self.piece_gradients, groups.gaps(self.pieces)

    def f_like(self, other: Point) -> float:
        return float(other.objective_weights @ self.pieces)

    def seen_like(self, other: Point) -> Self:
        return self.weighted(other.objective_weights)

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
