"""One run's way of solving its subproblems, and the count of them."""

import math
from dataclasses import dataclass

from .lp import LinearProgram, solve_lp
from .qp import solve_qp
from .quadratic import QuadraticProgram, Sides, Solution

QP_SOLVERS = ("auto", "cvxopt")


@dataclass(eq=False)
class SubproblemSolver:
    choice: str = "auto"
    deadline: float = math.inf  # on the monotonic clock
    solves: int = 0
    cvxopt_solves: int = 0

    def qp(self, qp: QuadraticProgram, sides: Sides | None = None) -> Solution:
        self.solves += 1
        return solve_qp(qp, sides)

    def lp(self, lp: LinearProgram) -> Solution | None:
        self.solves += 1
        self.cvxopt_solves += 1
        return solve_lp(lp)
