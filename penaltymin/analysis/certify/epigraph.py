"""A minimax problem as a smooth one: minimise the sum of the t, with each piece below its t.

Its conditions are those of the original. The pieces' multipliers are weights that sum to one in
each group, and stationarity says that 0 lies in the hull of the active gradients.
"""

from dataclasses import replace

import numpy as np
from scipy import sparse

from ...arrays import Matrix, Vector, clip, dense
from ...problem.functions import Function, LinearFunction, key_of
from ...problem.groups import Groups
from ...problem.model import Constraint, Model

PROBE = 1e-2


def epigraph(model: Model, groups: Groups) -> Model:
    """The model in (x, t). The pieces are its last constraint."""
    tops = _tops(model, groups, model.x0)
    n, k, count = model.x0.size, tops.size, groups.of_piece.size
    membership = sparse.csr_array((np.ones(count), (np.arange(count), groups.of_piece)))
    pieces = Constraint(
        _extended(model.objective, n, -membership),
        np.full(count, -np.inf),
        np.zeros(count),
        np.zeros(count, bool),
    )
    constraints = [
        replace(c, function=_extended(c.function, n, sparse.csr_array((c.lower.size, k))))
        for c in model.constraints
    ]
    return Model(
        LinearFunction("fun", np.concatenate([np.zeros(n), np.ones(k)])[None]),
        [*constraints, pieces],
        np.concatenate([model.x0, tops]),
        np.concatenate([model.lower, np.full(k, -np.inf)]),
        np.concatenate([model.upper, np.full(k, np.inf)]),
        model.has_bounds,
    )


def top_sizes(model: Model, groups: Groups, sizes: Vector) -> Vector:
    """The size of each t: how much its group's maximum varies."""
    step = PROBE * sizes * np.random.default_rng(0).uniform(-1, 1, sizes.size)
    tops = _tops(model, groups, model.x0)
    change = np.zeros(tops.size)
    for x in (clip(model.x0 + way, model.lower, model.upper) for way in (step, -step)):
        if not model.breached(x, key_of(x)):
            change = np.fmax(change, np.nan_to_num(abs(_tops(model, groups, x) - tops), posinf=0))
    return np.where(change > 0, change / PROBE, change.max() / PROBE or 1.0)


def _tops(model: Model, groups: Groups, x: Vector) -> Vector:
    pieces = model.objective.value(x, key_of(x))
    return pieces[groups.leaders(pieces)]


def _extended(inner: Function, n: int, slopes: Matrix) -> Function:
    """inner(x) + slopes @ t."""
    k = slopes.shape[1]

    def widened(matrix: Matrix) -> Matrix:
        if sparse.issparse(matrix):
            return sparse.hstack([matrix, slopes], "csr")
        return np.hstack([matrix, slopes.toarray()])

    def hessian(z: Vector, weights: Vector) -> Matrix:
        H = inner.hessian(z[:n], weights)
        if sparse.issparse(H):
            return sparse.block_diag([H, sparse.csr_array((k, k))], "csr")
        return np.pad(dense(H), (0, k))

    if isinstance(inner, LinearFunction):
        return LinearFunction(inner.label, widened(inner.matrix))
    outer = Function(inner.label, lambda z: inner.value(z[:n], key_of(z[:n])) + slopes @ z[n:])
    if inner.jac is not None:
        outer.jac = lambda z: widened(inner.jacobian(z[:n], key_of(z[:n])))
    outer.hess = None if inner.hess is None else hessian
    outer.size, outer.precision = inner.size, inner.precision
    return outer
