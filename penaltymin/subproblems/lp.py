"""Linear programmes, solved by the simplex method that cvxopt carries."""

import math
import threading
import time
from dataclasses import dataclass
from typing import Any

import cvxopt
import numpy as np

from ..arrays import Indices, Matrix, Vector, clip, largest
from .effort import Effort
from .qp import solve_qp
from .quadratic import QuadraticProgram, Solution

try:
    from cvxopt import glpk
except ImportError:  # a build of cvxopt from source may leave it out
    glpk = None

OPTIONS = {"msg_lev": "GLP_MSG_OFF", "tol_bnd": 1e-11, "tol_dj": 1e-11, "it_lim": 20_000}
# GLPK aborts the process on wild numbers, so it never sees any outside this range.
NEGLIGIBLE, FAR = 1e-14, 1e12
# The curvature and softness that make an LP a QP with nearly the same solution.
REGULARISER = 1e-10

_glpk_lock = threading.Lock()  # GLPK keeps global state


@dataclass(slots=True)
class LinearProgram:
    """A dense `QuadraticProgram` without its B or softness. A row without a cap must hold."""

    g: Vector
    J: Matrix
    r: Vector
    lower: Vector
    upper: Vector
    floor: Vector
    cap: Vector

    @classmethod
    def of(cls, qp: QuadraticProgram) -> "LinearProgram":
        return cls(qp.g, qp.J, qp.r, qp.lower, qp.upper, qp.floor, qp.cap)


def solve_lp(lp: LinearProgram, deadline: float = math.inf) -> Solution | None:
    """A solution with its multipliers; None if the programme is unbounded or infeasible."""
    is_tame = max(largest(lp.g), largest(lp.J), largest(lp.r)) < FAR
    if glpk is None or not is_tame or not np.isfinite(lp.g.sum() + lp.J.sum() + lp.r.sum()):
        return _solve_regularised(lp, deadline)
    form = _SimplexForm(lp)
    milliseconds = int(min(max(1e3 * (deadline - time.monotonic()), 1), 2**31 - 1))
    with _glpk_lock:
        status, x, z, y = glpk.lp(*form.arguments, options=OPTIONS | {"tm_lim": milliseconds})
    if status == "optimal":
        return form.read(x, z, y)
    return _solve_regularised(lp, deadline) if status == "unknown" else None


def _solve_regularised(lp: LinearProgram, deadline: float) -> Solution | None:
    B, softness = REGULARISER * np.eye(lp.g.size), np.full(lp.r.size, REGULARISER)
    qp = QuadraticProgram(B, lp.g, lp.J, lp.r, lp.lower, lp.upper, softness, lp.floor, lp.cap)
    solution = solve_qp(qp, effort=Effort(deadline))
    # Without a solution, only the regulariser holds the step or the multipliers back.
    hard = solution.multipliers[np.isinf(lp.cap)]
    is_finite = REGULARISER * max(largest(solution.step), largest(hard)) < 1e-5
    return solution if is_finite else None


class _SimplexForm:
    """Minimise c'x with Gx <= h and Ax = b, where x is the step and then the rows' slacks."""

    def __init__(self, lp: LinearProgram) -> None:
        self.lp, self.is_equality = lp, lp.floor < 0
        over = (lp.cap < FAR).nonzero()[0]
        under = (self.is_equality & (lp.floor > -FAR)).nonzero()[0]
        n, slacks, unequal = lp.g.size, over.size + under.size, ~self.is_equality
        row, column = (abs(lp.J) > NEGLIGIBLE).nonzero()
        entry = np.concatenate([lp.J[row, column], -np.ones(over.size), np.ones(under.size)])
        row = np.concatenate([row, over, under])
        column = np.concatenate([column, n + np.arange(slacks)])
        lower = np.concatenate([lp.lower, np.zeros(slacks)])
        below, above = (lower > -FAR).nonzero()[0], (lp.upper < FAR).nonzero()[0]
        # The last row is empty, because GLPK wants at least one inequality.
        limits = np.concatenate([-lp.r[unequal], -lower[below], lp.upper[above], [1.0]])
        place = np.where(unequal, unequal.cumsum(), self.is_equality.cumsum())[row] - 1
        in_G = unequal[row]
        G = _sparse(
            np.concatenate([entry[in_G], -np.ones(below.size), np.ones(above.size)]),
            np.concatenate([place[in_G], np.arange(unequal.sum(), limits.size - 1)]),
            np.concatenate([column[in_G], below, above]),
            (limits.size, n + slacks),
        )
        b = -lp.r[self.is_equality]
        A = _sparse(entry[~in_G], place[~in_G], column[~in_G], (b.size, n + slacks))
        cost = np.concatenate([lp.g, lp.cap[over], -lp.floor[under]])
        self.arguments = _column(cost), G, _column(limits), A, _column(b)

    def read(self, x: Any, z: Any, y: Any) -> Solution:
        lp, unequal = self.lp, ~self.is_equality
        step = clip(np.array(x).ravel()[: lp.g.size], lp.lower, lp.upper)
        multipliers = np.zeros(lp.r.size)
        multipliers[unequal] = np.array(z).ravel()[: np.count_nonzero(unequal)]
        multipliers[self.is_equality] = np.array(y).ravel()
        multipliers = clip(multipliers, lp.floor, lp.cap)
        unknowns = np.concatenate([step, multipliers])
        at_low = unknowns <= np.concatenate([lp.lower, lp.floor])
        at_high = unknowns >= np.concatenate([lp.upper, lp.cap])
        return Solution(step, multipliers, at_high.view(np.int8) - at_low, verified=True)


def _column(values: Vector) -> Any:
    return cvxopt.matrix(values, (values.size, 1), "d")


def _sparse(entries: Vector, rows: Indices, columns: Indices, shape: tuple[int, int]) -> Any:
    return cvxopt.spmatrix(entries.tolist(), rows.tolist(), columns.tolist(), shape)
