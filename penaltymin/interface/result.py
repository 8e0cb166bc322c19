"""An iterate in the caller's terms."""

from typing import Any

import numpy as np
from scipy.optimize import OptimizeResult

from ..arrays import Matrix, Vector, clip, dense, largest
from ..problem.model import Model
from ..steps.iterate import Iterate
from ..validation import LARGEST_DENSE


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
    residual += on_bounds
    return OptimizeResult(
        x=point.user_x.copy(),
        fun=np.float64(point.user_f),
        jac=gradient,
        grad=gradient.copy(),
        multipliers=per_row,
        v=v,
        constr=constr,
        lagrangian_grad=residual,
        optimality=np.float64(largest(residual[model.free])),
        constr_violation=np.float64(largest(point.violation * problem.scales.rows)),
        penalty=iterate.penalty,
        nit=nit,
        niter=nit,
        **counts_of(model),
        **iterate.details,
    )


def counts_of(model: Model) -> dict[str, Any]:
    """The calls so far. As in trust-constr, the constraints' lists end with one for the bounds."""
    objective, *others = model.functions
    of_bounds = [0] * model.has_bounds
    return {
        "nfev": objective.nfev,
        "njev": objective.njev,
        "nhev": objective.nhev,
        "constr_nfev": [function.nfev for function in others] + of_bounds,
        "constr_njev": [function.njev for function in others] + of_bounds,
        "constr_nhev": [function.nhev for function in others] + of_bounds,
    }


def subproblem_counts(iterate: Iterate) -> dict[str, int]:
    solver = iterate.point.problem.solver
    return {"qp_solves": solver.solves, "cvxopt_solves": solver.cvxopt_solves}


def note_accuracy(result: OptimizeResult, final: Iterate, accuracy: float) -> None:
    """Give the result its `accuracy`, and say so if inexact functions have limited it."""
    result.accuracy, problem = accuracy, final.point.problem
    if result.success and (problem.noise is not None or problem.jac_error is not None):
        cause = "Noise in the functions" if problem.noise is not None else "An inexact `jac`"
        result.message += f" {cause} limits the accuracy of the objective to about {accuracy:.1e}."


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
    whole = model.embedded(matrix)
    return whole if model.x0.size > LARGEST_DENSE else whole.toarray()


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
