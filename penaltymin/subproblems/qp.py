"""Solves a `QuadraticProgram`: by the warm-start shortcut if that verifies, else by cvxopt."""

import numpy as np

from .active_set import cold_sides, solve_from
from .cvxopt_qp import solve_with_cvxopt
from .quadratic import QuadraticProgram, Sides, Solution
from .sparse_qp import solve_sparse_qp


def solve_qp(qp: QuadraticProgram, sides: Sides | None = None) -> Solution:
    """The solution, or failing that the best approximation found. It never raises.

    `sides` is the active set of a similar programme with the same finite limits.
    """
    guess = cold_sides(qp) if sides is None else sides
    if not isinstance(qp.J, np.ndarray):
        return solve_sparse_qp(qp, guess)
    solution = solve_from(qp, guess)
    if solution is not None:
        return solution
    rough = solve_with_cvxopt(qp)
    if rough is None:
        return Solution(np.zeros(qp.g.size), np.zeros(qp.r.size), cold_sides(qp), verified=False)
    return solve_from(qp, rough.sides) or rough
