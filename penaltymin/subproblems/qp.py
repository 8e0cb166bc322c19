"""Solves a `QuadraticProgram`, by the shortcut or by cvxopt.

Both return the solution, or failing that the best approximation found, and never raise. `sides` and
`multipliers` are those of a similar programme with the same finite limits.
"""

import numpy as np

from ..arrays import Vector
from .active_set import DenseConditions, cold_sides
from .cvxopt_qp import solve_with_cvxopt
from .effort import Effort
from .pivoting import affordable_pivots, solve_by_pivoting
from .quadratic import QuadraticProgram, Sides, Solution
from .sparse_qp import SparseConditions, solve_sparse_qp


def solve_qp(
    qp: QuadraticProgram,
    sides: Sides | None = None,
    effort: Effort | None = None,
    multipliers: Vector | None = None,
) -> Solution:
    """Tries the shortcut, and calls cvxopt only if that does not verify."""
    effort, guess = effort or Effort(), cold_sides(qp) if sides is None else sides
    if not isinstance(qp.J, np.ndarray):
        return solve_sparse_qp(qp, guess, effort.deadline)
    conditions = DenseConditions(qp, effort)
    return _shortcut(conditions, guess, multipliers) or _polished(
        conditions, solve_with_cvxopt(conditions, effort, None, multipliers)
    )


def solve_by_cvxopt(
    qp: QuadraticProgram, sides: Sides | None, effort: Effort, multipliers: Vector | None = None
) -> Solution:
    """Always calls cvxopt. The shortcut has its turn only if that answer does not verify."""
    if not isinstance(qp.J, np.ndarray):
        found = solve_with_cvxopt(_Unshifted(qp, effort.deadline), effort, sides, multipliers)
        return found if found.verified or effort.is_late else solve_qp(qp, sides, effort)
    conditions = DenseConditions(qp, effort)
    found = _polished(conditions, solve_with_cvxopt(conditions, effort, sides, multipliers))
    if found.verified:
        return found
    return _shortcut(conditions, cold_sides(qp) if sides is None else sides, multipliers) or found


def _shortcut(
    conditions: DenseConditions, guess: Sides, multipliers: Vector | None
) -> Solution | None:
    if solution := conditions.solve_from(guess):
        return solution
    qp, n = conditions.qp, conditions.qp.g.size
    if multipliers is None:
        multipliers = np.zeros(qp.r.size)
        surplus = np.count_nonzero(guess[n:] == 0) - np.count_nonzero(guess[:n] == 0)
        if surplus > affordable_pivots(qp):
            return None
        if surplus > 0:  # it takes fewer pivots to add the rows that matter than to drop the rest
            guess = np.concatenate((guess[:n], -(qp.floor == 0).view(np.int8)))
    return solve_by_pivoting(conditions, guess, np.zeros(n), multipliers)


def _polished(conditions: DenseConditions, found: Solution) -> Solution:
    """On a degenerate programme an interior point suggests dependent rows, which pivots drop."""
    if found.verified:
        return found
    return solve_by_pivoting(conditions, found.sides, found.step, found.multipliers) or found


class _Unshifted(SparseConditions):
    """Polishes without the shifts that interior iterates needed, which the face may not need."""

    shifts: Vector

    def solve_from(self, sides: Sides) -> Solution | None:
        shifts, self.shifts = self.shifts, np.zeros(self.n)
        solution = super().solve_from(sides)
        self.shifts = shifts
        return solution
