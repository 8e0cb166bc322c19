"""A problem's functions at one point; derivatives are evaluated when first used."""

import math
from typing import TYPE_CHECKING

import numpy as np
from scipy import sparse

from ..arrays import EPS, ONE, Matrix, Vector, dense, is_finite, largest
from .functions import key_of
from .second_derivatives import given_hessian

if TYPE_CHECKING:
    from .problem import Problem


class Point:
    """The scaled x, objective f, rows c, gradient g and Jacobian J.

    It is `defined` when f and c are finite and every `keep_feasible` row holds. Otherwise f is inf.
    """

    g: Vector
    J: Matrix
    user_jacobians: list[Matrix]  # of the objective and each constraint, in the caller's units
    sizes: Vector  # how far each variable may sensibly move
    objective_weights: Vector = np.ones(1)  # on the values that `fun` returns, in the Lagrangian

    def __init__(self, problem: "Problem", x: Vector) -> None:
        model = problem.model
        self.problem, self.x = problem, x
        self.user_x = problem.to_user(x)
        self.key = key_of(self.user_x)
        self.f = self.user_f = math.inf
        if model.has_kept and model.breached(self.user_x, self.key):
            self.values = self._only_kept_values()
        else:
            self.values = model.values(self.user_x, self.key)
            self.user_f = self._objective(model.objective.value(self.user_x, self.key))
        self.c: Vector = (self.values[model.source] - model.limit) * problem.row_factors
        self.violation: Vector = np.maximum(self.c, problem.floor)  # signed for equalities
        self.worst_violation = largest(self.violation)
        self.defined = math.isfinite(self.user_f) and is_finite(self.c)
        if self.defined:
            self.f = self.user_f / problem.scales.objective

    def __getattr__(self, name: str) -> object:
        # Reached only while an attribute is unset, so later reads cost nothing.
        if name in ("g", "J", "user_jacobians"):
            self._differentiate()
        elif name == "sizes":
            self.sizes = np.maximum(abs(self.x), ONE)
        else:
            raise AttributeError(name)
        return self.__dict__[name]

    @property
    def differentiable(self) -> bool:
        """Whether the point is defined and its derivatives are finite."""
        if not self.defined:
            return False
        entries = self.J.data if self.problem.is_sparse else self.J
        return is_finite(self.g) and is_finite(entries)

    @property
    def user_sizes(self) -> Vector:
        return abs(self.problem.to_user(self.sizes))

    def lagrangian_gradient(self, multipliers: Vector) -> Vector:
        return self.g + self.J.T.dot(multipliers)

    def hessian(self, multipliers: Vector) -> Matrix:
        """The Lagrangian's Hessian, less the parts in `problem.without_hessian`."""
        return given_hessian(self, multipliers)

    def noise(self, multipliers: Vector) -> float:
        """The likely rounding error in f + multipliers'c."""
        problem = self.problem
        weights = abs(multipliers)
        terms = (
            abs(self.f) + abs(self.g).dot(abs(self.x)) + weights.dot(abs(self.J).dot(abs(self.x)))
        )
        noise = EPS * terms + problem.model.objective.precision * abs(self.f)
        if problem.noise is not None:
            noise += problem.noise[0] / problem.scales.objective
            noise += weights.dot(problem.noise[1:] / problem.scales.rows)
        return float(noise)

    def _objective(self, values: Vector) -> float:
        return values.item()

    def _differentiate(self) -> None:
        problem, model = self.problem, self.problem.model
        sizes = self.user_sizes if problem.is_differenced else self.user_x
        self.user_jacobians = problem.differences.jacobians(model, self.user_x, self.key, sizes)
        gradient, *blocks = self.user_jacobians
        gradient = dense(gradient)[0]
        gradient = gradient[model.free] if model.has_fixed else gradient
        self.g = gradient * problem.gradient_factors
        self.J = self._sparse_rows(blocks) if problem.is_sparse else self._dense_rows(blocks)

    def _dense_rows(self, blocks: list[Matrix]) -> Matrix:
        problem, model = self.problem, self.problem.model
        if not problem.m:
            return np.zeros((0, problem.n))
        stacked = dense(blocks[0]) if len(blocks) == 1 else np.concatenate([*map(dense, blocks)])
        rows = stacked.take(model.source, 0)
        rows = rows.take(model.free, 1) if model.has_fixed else rows
        rows *= problem.jacobian_factors
        return rows

    def _sparse_rows(self, blocks: list[Matrix]) -> Matrix:
        problem, model = self.problem, self.problem.model
        if not problem.m:
            return sparse.csr_array((0, problem.n))
        blocks = [sparse.csr_array(block) for block in blocks]
        rows = (blocks[0] if len(blocks) == 1 else sparse.vstack(blocks, "csr"))[model.source]
        rows = rows[:, model.free] if model.has_fixed else rows
        rows.data *= problem.row_factors.repeat(np.diff(rows.indptr))
        rows.data *= problem.scales.variables[rows.indices]
        return rows

    def _only_kept_values(self) -> Vector:
        """The values of the `keep_feasible` constraints up to the breached one; NaN elsewhere."""
        model = self.problem.model
        values = np.full(model.value_count, np.nan)
        breached = model.breached(self.user_x, self.key)
        for constraint, span in zip(model.constraints, model.spans, strict=True):
            if constraint.keep_feasible.any():
                values[span] = constraint.function.value(self.user_x, self.key)
            if constraint is breached:
                break
        return values
