"""A dense `QuadraticProgram` solved by cvxopt's interior-point method."""

from collections.abc import Callable
from typing import Any

import cvxopt
import numpy as np
from cvxopt import solvers
from scipy.linalg.lapack import dgetrf, dgetrs

from ..arrays import Vector, clip, largest
from .quadratic import QuadraticProgram, Solution

OPTIONS = {
    "show_progress": False,
    "maxiters": 50,
    "abstol": 1e-13,
    "reltol": 1e-11,
    "feastol": 1e-8,
    "refinement": 0,
}
# Limits further away than this cannot matter to a step, and they ruin cvxopt's starting point.
FAR = 1e8


def solve_with_cvxopt(qp: QuadraticProgram) -> Solution | None:
    """cvxopt's answer and the active set it suggests, unverified; None if it gave none."""
    form = _StandardForm(qp)
    try:
        answer = form.solve()
    except (ArithmeticError, ValueError):
        return None
    solution = form.read(answer)
    return solution if np.isfinite(largest(solution.step) + largest(solution.multipliers)) else None


def _view(vector: Any) -> Vector:
    return np.asarray(vector)[:, 0]


def _operator(forward: Callable[[Vector], Vector], back: Callable[[Vector], Vector]) -> Any:
    """A linear map in the calling convention of BLAS's gemv, which cvxopt expects."""

    def apply(x: Any, y: Any, alpha: float = 1.0, beta: float = 0.0, trans: str = "N") -> None:
        target = _view(y)
        target[:] = alpha * (forward if trans == "N" else back)(_view(x)) + beta * target

    return apply


