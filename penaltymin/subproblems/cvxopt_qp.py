"""A `QuadraticProgram` solved by cvxopt's interior-point method, and polished on its active set.

cvxopt gets the programme in its saddle-point form: the unknowns are the step and the multipliers,
each between limits, and P is the matrix of their forces. That P is monotone though not symmetric,
which is all that Newton's iteration needs. The form takes no slack for a row's softness or cap, and
its KKT system is the programme's own plus a diagonal, whether dense or sparse.
"""

import contextlib
from collections.abc import Callable
from typing import Any, Protocol

import cvxopt
import numpy as np
from cvxopt import solvers

from ..arrays import TINY, Vector, clip, is_finite, largest
from .effort import Effort
from .quadratic import QuadraticProgram, Sides, Solution

# cvxopt's own tests depend on the units, and pass NaN. The KKT solver ends the run instead.
OPTIONS = {"show_progress": False, "abstol": TINY, "reltol": TINY, "feastol": TINY}
WARM_ITERATIONS, COLD_ITERATIONS = 12, 60
# The product of each gap and its dual at a warm start and at the end, relative to a cold start.
WARMTH, CONVERGED = 1e-4, 1e-22
# Active sets are tried once the residuals have fallen to this share.
NEAR = 0.05
# What one iteration costs beyond its factorisation, in calls of numpy.
CALLS = 150


class Conditions(Protocol):
    """A programme's optimality conditions: the force on each unknown is zero or holds it still."""

    qp: QuadraticProgram
    low: Vector
    high: Vector

    def forces(self, unknowns: Vector) -> Vector: ...

    def cancel(self, forces: Vector, stiffness: Vector | None = None) -> Vector: ...

    def solve_from(self, sides: Sides) -> Solution | None: ...


def solve_with_cvxopt(
    conditions: Conditions, effort: Effort, sides: Sides | None, multipliers: Vector | None
) -> Solution:
    """Starts from `sides` if given, and afresh unless that soon succeeds."""
    effort.cvxopt_solves += 1
    run = _Run(conditions, effort, multipliers)
    if sides is not None:
        run.iterate(sides, WARM_ITERATIONS)
    if run.solution is None:
        run.iterate(None, COLD_ITERATIONS)
    return run.solution or run.approximation()


def _view(vector: Any) -> Vector:
    return np.asarray(vector)[:, 0]


def _column(values: Vector) -> Any:
    return cvxopt.matrix(values, (values.size, 1))


def _no_rows(*_: Any, **__: Any) -> None:
    """The operator of the equalities, of which this form has none."""


