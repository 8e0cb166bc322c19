"""The scaled Hessian of the Lagrangian, from the caller's Hessians or by differences."""

from typing import TYPE_CHECKING

import numpy as np
from scipy import sparse
from scipy.sparse.linalg import LinearOperator, aslinearoperator

from ..arrays import EPS, Matrix, Vector, dense
from .differences import difference
from .functions import Function

if TYPE_CHECKING:
    from .point import Point
    from .problem import Problem


def given_hessian(point: "Point", multipliers: Vector) -> Matrix:
    """The sum over the functions that came with second derivatives in any form."""
    parts = []
    for function, weights in _weighted_functions(point, multipliers):
        if function.hess is not None:
            parts.append(function.hessian(point.user_x, weights))
        elif function.hess_by_differences:
            parts.append(_difference_hessian(point, function, weights))
    return _scaled_sum(point.problem, parts)


def complete_hessian(point: "Point", multipliers: Vector) -> Matrix:
    """The whole Hessian, by differences of gradients for the functions that came without one."""
    parts = [
        _difference_hessian(point, function, weights)
        if function.hess is None
        else function.hessian(point.user_x, weights)
        for function, weights in _weighted_functions(point, multipliers)
    ]
    return _scaled_sum(point.problem, parts)


def _weighted_functions(point: "Point", multipliers: Vector) -> list[tuple[Function, Vector]]:
    """The nonlinear functions that carry weight in the scaled Lagrangian."""
    model, scales = point.problem.model, point.problem.scales
    weights = [
        np.array([1 / scales.objective]),
        *model.split(model.gather(multipliers / scales.rows)),
    ]
    pairs = zip(model.functions, weights, strict=True)
    return [(function, w) for function, w in pairs if not function.is_linear and w.any()]


def _difference_hessian(point: "Point", function: Function, weights: Vector) -> Matrix:
    model, sizes = point.problem.model, point.user_sizes
    noise = max(point.problem.differences.noise, function.precision)
    is_given = function.jac is not None
    steps = (EPS**0.5 if is_given else noise**0.25) * sizes

    def gradient(x: Vector, key: bytes) -> Vector:
        if is_given:
            jacobian = function.jacobian(x, key)
        else:
            jacobian = difference(model, function.value, x, steps, central=True)
        return np.where(model.lower < model.upper, jacobian.T @ weights, 0.0)

    hessian = difference(model, gradient, point.user_x, steps, central=False)
    return np.nan_to_num(hessian + hessian.T, nan=0.0) / 2


def _scaled_sum(problem: "Problem", parts: list[Matrix]) -> Matrix:
    model, units = problem.model, problem.scales.variables
    if not problem.is_sparse:
        total = sum(map(dense, parts), np.zeros((model.x0.size,) * 2))
        total = total[np.ix_(model.free, model.free)] if model.has_fixed else total
        return (total + total.T) * (0.5 * units) * units[:, None]
    if any(isinstance(part, LinearOperator) for part in parts):
        spread = sparse.csr_array(
            (units, (model.free, np.arange(problem.n))), (model.x0.size, problem.n)
        )
        first, *others = map(aslinearoperator, parts)
        return aslinearoperator(spread.T) @ sum(others, first) @ aslinearoperator(spread)
    first, *others = [*map(sparse.csr_array, parts)] or [sparse.csr_array((model.x0.size,) * 2)]
    total = sum(others, first)
    total = total[model.free][:, model.free] if model.has_fixed else total
    entries = total.data * units[total.indices] * units.repeat(np.diff(total.indptr))
    return sparse.csr_array((entries, total.indices, total.indptr), total.shape)
