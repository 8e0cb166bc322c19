"""The scaled Hessian of the Lagrangian, from the caller's Hessians or by differences."""

from collections.abc import Callable

import numpy as np
from scipy.sparse.linalg import LinearOperator

from ...arrays import EPS, Matrix, Vector, clip, dense, largest
from ..functions import Function, key_of
from ..model import Model
from ..problem import Point
from .colouring import mirrored
from .differences import difference
from .stencils import RETRIES, SHRINK

# With more variables than this, a sparse problem without a pattern gets products, not a matrix.
LARGEST_FORMED = 100

Gradient = Callable[[Vector, bytes], Vector]
Weighted = list[tuple[Function, Vector]]


def given_hessian(point: Point, multipliers: Vector) -> Matrix:
    """The sum over the functions that came with second derivatives in any form."""
    weighted = _weighted_functions(point, multipliers)
    return _hessian(point, [pair for pair in weighted if pair[0].has_hessian])


def complete_hessian(point: Point, multipliers: Vector, use_given: bool = True) -> Matrix:
    """The whole Hessian, by differences of gradients where none is given, or else throughout."""
    return _hessian(point, _weighted_functions(point, multipliers), use_given)


def _hessian(point: Point, weighted: Weighted, use_given: bool = True) -> Matrix:
    parts = [f.hessian(point.user_x, w) for f, w in weighted if use_given and f.hess is not None]
    if len(parts) < len(weighted):
        others = [(f, w) for f, w in weighted if f.hess is None or not use_given]
        # Exact gradients bear a much shorter step than gradients that are differences themselves.
        for has_jac in (True, False):
            alike = [(f, w) for f, w in others if (f.jac is not None) == has_jac]
            if alike:
                parts.append(_difference_hessian(point, alike, has_jac))
    return point.problem.assembly.hessian(parts)


def _weighted_functions(point: Point, multipliers: Vector) -> Weighted:
    """The nonlinear functions that carry weight in the scaled Lagrangian."""
    model, scales = point.problem.model, point.problem.scales
    weights = [
        point.objective_weights / scales.objective,
        *model.split(model.gather(multipliers / scales.rows)),
    ]
    pairs = zip(model.functions, weights, strict=True)
    return [(function, w) for function, w in pairs if not function.is_linear and w.any()]


def _difference_hessian(point: Point, weighted: Weighted, has_jac: bool) -> Matrix:
    problem, model, differences = point.problem, point.problem.model, point.problem.differences
    functions, sizes = [function for function, _ in weighted], point.user_sizes
    noise = max(differences.noise, *(function.precision for function in functions))
    steps = (EPS**0.5 if has_jac else noise**0.25) * sizes
    is_free = model.lower < model.upper
    for function in model.functions:
        function.pin(point.key)

    def gradient(x: Vector, key: bytes) -> Vector:
        if has_jac:
            jacobians = [function.jacobian(x, key) for function in functions]
        else:
            jacobians = differences.of_functions(model, functions, x, key, sizes, steps)
        total = sum(J.T @ weights for J, (_, weights) in zip(jacobians, weighted, strict=True))
        return np.where(is_free, total, 0.0)

    colouring = differences.hessian_colouring
    if colouring is None and problem.is_sparse and problem.n > LARGEST_FORMED:
        return _products(model, gradient, point.user_x, steps)
    calls = [(function, "jac") for function in functions if has_jac]
    spreading = calls, differences.prefetcher
    if colouring is None:
        found = difference(
            model,
            lambda *at: gradient(*at)[model.free],
            point.user_x,
            steps,
            False,
            None,
            *spreading,
        )
        found = dense(found[:, model.free]) if model.has_fixed else found
        found = np.nan_to_num(found + found.T, nan=0.0) / 2
        return model.embedded(found) if model.has_fixed else found
    found = difference(model, gradient, point.user_x, steps, False, colouring, *spreading)
    found.data[np.isnan(found.data)] = 0.0
    return mirrored(found, colouring)


def _products(model: Model, gradient: Gradient, x: Vector, steps: Vector) -> LinearOperator:
    """The Hessian as an operator. A product costs a gradient, or two against the bounds."""
    centre, free = gradient(x, key_of(x)), model.free
    below, above = model.lower - x, model.upper - x
    reach = np.minimum(steps, np.maximum(-below, above))[free]

    def fits(move: Vector) -> Matrix:
        return (below <= move) & (move <= above)

    def change_along(move: Vector) -> Vector | float:
        for level in range(RETRIES if move.any() else 0):
            for factor in (SHRINK**level, -(SHRINK**level)):
                moved = clip(x + factor * move, model.lower, model.upper)
                key = key_of(moved)
                if fits(factor * move).all() and not model.breached(moved, key):
                    change = (gradient(moved, key) - centre) / factor
                    if np.isfinite(change).all():
                        return change
        return 0.0

    def product(direction: Vector) -> Vector:
        direction, move = np.ravel(direction)[free], np.zeros(x.size)
        length = largest(direction / reach)
        if not length > 0:
            return move * length
        move[free] = clip(direction / length, -reach, reach)
        ahead = move * fits(move)
        return (np.zeros(x.size) + change_along(ahead) - change_along(ahead - move)) * length

    return LinearOperator((x.size, x.size), product, product, dtype=float)
