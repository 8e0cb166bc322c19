"""Solves a sparse `QuadraticProgram`: on a guessed active set, or else by an interior method.

The step and the multipliers are treated alike, as unknowns between limits. At the solution the
force on each is zero, or presses it against a limit. B may be indefinite or known only by its
products; it is then shifted until the programme is convex where that matters.
"""

import math
import time

import numpy as np

from ..arrays import TINY, Vector, clip, largest, longest
from .newton_system import NewtonSystem
from .quadratic import QuadraticProgram, Sides, Solution

CORRECTIONS = 8
# A diagonal entry that holds its unknown still, and leaves the pattern as it is.
HOLD = 1e40
# Relative errors: in a limit or a sign, and in the equations.
TOLERANCE, SOLVE_TOLERANCE = 1e-10, 1e-6
INTERIOR_STEPS = 80
TO_BOUNDARY = 0.995
# The interior method tries its active set once it has cut its error by these factors.
FIRST_TRY, NEXT_TRY, LAST_TRY = 1e-8, 1e-3, 1e-16


def solve_sparse_qp(qp: QuadraticProgram, sides: Sides, deadline: float = math.inf) -> Solution:
    """The solution, or failing that the best approximation found by the deadline."""
    conditions = SparseConditions(qp, deadline)
    return conditions.solve_from(sides) or _Interior(conditions).solve()


class SparseConditions:
    """The optimality conditions, and their solution on a given active set."""

    def __init__(self, qp: QuadraticProgram, deadline: float = math.inf) -> None:
        self.deadline = deadline  # on the monotonic clock
        self.qp, self.n, self.system = qp, qp.g.size, NewtonSystem(is_sparse=True)
        self.low = np.concatenate([qp.lower, qp.floor])
        self.high = np.concatenate([qp.upper, qp.cap])
        self.system.load(qp.B, qp.J)
        self.shifts = np.zeros(self.n)

    def forces(self, unknowns: Vector) -> Vector:
        qp, (d, y) = self.qp, np.split(unknowns, [self.n])
        on_step = qp.g + qp.B @ d + self.shifts * d + qp.J.T @ y
        return np.concatenate([on_step, qp.softness * y - qp.r - qp.J @ d])

    def cancel(self, forces: Vector, stiffness: Vector | None = None) -> Vector:
        """The change of the unknowns that cancels the forces; NaN if none is found.

        A `stiffness` is a new diagonal for the forces' Jacobian, and may add to the shifts.
        """
        n, system = self.n, self.system
        rhs = np.concatenate([-forces[:n], forces[n:]])
        if stiffness is None:
            return system.solve(rhs)
        diagonal, softness = stiffness[:n] + self.shifts, stiffness[n:] + self.qp.softness
        change = system.solve_convexified(diagonal, softness, rhs, 1.0)
        self.shifts = self.shifts + system.shifts()
        return np.full(rhs.size, np.nan) if change is None else change

    def solve_from(self, sides: Sides) -> Solution | None:
        """The solution, if a few corrections of `sides` reach one that meets the conditions."""
        n, low, high, fewest = self.n, self.low, self.high, np.inf
        for _ in range(CORRECTIONS):
            is_free = sides == 0
            unknowns = np.where(is_free, 0.0, np.where(sides > 0, high, low))
            unknowns += is_free * self.cancel(is_free * self.forces(unknowns), HOLD * ~is_free)
            forces, inside = self.forces(unknowns), clip(unknowns, low, high)
            primal, dual = largest(inside[:n]), largest(inside[n:]) + largest(self.qp.g)
            is_primal = np.concatenate([is_free[:n], ~is_free[n:]])
            excess = np.where(is_free, abs(unknowns - inside), sides * forces)
            is_wrong = excess > TOLERANCE * np.where(is_primal, primal + 1e-6, 1e-2 * dual)
            if not (wrong := np.count_nonzero(is_wrong)):
                size = dual + largest(self.qp.r)
                is_accurate = largest(is_free * forces) <= SOLVE_TOLERANCE * size
                return Solution(inside[:n], inside[n:], sides, True) if is_accurate else None
            if wrong > 2 * fewest or time.monotonic() > self.deadline:
                return None
            fewest = min(fewest, int(wrong))
            sides = np.where(is_wrong, np.sign(unknowns - inside), sides).astype(np.int8)
        return None