class _StandardForm:
    """The programme with explicit slacks, each of which relaxes one row.

    Every row has a free slack with a quadratic cost, for its softness, and a non-negative one
    with a linear cost for each finite limit on its multiplier. The KKT solver eliminates them.
    """

    def __init__(self, qp: QuadraticProgram) -> None:
        self.qp, self.n, self.m = qp, qp.g.size, qp.r.size
        self.unit = max(largest(qp.g), 1e-8 * largest(qp.B), 1e-100)  # of the objective
        self.B = qp.B / self.unit
        is_inequality = qp.floor == 0
        self.equal, self.unequal = (~is_inequality).nonzero()[0], is_inequality.nonzero()[0]
        capped = np.isfinite(qp.cap).nonzero()[0]
        floored = (np.isfinite(qp.floor) & ~is_inequality).nonzero()[0]
        linear = capped.size + floored.size
        self.slack_row = np.concatenate([np.arange(self.m), capped, floored])
        self.slack_weight = np.concatenate(
            [-np.sqrt(qp.softness * self.unit), -np.ones(capped.size), np.ones(floored.size)]
        )
        self.slack_curvature = np.concatenate([np.ones(self.m), np.zeros(linear)])
        self.cost = np.concatenate([qp.g, np.zeros(self.m), qp.cap[capped], -qp.floor[floored]])
        lower = np.concatenate([qp.lower, np.full(self.m, -np.inf), np.zeros(linear)])
        below, above = (lower > -FAR).nonzero()[0], (qp.upper < FAR).nonzero()[0]
        self.bounded = np.concatenate([below, above])
        self.bound_sign = np.concatenate([-np.ones(below.size), np.ones(above.size)])
        self.limits = np.concatenate([-qp.r[self.unequal], -lower[below], qp.upper[above]])

    def solve(self) -> Any:
        rows = self.unequal.size
        objective = _operator(self._curvature, self._curvature)
        inequalities = _operator(
            lambda x: np.concatenate([self._rows(x)[self.unequal], self._bounds(x)]),
            lambda z: self._rows_back(z[:rows], self.unequal) + self._bounds_back(z[rows:]),
        )
        equalities = _operator(
            lambda x: self._rows(x)[self.equal], lambda y: self._rows_back(y, self.equal)
        )
        return solvers.coneqp(
            objective,
            cvxopt.matrix(self.cost / self.unit),
            inequalities,
            cvxopt.matrix(np.minimum(self.limits, FAR), (self.limits.size, 1)),
            {"l": int(self.limits.size), "q": [], "s": []},
            equalities,
            cvxopt.matrix(-self.qp.r[self.equal], (self.equal.size, 1)),
            kktsolver=self._factor,
            options=OPTIONS,
        )

    def read(self, answer: Any) -> Solution:
        qp, n, rows = self.qp, self.n, self.unequal.size
        x, duals, slacks = _view(answer["x"]), _view(answer["z"]), _view(answer["s"])
        y = np.zeros(self.m)
        y[self.equal], y[self.unequal] = _view(answer["y"]), duals[:rows]
        sides = np.zeros(n + self.m, np.int8)
        binding = duals > slacks
        sides[n + self.unequal[~binding[:rows]]] = -1
        on_step = self.bounded < n
        held = binding[rows:] & on_step
        sides[self.bounded[held]] = self.bound_sign[held]
        relaxed = self.bounded[~binding[rows:] & ~on_step] - n
        sides[n + self.slack_row[relaxed]] = -self.slack_weight[relaxed]
        multipliers = clip(y * self.unit, qp.floor, qp.cap)
        return Solution(clip(x[:n], qp.lower, qp.upper), multipliers, sides, verified=False)

    def _curvature(self, x: Vector) -> Vector:
        return np.concatenate([self.B @ x[: self.n], self.slack_curvature * x[self.n :]])

    def _per_row(self, per_slack: Vector) -> Vector:
        return np.bincount(self.slack_row, per_slack, self.m).astype(float)

    def _rows(self, x: Vector) -> Vector:
        return self.qp.J @ x[: self.n] + self._per_row(self.slack_weight * x[self.n :])

    def _rows_back(self, weights: Vector, rows: Any) -> Vector:
        y = np.zeros(self.m)
        y[rows] = weights
        return np.concatenate([y @ self.qp.J, self.slack_weight * y[self.slack_row]])

    def _bounds(self, x: Vector) -> Vector:
        return self.bound_sign * x[self.bounded]

    def _bounds_back(self, z: Vector) -> Vector:
        return np.bincount(self.bounded, self.bound_sign * z, self.cost.size).astype(float)

    def _factor(self, scaling: dict[str, Any]) -> Callable[[Any, Any, Any], None]:
        """cvxopt's `kktsolver`: reduces its system to one in the step and the equalities."""
        n, rows, equal, unequal = self.n, self.unequal.size, self.equal, self.unequal
        w = _view(scaling["d"]).copy()
        stiffness = 1 / w[rows:] ** 2
        diagonal = self._bounds_back(self.bound_sign * stiffness)
        slack_diagonal = diagonal[n:] + self.slack_curvature
        softness = self._per_row(self.slack_weight**2 / slack_diagonal)
        softness[unequal] += w[:rows] ** 2
        A, G = self.qp.J[equal], self.qp.J[unequal]
        weighted = G.T / softness[unequal]
        matrix = np.diag(np.concatenate([diagonal[:n], -softness[equal]]))
        matrix[:n, :n] += self.B + weighted @ G
        matrix[n:, :n], matrix[:n, n:] = A, A.T
        factors, pivots, info = dgetrf(matrix)
        if info or not np.isfinite(largest(factors)):
            raise ArithmeticError

        def solve(bx: Any, by: Any, bz: Any) -> None:
            x, y, z = _view(bx), _view(by), _view(bz)
            x += self._bounds_back(stiffness * z[rows:])
            target = -self._per_row(self.slack_weight * x[n:] / slack_diagonal)
            target[equal] += y
            target[unequal] += z[:rows]
            reduced = np.concatenate([x[:n] + weighted @ target[unequal], target[equal]])
            found = dgetrs(factors, pivots, reduced)[0]
            duals = np.empty(self.m)
            duals[equal] = y[:] = found[n:]
            duals[unequal] = (G @ found[:n] - target[unequal]) / softness[unequal]
            x[:n] = found[:n]
            x[n:] = (x[n:] - self.slack_weight * duals[self.slack_row]) / slack_diagonal
            z[:] = w * np.concatenate([duals[unequal], stiffness * (self._bounds(x) - z[rows:])])

        return solve
