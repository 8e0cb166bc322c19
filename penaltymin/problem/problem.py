"""The internal form that methods work on, scaled and without fixed variables, and its points."""

import math
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any

import numpy as np

from ..arrays import EPS, ONE, Mask, Matrix, Vector, dense, is_finite, largest
from ..subproblems.solver import SubproblemSolver
from .assembly import Assembly, DenseAssembly, SparseAssembly
from .derivatives.differences import Differences
from .functions import key_of
from .model import Model


@dataclass(frozen=True, eq=False)
class Scales:
    """Typical magnitudes, which the caller's quantities are divided by.

    Those of the variables are powers of two, so that bounds survive the round trip exactly.
    """

    variables: Vector
    objective: float
    rows: Vector
    # Where each variable is counted from, in the caller's units, if any is not from zero.
    origin: Vector | None = None


@dataclass(eq=False)
class Problem:
    """Minimise f(x) subject to c(x)[:n_eq] = 0, c(x)[n_eq:] <= 0 and lower <= x <= upper.

    Multipliers y satisfy grad f + J'y = 0 on the free directions, and y[n_eq:] >= 0.
    """

    model: Model
    scales: Scales
    differences: Differences = field(default_factory=Differences)
    is_sparse: bool = False
    # Measured noise in the caller's units: in the objective, then in each row.
    noise: Vector | None = None
    jac_error: Vector | None = None  # in each entry of the Lagrangian's gradient, likewise
    solver: SubproblemSolver = field(default_factory=SubproblemSolver)
    is_storage_forced: bool = False  # otherwise a method may change `is_sparse`

    def __post_init__(self) -> None:
        model, units = self.model, self.scales.variables
        self.n, self.m, self.n_eq = model.free.size, model.source.size, model.n_eq
        self.lower: Vector = model.lower[model.free] / units
        self.upper: Vector = model.upper[model.free] / units
        self.row_factors: Vector = model.sign / self.scales.rows
        # The least value of each multiplier.
        self.floor: Vector = np.zeros(self.m)
        self.floor[: self.n_eq] = -np.inf
        self.gradient_factors: Vector = units / self.scales.objective
        self.is_differenced = any(function.jac is None for function in model.functions)

    def at(self, x: Vector) -> "Point":
        """Evaluate the functions at x, which must lie inside the bounds."""
        return Point(self, x)

    def at_user(self, user_x: Vector) -> "Point":
        return Point(self, user_x[self.model.free] / self.scales.variables)

    def to_user(self, x: Vector) -> Vector:
        if not self.model.has_fixed:
            return x * self.scales.variables
        user_x = self.model.x0.copy()
        user_x[self.model.free] = x * self.scales.variables
        return user_x

    def changed(self, **changes: Any) -> "Problem":
        """The same model under other scales, differences or noise."""
        return replace(self, **changes)

    def multipliers_to_user(self, multipliers: Vector) -> Vector:
        return multipliers * (self.scales.objective / self.scales.rows)

    def multipliers_from_user(self, multipliers: Vector) -> Vector:
        return multipliers * (self.scales.rows / self.scales.objective)

    @property
    def kept(self) -> Mask:
        """The `keep_feasible` rows. A point that violates one is not `defined`."""
        return self.model.kept

    @cached_property
    def assembly(self) -> Assembly:
        kind = SparseAssembly if self.is_sparse else DenseAssembly
        return kind(self.model, self.scales.variables, self.row_factors)

    @cached_property
    def row_rounding(self) -> Vector:
        """The violation that measured noise, and rounding in the rows' limits, explain."""
        rounding = 4 * EPS * abs(self.model.limit)
        return (rounding if self.noise is None else rounding + self.noise[1:]) / self.scales.rows

    @cached_property
    def linear(self) -> Mask:
        """The rows that were declared linear."""
        flags = [constraint.function.is_linear for constraint in self.model.constraints]
        return self.model.per_row(flags).astype(bool)

    @cached_property
    def differenced_rows(self) -> Mask:
        flags = [constraint.function.jac is None for constraint in self.model.constraints]
        return self.model.per_row(flags).astype(bool)

    @cached_property
    def without_hessian(self) -> Mask:
        """For the objective and then each row, whether `given_hessian` leaves it out."""
        flags = [not function.has_hessian for function in self.model.functions]
        return np.concatenate([flags[:1], self.model.per_row(flags[1:])]).astype(bool)

    @cached_property
    def has_all_hessians(self) -> bool:
        return all(function.has_hessian for function in self.model.functions)

    @cached_property
    def has_any_hessian(self) -> bool:
        return any(f.has_hessian and not f.is_linear for f in self.model.functions)

    @cached_property
    def has_noisy_slopes(self) -> bool:
        """Whether the gradient is differenced from an objective with measured noise."""
        return self.noise is not None and self.noise[0] > 0 and self.model.objective.jac is None

    @cached_property
    def has_forward_differences(self) -> bool:
        return any(
            function.jac is None and (function.scheme or self.differences.scheme) == "forward"
            for function in self.model.functions
        )


class Point:
    """The scaled x, objective f, rows c, gradient g and Jacobian J.

    It is `defined` when f and c are finite and every `keep_feasible` row holds. Otherwise f is inf.
    """

    g: Vector
    J: Matrix
    user_jacobians: list[Matrix]  # of the objective and each constraint, in the caller's units
    sizes: Vector  # how far each variable may sensibly move
    objective_weights: Vector = np.ones(1)  # on the values that `fun` returns, in the Lagrangian

    def __init__(self, problem: Problem, x: Vector) -> None:
        model = problem.model
        self.problem, self.x = problem, x
        self.user_x = problem.to_user(x)
        self.key = key_of(self.user_x)
        self.f = self.user_f = math.inf
        if model.has_kept and model.breached(self.user_x, self.key):
            self.values = self._only_kept_values()
        else:
            self.user_f = self._objective(model.objective.value(self.user_x, self.key))
            self.values = model.values(self.user_x, self.key)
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
            self.sizes = np.maximum(self.extents, ONE)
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
    def extents(self) -> Vector:
        """How far each variable is from its origin, or from zero if that is nearer."""
        scales = self.problem.scales
        if scales.origin is None:
            return abs(self.x)
        return np.minimum(abs(self.x), abs(self.x - scales.origin / scales.variables))

    @property
    def user_sizes(self) -> Vector:
        return abs(self.problem.to_user(self.sizes))

    def lagrangian_gradient(self, multipliers: Vector) -> Vector:
        return self.g + self.J.T.dot(multipliers)

    def planes(self) -> tuple[Matrix, Vector]:
        """The gradient of each smooth piece of the objective, and how far below f that lies."""
        return self.g[None], np.zeros(1)

    def f_like(self, other: "Point") -> float:
        """The value here of the smooth objective whose gradient the other point has."""
        return self.f

    def seen_like(self, other: "Point") -> "Point":
        """The point with its objective's pieces weighted as another's are."""
        return self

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
        self.J = problem.assembly.jacobian(blocks)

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