class _Interior:
    """Mehrotra's predictor and corrector, with a gap and a dual for each finite limit."""

    def __init__(self, conditions: SparseConditions) -> None:
        self.conditions = conditions
        low, high = conditions.low, conditions.high
        below, above = np.isfinite(low).nonzero()[0], np.isfinite(high).nonzero()[0]
        self.limited = np.concatenate([below, above])
        self.signs = np.repeat([1.0, -1.0], [below.size, above.size])
        margin = np.minimum(1.0, (high - low) / 4)
        self.unknowns = clip(np.zeros(low.size), low + margin, high - margin)
        limits = np.concatenate([low[below], high[above]])
        self.gaps = self.signs * (self.unknowns[self.limited] - limits)
        self.duals = 1 / self.gaps

    def solve(self) -> Solution:
        conditions, goal = self.conditions, FIRST_TRY
        conditions.shifts = np.zeros(conditions.n)
        sides = np.zeros(self.unknowns.size, np.int8)
        for _ in range(INTERIOR_STEPS if self.gaps.size else 0):
            gaps, duals = self.gaps, self.duals
            if time.monotonic() > conditions.deadline or not self._step():
                break
            # A gap that closes faster than its dual belongs to an active limit.
            is_active = (self.gaps / gaps < self.duals / duals) & (self.gaps < 0.9 * gaps)
            sides = -self._summed(self.signs * is_active).astype(np.int8)
            if (mu := self.gaps.dot(self.duals) / gaps.size) < goal:
                shifts, conditions.shifts = conditions.shifts, np.zeros(conditions.n)
                if (polished := conditions.solve_from(sides)) is not None:
                    return polished
                conditions.shifts, goal = shifts, NEXT_TRY * mu
                if mu < LAST_TRY:
                    break
        low, high, n = conditions.low, conditions.high, conditions.n
        rough = clip(self.unknowns, low, high)
        return Solution(rough[:n], rough[n:], sides, verified=False)

    def _step(self) -> bool:
        conditions, gaps, duals = self.conditions, self.gaps, self.duals
        change = conditions.cancel(conditions.forces(self.unknowns), self._summed(duals / gaps))
        if not np.isfinite(change).all():
            return False
        of_gaps, of_duals, length = self._implied(change, np.zeros(gaps.size))
        total, reached = gaps.dot(duals), (gaps + length * of_gaps).dot(duals + length * of_duals)
        mu = min(reached / (total + TINY), 1.0) ** 3 * total / gaps.size
        products = mu - length * of_gaps * of_duals
        pushes = self._summed(self.signs * products / gaps)
        change = conditions.cancel(conditions.forces(self.unknowns) - pushes)
        of_gaps, of_duals, length = self._implied(change, products)
        self.unknowns = self.unknowns + length * change
        self.gaps, self.duals = gaps + length * of_gaps, duals + length * of_duals
        return True

    def _implied(self, change: Vector, products: Vector) -> tuple[Vector, Vector, float]:
        """The changes in the gaps and the duals that aim at these products, and a safe length."""
        gaps, duals = self.gaps, self.duals
        of_gaps = self.signs * change[self.limited]
        of_duals = (products - duals * of_gaps) / gaps - duals
        length = min(longest(gaps, of_gaps, TO_BOUNDARY), longest(duals, of_duals, TO_BOUNDARY))
        return of_gaps, of_duals, length

    def _summed(self, per_limit: Vector) -> Vector:
        return np.bincount(self.limited, per_limit, self.unknowns.size).astype(float)
