"""The l1 penalty function, and the always-feasible QP that models it at a point."""

from dataclasses import dataclass, replace

import numpy as np

from ...arrays import Mask, Matrix, Vector, largest
from ...problem.problem import Point
from ...subproblems.active_set import cold_sides
from ...subproblems.newton_system import shifted
from ...subproblems.quadratic import QuadraticProgram, Sides, Solution
from ...subproblems.solver import SubproblemSolver
from ..curvature.convexify import RESOLUTION, Face, convexified, exceeds
from ..line_search import Direction
from ..qp_descent import TO_BOUNDARY

# Just enough to make dependent rows harmless. It is centred on the last multipliers.
SOFTNESS = 1e-11
SHIFTS = 4


@dataclass(frozen=True, slots=True)
class ExactPenalty:
    """f plus each row's violation times its weight."""

    weights: Vector
    floor: Vector

    def of(self, f: float, c: Vector) -> float:
        return f + float(self.weights.dot(abs(np.maximum(c, self.floor))))


@dataclass(frozen=True, slots=True)
class PenaltyPlan:
    """A subproblem's solution, and what the linearised functions become after its step."""

    qp: QuadraticProgram
    solution: Solution
    step: Vector
    multipliers: Vector
    change: float  # in the objective
    rows: Vector
    relaxed: Mask  # the rows whose slack is positive


@dataclass(frozen=True, slots=True)
class Safeguard:
    """Step 2 of the minimax paper. Without a delta_2, a bound on each B stands for it."""

    delta_1: float
    delta_2: float | None = None

    def passes(self, plan: PenaltyPlan, gain: float) -> bool:
        """Whether the step is bounded, and not too long for its gain."""
        return plan.solution.verified and gain >= self.delta_1 * plan.step.dot(plan.step)

    def stiffened(self, B: Matrix) -> Matrix:
        delta_2 = self.delta_2 or max(largest(abs(B).sum(1)), 4 * self.delta_1)
        return max(1 - 2 * self.delta_1 / delta_2, 0.0) * B + 2 * self.delta_1 * np.eye(len(B))


class PenaltyModel:
    """The subproblems at one point.

    A subclass may append variables and rows to the programme. `floor` is the least curvature to
    give a matrix that may be indefinite, and None for one that is definite.
    """

    safeguard: Safeguard | None = None

    def __init__(self, point: Point, B: Matrix, floor: float | None, multipliers: Vector) -> None:
        self.point, self.B, self.floor, self.multipliers = point, B, floor, multipliers
        self.solver = point.problem.solver

    def plan(self, cap: Vector, sides: Sides | None) -> PenaltyPlan:
        """Minimise the model when a unit of each row's violation costs its `cap`."""
        plan = self._plan(cap, sides)
        if self.safeguard is None:
            return plan
        merit = ExactPenalty(np.where(np.isinf(cap), 0.0, cap), self.point.problem.floor)
        gain = merit.of(0.0, self.point.c) - merit.of(plan.change, plan.rows)
        if self.safeguard.passes(plan, gain):
            return plan
        self.B = self.safeguard.stiffened(self.B)
        return self._plan(cap, sides)

    def _plan(self, cap: Vector, sides: Sides | None) -> PenaltyPlan:
        point, qp = self.point, self.programme(cap)
        solution = self.solve(qp, sides)
        step, multipliers = solution.step[: point.x.size], solution.multipliers[: cap.size]
        rows, relaxed = point.c + point.J @ step, abs(multipliers) >= (1 - 1e-6) * cap
        return PenaltyPlan(qp, solution, step, multipliers, self.change(step), rows, relaxed)

    def programme(self, cap: Vector) -> QuadraticProgram:
        point, problem = self.point, self.point.problem
        softness, rows = SOFTNESS / max(largest(self.multipliers), 1.0), point.c
        if problem.model.has_kept:
            rows = np.where(problem.kept, TO_BOUNDARY * rows, rows)
        return QuadraticProgram(
            B=self.B,
            g=point.g,
            J=point.J,
            r=rows + softness * self.multipliers,
            lower=problem.lower - point.x,
            upper=problem.upper - point.x,
            softness=np.full(problem.m, softness),
            floor=np.where(problem.floor < 0, -cap, 0.0),
            cap=cap,
        )

    def change(self, step: Vector) -> float:
        """The change in the linearised objective."""
        return float(self.point.g.dot(step))

    def solve(self, qp: QuadraticProgram, sides: Sides | None) -> Solution:
        if self.floor is not None and self.point.problem.is_sparse:
            return self._solve_shifted(qp, sides, self.floor)
        return solve_convexified(self.solver, qp, sides, self.floor)

    def _solve_shifted(self, qp: QuadraticProgram, sides: Sides | None, shift: float) -> Solution:
        """The sparse solver makes B convex on the active face only. Descent can need more."""
        H = qp.B
        for _ in range(SHIFTS):
            qp.B = shifted(H, shift)
            solution = self.solver.qp(qp, sides)
            step, sides = solution.step, solution.sides
            curvature = step.dot(qp.B @ step)
            if curvature >= -0.1 * abs(solution.multipliers).dot(abs(qp.r)):
                break
            shift = 4 * max(shift, -curvature / step.dot(step))
        return solution

    def resolve(self, qp: QuadraticProgram, sides: Sides | None) -> Solution:
        """Solve a variant of a programme that `solve` has already made convex."""
        return self.solver.qp(qp, sides)

    def direction(self, plan: PenaltyPlan, merit: ExactPenalty) -> Direction:
        """The plan's step. Its slope is the change in the linearised penalty function."""
        slope = merit.of(plan.change, plan.rows) - merit.of(0.0, self.point.c)
        return Direction(plan.step, slope, plan.multipliers, lambda t, e: self.bend(plan, t, e))

    def bend(self, plan: PenaltyPlan, length: float, error: Vector) -> Vector:
        """The second-order correction: how the step changes when the rows shift by `error`."""
        rows = plan.qp.r.copy()
        rows[: error.size] += error / length
        bent = self.resolve(replace(plan.qp, r=rows), plan.solution.sides)
        return length * (bent.step[: plan.step.size] - plan.step)


def solve_convexified(
    solver: SubproblemSolver, qp: QuadraticProgram, sides: Sides | None, floor: float | None
) -> Solution:
    """Give B this least curvature if it lacks it, without changing a Newton step, and solve."""
    H = qp.B
    if floor is None or exceeds(H, max(floor, RESOLUTION * largest(H))):
        return solver.qp(qp, sides)
    sides = cold_sides(qp) if sides is None else sides
    for _ in range(2):  # once more if the face turns out to be another
        qp.B = convexified(H, Face.of(qp.J, sides), floor)
        solution = solver.qp(qp, sides)
        if np.array_equal(solution.sides, sides):
            break
        sides = solution.sides
    return solution
