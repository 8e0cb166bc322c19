"""Steps and multipliers of the scaled, smooth problem in the caller's terms."""

from typing import NamedTuple

import numpy as np

from ...arrays import Vector, dense
from ...problem.problem import Point
from .nearby_limits import Limits
from .scaled_form import Posed


class Multipliers(NamedTuple):
    slsqp: Vector
    v: list[Vector]
    pieces: Vector | None


def user_step(posed: Posed, step: Vector) -> Vector:
    problem = posed.point.problem
    whole = np.zeros(problem.model.x0.size)
    whole[problem.model.free] = step * problem.scales.variables
    return whole[: posed.model.x0.size]


def user_multipliers(posed: Posed, limits: Limits, weights: Vector, fixed: Vector) -> Multipliers:
    """`fixed` gives the entries of the bounds' multipliers that belong to fixed variables."""
    problem = posed.point.problem
    model, scales = problem.model, problem.scales
    per_row = problem.multipliers_to_user(limits.per_row(weights))
    v = model.split(model.gather(per_row))
    pieces = None if posed.groups is None else v.pop()
    if model.has_bounds:
        on_bounds = fixed.copy()
        on_bounds[model.free] = limits.per_variable(weights) * scales.objective / scales.variables
        v.append(on_bounds[: posed.model.x0.size])
    per_row[: problem.n_eq] *= -1  # SLSQP's sign
    return Multipliers(per_row[posed.own_rows] + 0.0, v, pieces)


def pull_on_variables(point: Point, limits: Limits, weights: Vector) -> Vector:
    """Minus the Lagrangian's gradient without the bounds. NaN for a fixed, differenced variable."""
    model = point.problem.model
    per_value = model.gather(point.problem.multipliers_to_user(limits.per_row(weights)))
    gradient, *jacobians = point.user_jacobians
    parts = (J.T @ v for J, v in zip(jacobians, model.split(per_value), strict=True) if v.any())
    return -sum(parts, dense(gradient)[0])
