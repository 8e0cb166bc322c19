"""Solves a dense programme on a guessed active set, corrects that a few times, and verifies."""

import numpy as np

from ..arrays import EPS, TINY, ZERO, Vector, clip, highest, largest
from .active_set_systems import Substitute, system_of
from .effort import Effort
from .quadratic import QuadraticProgram, Sides, Solution

CORRECTIONS = 12
# Rounds in which the number of wrong guesses may fail to fall. Changing many at once can cycle.
PATIENCE = 1
TOLERANCE = 1e-11
SOLVE_TOLERANCE = 1e-7
# The rows' values come from functions of about unit size, whose rounding is no less than this.
ROW_ROUNDING = 1e-14
# About this many calls of numpy go with each factorisation.
CALLS = 40


def cold_sides(qp: QuadraticProgram) -> Sides:
    """Guess that the rows violated at d = 0, and the bounds that g pushes on, are active."""
    pushed_up = (qp.upper <= 0) & (qp.g < 0)
    pushed_down = (qp.lower >= 0) & (qp.g > 0)
    idle = (qp.r < 0) & (qp.floor == 0)
    return np.concatenate([pushed_up.view(np.int8) - pushed_down, -idle.view(np.int8)])


class DenseConditions:
    """The optimality conditions of a dense programme, as limits and forces on its unknowns."""

    def __init__(self, qp: QuadraticProgram, effort: Effort) -> None:
        self.qp, self.effort, self.system = qp, effort, system_of(qp)
        self.low = np.concatenate((qp.lower, qp.floor))
        self.high = np.concatenate((qp.upper, qp.cap))
        self.forces = self.system.forces
        self._stiffened: Substitute | None = None

    def cancel(self, forces: Vector, stiffness: Vector | None = None) -> Vector:
        """The change that cancels the forces, under this `stiffness` or the last; NaN if none."""
        if stiffness is not None:
            self._stiffened = self.system.stiffened(stiffness)
            self.effort.spend(CALLS, self.system.flops(np.arange(forces.size)))
        return -self._stiffened(forces) if self._stiffened else np.full(forces.size, np.nan)

    def solve_from(self, sides: Sides) -> Solution | None:
        """The solution, if a few corrections of `sides` reach one that meets the KKT conditions."""
        qp, n, system, low, high = self.qp, self.qp.g.size, self.system, self.low, self.high
        fewest, patience = low.size + 1, PATIENCE
        for _ in range(CORRECTIONS):
            signs = sides.astype(float)
            unknowns = np.where(signs > ZERO, high, low)
            free = (signs == ZERO).nonzero()[0]
            unknowns[free] = 0.0
            forces = system.solve(unknowns, free)
            self.effort.spend(CALLS, system.flops(free))
            if forces is None:
                return None
            # A free unknown must lie within its limits, and a held one be pressed against its own.
            inside = clip(unknowns, low, high)
            overshoot = unknowns - inside
            excess = signs * forces + abs(overshoot)
            if worst := highest(excess):
                excess /= _tolerances(qp, unknowns, sides)
                worst = highest(excess)
            if not worst > 1:
                is_solved = _is_accurate(qp, unknowns, forces[free])
                return Solution(inside[:n], inside[n:], sides, True) if is_solved else None
            wrong = (excess > 1).nonzero()[0]
            patience -= wrong.size >= fewest
            if patience < 0 or self.effort.is_late:
                break
            fewest = min(fewest, wrong.size)
            sides = sides.copy()
            sides[wrong] = np.sign(overshoot[wrong])
        return None

    def verified(self, unknowns: Vector, sides: Sides) -> Solution | None:
        """These unknowns, if they meet the conditions to within the rounding of their terms.

        That can be so where the active rows are too nearly dependent to be solved for afresh.
        """
        qp, n, forces = self.qp, self.qp.g.size, self.forces(unknowns)
        errors = np.where(sides == 0, abs(forces), sides * forces)
        step, dual = largest(unknowns[:n]), largest(unknowns[n:]) + largest(qp.g)
        is_stationary = highest(errors[:n]) <= TOLERANCE * dual + _rounding(qp, step)
        is_met = highest(errors[n:]) <= TOLERANCE * step + ROW_ROUNDING
        solution = Solution(unknowns[:n], unknowns[n:], sides, True)
        return solution if is_stationary and is_met else None


def _tolerances(qp: QuadraticProgram, unknowns: Vector, sides: Sides) -> Vector:
    """The rounding to forgive: steps and rows share one scale, multipliers and forces another."""
    n = qp.g.size
    is_primal = sides == 0
    is_primal[n:] = ~is_primal[n:]
    primal, dual = largest(unknowns[:n]), largest(unknowns[n:]) + largest(qp.g)
    return np.where(
        is_primal, TOLERANCE * primal + 1e-17, 1e-2 * TOLERANCE * dual + _rounding(qp, primal)
    )


def _is_accurate(qp: QuadraticProgram, unknowns: Vector, residuals: Vector) -> bool:
    error = largest(residuals)
    if error <= SOLVE_TOLERANCE * largest(qp.g):
        return True
    size = largest(qp.g) + largest(qp.r) + largest(unknowns[qp.g.size :])
    return error <= SOLVE_TOLERANCE * size + _rounding(qp, largest(unknowns[: qp.g.size]))


def _rounding(qp: QuadraticProgram, step: float) -> float:
    """The error in B times a step of this size."""
    return 10 * EPS * highest(qp.B.diagonal()) * step + TINY
