"""One run's way of solving its subproblems, and the count of them."""

from dataclasses import dataclass

from .effort import Effort
from .lp import LinearProgram, solve_lp
from .qp import solve_by_cvxopt, solve_qp
from .quadratic import QuadraticProgram, Sides, Solution

QP_SOLVERS = ("auto", "cvxopt")


@dataclass(eq=False)
class SubproblemSolver(Effort):
    choice: str = "auto"
    solves: int = 0
    _last: Solution | None = None

    def qp(self, qp: QuadraticProgram, sides: Sides | None = None) -> Solution:
        self.solves += 1
        last = self._last
        is_sequel = last is not None and last.sides is sides
        solve = solve_by_cvxopt if self.choice == "cvxopt" else solve_qp
        self._last = solve(qp, sides, self, last.multipliers if last and is_sequel else None)
        return self._last

    def lp(self, lp: LinearProgram) -> Solution | None:
        self.solves += 1
        self.cvxopt_solves += 1
        return solve_lp(lp, self.deadline)
