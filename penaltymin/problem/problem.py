"""The internal form that methods work on: scaled, and without the fixed variables."""

from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any

import numpy as np

from ..arrays import EPS, Mask, Matrix, Vector
from .differences import Differences
from .model import Model
from .point import Point


@dataclass(frozen=True, eq=False)
class Scales:
    """Typical magnitudes, which the caller's quantities are divided by.

    Those of the variables are powers of two, so that bounds survive the round trip exactly.
    """

    variables: Vector
    objective: float
    rows: Vector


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

    def at(self, x: Vector) -> Point:
        """Evaluate the functions at x, which must lie inside the bounds."""
        return Point(self, x)

    def at_user(self, user_x: Vector) -> Point:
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
    def jacobian_factors(self) -> Matrix:
        """What the entries of a dense Jacobian are multiplied by."""
        return self.row_factors[:, None] * self.scales.variables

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
        """For the objective and then each row, whether `Point.hessian` leaves it out."""
        flags = [not function.has_hessian for function in self.model.functions]
        return np.concatenate([flags[:1], self.model.per_row(flags[1:])]).astype(bool)

    @cached_property
    def has_all_hessians(self) -> bool:
        return all(function.has_hessian for function in self.model.functions)

    @cached_property
    def has_any_hessian(self) -> bool:
        return any(f.has_hessian and not f.is_linear for f in self.model.functions)

    @cached_property
    def has_forward_differences(self) -> bool:
        return any(
            function.jac is None and self.differences.scheme_of(function) == "forward"
            for function in self.model.functions
        )
