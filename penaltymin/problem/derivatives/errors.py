"""The likely errors in a point's values and slopes, from rounding and from measured noise."""

import numpy as np

from ...arrays import EPS, Matrix, Vector, largest
from ..problem import Point

# The largest of many roundings, and of many noisy slopes, may be this many times the likely one.
ERRORS, NOISY_ERRORS = 10.0, 3.0


def slope_terms(point: Point, multipliers: Vector) -> Vector:
    """For each variable, the size of the terms in its entry of the Lagrangian's gradient."""
    return abs(point.g) + abs(point.J).T.dot(abs(multipliers))


def difference_errors(point: Point, multipliers: Vector) -> Vector:
    """What inexact values leave in each entry that is differenced, and an inexact `jac` in all."""
    problem = point.problem
    model, differences, units = problem.model, problem.differences, problem.scales.variables
    errors = np.zeros(problem.n)
    if problem.jac_error is not None:
        errors += problem.jac_error * problem.gradient_factors
    if not problem.is_differenced:
        return errors
    noise = value_errors(point) * np.concatenate([[1.0], abs(multipliers)])
    per_function = np.bincount(np.concatenate([[0], model.owner + 1]), noise, len(model.functions))
    sizes, steps = point.user_sizes, {}
    for function, share in zip(model.functions, per_function, strict=True):
        if share and function.jac is None and differences.scheme_of(function) != "complex":
            if (plan := differences.plan_of(function)) not in steps:
                steps[plan] = differences.steps(function, sizes, point.user_x)[model.free] / units
            errors += (2 if plan[0] == "forward" else 0.5) * share / steps[plan]
    return errors


def gradient_error(point: Point, multipliers: Vector) -> float:
    """The likely error in the Lagrangian's gradient, times the variables' sizes."""
    problem = point.problem
    errors = 10 * EPS * slope_terms(point, multipliers)
    if problem.model.objective.jac is not None:
        errors += problem.model.objective.precision * abs(point.g)
    if problem.is_differenced or problem.jac_error is not None:
        errors += difference_errors(point, multipliers)
    return largest(errors * point.sizes)


def value_errors(point: Point) -> Vector:
    """In the objective, and then in each row."""
    problem, x = point.problem, abs(point.x)
    objective = EPS * abs(point.g).dot(x) + problem.model.objective.precision * abs(point.f)
    if problem.noise is not None:
        objective += problem.noise[0] / problem.scales.objective
    rows = EPS * (abs(point.J).dot(x) + abs(point.c)) + row_noise(point)
    return np.concatenate([[objective], rows])


def row_noise(point: Point) -> Vector:
    """The violation that measured noise, and rounding in each row's constants, explain."""
    problem, model = point.problem, point.problem.model
    if not (model.has_fixed and problem.m and (held := model.fixed_magnitudes).any()):
        return problem.row_rounding
    constants = np.concatenate([_terms(J, held) for J in point.user_jacobians[1:]])[model.source]
    return problem.row_rounding + 4 * EPS * constants / problem.scales.rows


def _terms(J: Matrix, held: Vector) -> Vector:
    if not isinstance(J, np.ndarray):
        return abs(J).dot(held)
    # Differences cannot find the slope in a fixed variable, so assume that it is one.
    slopes = abs(J[:, held > 0])
    return np.where(np.isnan(slopes), 1.0, slopes).dot(held[held > 0])
