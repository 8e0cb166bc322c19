"""The shortcut in front of cvxopt: guess the active set, correct it a few times, and verify."""

import numpy as np

from ..arrays import ZERO, Vector, clip, highest, largest
from .active_set_systems import system_of
from .quadratic import QuadraticProgram, Sides, Solution

CORRECTIONS = 20
# Rounds in which all wrong guesses may be changed at once without their number falling.
BLOCK_PATIENCE = 3
TOLERANCE = 1e-11
SOLVE_TOLERANCE = 1e-7


def cold_sides(qp: QuadraticProgram) -> Sides:
    """Guess that the rows violated at d = 0, and the bounds that g pushes on, are active."""
    pushed_up = (qp.upper <= 0) & (qp.g < 0)
    pushed_down = (qp.lower >= 0) & (qp.g > 0)
    idle = (qp.r < 0) & (qp.floor == 0)
    return np.concatenate([pushed_up.view(np.int8) - pushed_down, -idle.view(np.int8)])


def solve_from(qp: QuadraticProgram, sides: Sides) -> Solution | None:
    """The solution, if a few corrections of `sides` reach one that meets the KKT conditions."""
    n, system = qp.g.size, system_of(qp)
    low, high = np.concatenate((qp.lower, qp.floor)), np.concatenate((qp.upper, qp.cap))
    fewest, patience = low.size + 1, BLOCK_PATIENCE
    for _ in range(CORRECTIONS):
        signs = sides.astype(float)
        unknowns = np.where(signs > ZERO, high, low)
        free = (signs == ZERO).nonzero()[0]
        unknowns[free] = 0.0
        forces = system.solve(unknowns, free)
        if forces is None:
            return None
        # A free unknown must lie within its limits; a fixed one must be pressed against its limit.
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
        if wrong.size < fewest:
            fewest, patience = wrong.size, BLOCK_PATIENCE
        elif patience:
            patience -= 1
        else:  # changing many at once can cycle
            wrong = excess.argmax(0, keepdims=True)
        sides = sides.copy()
        sides[wrong] = np.sign(overshoot[wrong])
    return None


def _tolerances(qp: QuadraticProgram, unknowns: Vector, sides: Sides) -> Vector:
    """The rounding to forgive: steps and rows share one scale, multipliers and forces another."""
    n = qp.g.size
    is_primal = sides == 0
    is_primal[n:] = ~is_primal[n:]
    primal, dual = largest(unknowns[:n]), largest(unknowns[n:]) + largest(qp.g)
    return np.where(is_primal, TOLERANCE * primal + 1e-17, 1e-2 * TOLERANCE * dual + 1e-300)


def _is_accurate(qp: QuadraticProgram, unknowns: Vector, residuals: Vector) -> bool:
    error = largest(residuals)
    if error <= SOLVE_TOLERANCE * largest(qp.g):
        return True
    size = largest(qp.g) + largest(qp.r) + largest(unknowns[qp.g.size :])
    return error <= SOLVE_TOLERANCE * size
