"""An iterate in the caller's terms."""

import numpy as np
from scipy.optimize import OptimizeResult

from ..arrays import Matrix, Vector, clip, dense, largest
from ..steps.iterate import Iterate


def describe(iterate: Iterate, nit: int) -> OptimizeResult:
    """The fields that callbacks and the final result share."""
    point, problem = iterate.point, iterate.point.problem
    model = problem.model
    per_row = problem.multipliers_to_user(iterate.multipliers)
    gradient = dense(point.user_jacobians[0])[0].copy()
    v, constr = model.split(model.gather(per_row)), model.split(point.values)
    residual = gradient.copy()
    for jacobian, weights in zip(point.user_jacobians[1:], v, strict=True):
        residual += jacobian.T.dot(weights)
    on_bounds = _bound_multipliers(iterate, residual)
    if model.has_bounds:
        v.append(on_bounds)
        constr.append(point.user_x.copy())
    per_row[: problem.n_eq] *= -1  # SLSQP's sign
    return OptimizeResult(
        x=point.user_x.copy(),
        fun=point.user_f,
        jac=gradient,
        grad=gradient.copy(),
        multipliers=per_row,
        v=v,
        constr=constr,
        optimality=largest((residual + on_bounds)[model.free]),
        constr_violation=largest(point.violation * problem.scales.rows),
        penalty=iterate.penalty,
        nit=nit,
        niter=nit,
        nfev=model.objective.nfev,
        njev=model.objective.njev,
        nhev=model.objective.nhev,
        **iterate.details,
    )


def remembered_hessian(iterate: Iterate) -> Matrix | None:
    """The secant model of the Lagrangian's Hessian in the caller's units, for a warm start."""
    matrix = None if iterate.hessian is None else iterate.hessian.remembered()
    if matrix is None:
        return None
    problem = iterate.point.problem
    model, units = problem.model, problem.scales.variables
    matrix = matrix * (problem.scales.objective / units) / units[:, None]
    if not model.has_fixed:
        return matrix
    whole = np.zeros((model.x0.size,) * 2)
    whole[np.ix_(model.free, model.free)] = matrix
    return whole


def variable_scales(iterate: Iterate) -> Vector:
    """The size that the run took each variable to have; 1 for a fixed one."""
    problem = iterate.point.problem
    scales = np.ones(problem.model.x0.size)
    scales[problem.model.free] = problem.scales.variables
    return scales


def _bound_multipliers(iterate: Iterate, residual: Vector) -> Vector:
    """Minus the residual, for each variable that is on the bound it is pushed towards."""
    point, model = iterate.point, iterate.point.problem.model
    room = np.where(residual > 0, point.user_x - model.lower, model.upper - point.user_x)
    # Interior methods stop short of an active bound, by a gap that is small beside its multiplier.
    pull = abs(residual) * point.user_sizes / point.problem.scales.objective
    return np.where(room <= clip(pull, 1e-6, 1e-3) * point.user_sizes, -residual, 0.0)