class _Run:
    """cvxopt's callbacks, and the iterate as they last saw it."""

    def __init__(self, conditions: Conditions, effort: Effort, multipliers: Vector | None) -> None:
        self.conditions, self.effort = conditions, effort
        qp, low, high = conditions.qp, conditions.low, conditions.high
        below, above = (low > -np.inf).nonzero()[0], (high < np.inf).nonzero()[0]
        self.limited = np.concatenate((below, above))
        self.signs = np.ones(self.limited.size)
        self.signs[: below.size] = -1.0
        self.limits = np.concatenate((-low[below], high[above]))
        self.constant = np.concatenate((qp.g, -qp.r))
        first = np.zeros(low.size)
        if multipliers is not None:
            first[qp.g.size :] = multipliers
        self.first = self.unknowns = clip(first, low, high)
        self.sides: Sides = np.zeros(low.size, np.int8)
        self.solution: Solution | None = None
        self._tried: set[bytes] = set()
        self._residual = 0.0

    def iterate(self, guess: Sides | None, iterations: int) -> None:
        gaps, self._duals = self._start(guess)
        self._is_warm, self._first_residual = guess is not None, 0.0
        if guess is not None:
            self.sides = guess
        start = {"x": _column(self.first), "s": _column(gaps), "z": _column(self._duals)}
        with contextlib.suppress(ArithmeticError, ValueError):
            answer = solvers.coneqp(
                self._apply_forces, _column(self.constant), self._apply_limits,
                _column(self.limits), A=_no_rows, initvals=start, kktsolver=self._factor,
                options=OPTIONS | {"maxiters": iterations},
            )  # fmt: skip
            self._keep(_view(answer["x"]))
        if self.solution is None and not (self._is_warm and gaps.size):
            self._polish()

    def approximation(self) -> Solution:
        n, conditions = self.conditions.qp.g.size, self.conditions
        inside = clip(self.unknowns, conditions.low, conditions.high)
        return Solution(inside[:n], inside[n:], self.sides, verified=False)

    def _start(self, guess: Sides | None) -> tuple[Vector, Vector]:
        """Gaps and duals with equal products: whichever should end at zero is the smaller."""
        qp, limited, signs = self.conditions.qp, self.limited, self.signs
        n = qp.g.size
        dual = max(largest(qp.g), largest(self.first[n:])) or 1.0
        primal = max(largest(np.where(qp.floor < 0, qp.r, np.maximum(qp.r, 0.0))), 1.0)
        self._unit = np.where(limited < n, primal / dual, dual / primal) ** 0.5
        scale = (primal * dual) ** 0.5
        gaps = (self.limits - signs * self.first[limited]) / (scale * self._unit)
        duals = -signs * self.conditions.forces(self.first)[limited] * (self._unit / scale)
        if guess is None:
            is_held, product = duals > gaps, 1.0
        else:
            is_held, product = guess[limited] == signs, WARMTH
        larger = np.maximum(np.where(is_held, duals, gaps), 1.0)
        gaps = np.where(is_held, product / larger, larger)
        self._least_gap = CONVERGED * scale**2 * gaps.size
        return gaps * scale * self._unit, product * scale / (gaps * self._unit)

    def _apply_forces(self, x: Any, y: Any, alpha: float = 1.0, beta: float = 0.0) -> None:
        self._seen, target = _view(x), _view(y)
        target[:] = alpha * (self.conditions.forces(self._seen) - self.constant) + beta * target

    def _apply_limits(self, x: Any, y: Any, beta: float = 0.0, trans: str = "N") -> None:
        """cvxopt applies G only to complete its two residuals, so they are read here."""
        source, target = _view(x), _view(y)
        if trans == "N":
            target[:] = self.signs * source[self.limited] + beta * target
            self._residual += largest(target)
        else:
            target[:] = self._summed(self.signs * source) + beta * target
            self._duals, self._residual = source, largest(target)

    def _factor(self, scaling: dict[str, Any]) -> Callable[[Any, Any, Any], None]:
        """cvxopt's `kktsolver`. An ArithmeticError makes cvxopt return its iterate."""
        inverse = _view(scaling["di"]).copy()
        if inverse.size and self._is_finished(inverse):
            raise ArithmeticError
        self.effort.spend(CALLS, CALLS * self.first.size)
        signed, stiffness = self.signs * inverse, [self._summed(inverse * inverse)]

        def solve(bx: Any, _: Any, bz: Any) -> None:
            x, z = _view(bx), _view(bz)
            z *= inverse
            pushes = x + self._summed(signed * z)
            x[:] = self.conditions.cancel(-pushes, stiffness.pop() if stiffness else None)
            if not is_finite(x):
                raise ArithmeticError
            z[:] = signed * x[self.limited] - z

        return solve

    def _is_finished(self, inverse: Vector) -> bool:
        """Read the active set off the iterate, and polish on it once it has settled."""
        if not self._first_residual:
            self._first_residual, self._inverse = self._residual + TINY, inverse
            return False
        if not self._keep(self._seen):
            return True
        # A limit is active if its gap is smaller than its dual or, from afar, is closing faster.
        is_active = inverse * self._unit > 1 if self._is_warm else inverse > self._inverse
        before, self._inverse = self.sides, inverse
        self.sides = self._summed(self.signs * is_active).astype(np.int8)
        if self._residual < NEAR * self._first_residual and (before == self.sides).all():
            self._polish()
        roots = self._duals / inverse
        is_converged = not roots.dot(roots) > self._least_gap
        return self.solution is not None or is_converged or self.effort.is_late

    def _keep(self, unknowns: Vector) -> bool:
        if is_usable := is_finite(unknowns):
            self.unknowns = unknowns.copy()
        return is_usable

    def _polish(self) -> None:
        if (key := self.sides.tobytes()) not in self._tried:
            self._tried.add(key)
            self.solution = self.conditions.solve_from(self.sides)

    def _summed(self, per_limit: Vector) -> Vector:
        return np.bincount(self.limited, per_limit, self.first.size).astype(float, copy=False)
