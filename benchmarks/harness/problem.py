"""A test problem, and the view of it that a solver gets: in some units, with its calls counted."""

import time
from collections import Counter
from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from scipy.optimize import Bounds, LinearConstraint, NonlinearConstraint

Array = np.ndarray


@dataclass(frozen=True)
class Model:
    """Minimise objective(x) with row_lower <= rows(x) <= row_upper and lower <= x <= upper.

    `row_hessian(x, v)` is the Hessian of v @ rows(x). The rows marked `linear` are equal to
    `matrix @ x + offset`.
    """

    name: str
    x0: Array
    lower: Array
    upper: Array
    row_lower: Array
    row_upper: Array
    objective: Callable[[Array], float]
    gradient: Callable[[Array], Array]
    hessian: Callable[[Array], Array]
    rows: Callable[[Array], Array]
    jacobian: Callable[[Array], Array]
    row_hessian: Callable[[Array, Array], Array]
    linear: Array
    matrix: Array
    offset: Array
    minima: tuple[float, ...]


def perturbed(model: Model, size: float, seed: int) -> Model:
    """Move each entry of the start by up to size * max(1, |entry|), staying in the bounds."""
    rng = np.random.default_rng([seed, *model.name.encode(), 1])
    start = np.clip(model.x0, model.lower, model.upper)
    reach = size * np.maximum(1.0, np.abs(start))
    low, high = np.maximum(start - reach, model.lower), np.minimum(start + reach, model.upper)
    return replace(model, x0=rng.uniform(low, high))


class Problem:
    """A model whose objective, rows and variables are multiplied by the given factors."""

    def __init__(
        self,
        model: Model,
        objective_unit: float = 1.0,
        row_units: Array | float = 1.0,
        variable_units: Array | float = 1.0,
    ) -> None:
        self.model, self.n, self.m = model, len(model.x0), len(model.row_lower)
        self.objective_unit = objective_unit
        self.row_units = np.ones(self.m) * row_units
        self.variable_units = np.ones(self.n) * variable_units
        self.x0 = model.x0 * self.variable_units
        self.lower = model.lower * self.variable_units
        self.upper = model.upper * self.variable_units
        self.row_lower = model.row_lower * self.row_units
        self.row_upper = model.row_upper * self.row_units
        self.restart_costs()

    @classmethod
    def in_random_units(cls, model: Model, seed: int) -> "Problem":
        """The objective times up to 2**±14; each row and each variable times up to 2**±7."""
        rng = np.random.default_rng([seed, *model.name.encode()])
        objective = 2.0 ** rng.integers(-14, 15)
        rows = 2.0 ** rng.integers(-7, 8, len(model.row_lower))
        return cls(model, objective, rows, 2.0 ** rng.integers(-7, 8, len(model.x0)))

    def restart_costs(self) -> None:
        self.calls: Counter[str] = Counter()
        self.left_bounds = False
        # The process's clock only counts whole ticks while a limit on CPU time is set.
        self.started = time.thread_time()

    @property
    def evaluations(self) -> int:
        """Points at which values were asked for, plus points at which gradients were."""
        calls = self.calls
        return max(calls["objective"], calls["rows"]) + max(calls["gradient"], calls["jacobian"])

    def _visit(self, function: str, x: Array) -> Array:
        x = np.array(x, float)
        self.calls[function] += 1
        self.left_bounds |= bool(np.any(x < self.lower) or np.any(x > self.upper))
        return x / self.variable_units

    def objective(self, x: Array) -> float:
        return self.objective_unit * self.model.objective(self._visit("objective", x))

    def gradient(self, x: Array) -> Array:
        gradient = self.model.gradient(self._visit("gradient", x))
        return self.objective_unit * gradient / self.variable_units

    def hessian(self, x: Array) -> Array:
        hessian = self.model.hessian(self._visit("hessian", x))
        return self.objective_unit * hessian / np.outer(self.variable_units, self.variable_units)

    def rows(self, x: Array) -> Array:
        return self.row_units * self.model.rows(self._visit("rows", x))

    def jacobian(self, x: Array) -> Array:
        jacobian = self.model.jacobian(self._visit("jacobian", x))
        return self.row_units[:, None] * jacobian / self.variable_units

    def row_hessian(self, x: Array, weights: Array) -> Array:
        weights = self.row_units * np.asarray(weights, float)
        hessian = self.model.row_hessian(self._visit("row_hessian", x), weights)
        return hessian / np.outer(self.variable_units, self.variable_units)

    def arguments(self, derivatives: int) -> dict[str, Any]:
        """Keywords for `minimize`, with no (0), first (1) or also second (2) derivatives."""
        constraints: list[LinearConstraint | NonlinearConstraint] = []
        if self.model.linear.any():
            constraints.append(self._linear_constraint())
        if not self.model.linear.all():
            constraints.append(self._nonlinear_constraint(derivatives))
        return {
            "fun": self.objective,
            "x0": self.x0.copy(),
            "jac": self.gradient if derivatives >= 1 else None,
            "hess": self.hessian if derivatives == 2 else None,
            "bounds": Bounds(self.lower, self.upper),
            "constraints": constraints,
        }

    def _linear_constraint(self) -> LinearConstraint:
        linear = self.model.linear
        matrix = self.row_units[linear, None] * self.model.matrix / self.variable_units
        offset = self.row_units[linear] * self.model.offset
        return LinearConstraint(
            matrix, self.row_lower[linear] - offset, self.row_upper[linear] - offset
        )

    def _nonlinear_constraint(self, derivatives: int) -> NonlinearConstraint:
        curved = ~self.model.linear

        def hess(x: Array, v: Array) -> Array:
            weights = np.zeros(self.m)
            weights[curved] = v
            return self.row_hessian(x, weights)

        available = [("jac", lambda x: self.jacobian(x)[curved]), ("hess", hess)]
        return NonlinearConstraint(
            lambda x: self.rows(x)[curved],
            self.row_lower[curved],
            self.row_upper[curved],
            **dict(available[:derivatives]),
        )
