"""The penalty QP of an objective that is a sum of maxima."""

from dataclasses import replace

import numpy as np

from ...arrays import Matrix, Vector
from ...problem.problem import Point
from ...steps.l1.model import SOFTNESS, ExactPenalty, PenaltyModel, PenaltyPlan
from ...steps.line_search import Direction
from ...subproblems.lp import LinearProgram
from ...subproblems.quadratic import QuadraticProgram, Sides, Solution
from .pieces import PiecewisePoint

# The curvature that keeps the KKT matrix regular in a direction that has none.
TRACE = 1e-10


class MinimaxModel(PenaltyModel):
    """Appends a variable for the change in each group's maximum, and a row for each of its pieces.

    A piece that is alone in its group is smooth, and goes into the linear term.
    """

    point: PiecewisePoint

    def __init__(
        self, point: PiecewisePoint, B: Matrix, floor: float | None, multipliers: Vector
    ) -> None:
        super().__init__(point, B, floor, multipliers)
        self.groups = point.problem.groups
        self.gaps = self.groups.gaps(point.pieces)

    def programme(self, cap: Vector) -> QuadraticProgram:
        qp, point, rivals = super().programme(cap), self.point, self.groups.has_rivals
        labels, columns = np.unique(self.groups.of_piece[rivals], return_inverse=True)
        n, extra, rows = qp.g.size, labels.size, columns.size
        B = np.diag(np.append(np.zeros(n), np.full(extra, TRACE)))
        B[:n, :n] = qp.B
        J = np.zeros((cap.size + rows, n + extra))
        J[: cap.size, :n], J[cap.size :, :n] = qp.J, point.piece_gradients[rivals]
        J[cap.size + np.arange(rows), n + columns] = -1.0
        return QuadraticProgram(
            B=B,
            g=np.append(point.piece_gradients[~rivals].sum(0), np.ones(extra)),
            J=J,
            r=np.append(qp.r, (SOFTNESS * point.objective_weights - self.gaps)[rivals]),
            lower=np.append(qp.lower, np.full(extra, -np.inf)),
            upper=np.append(qp.upper, np.full(extra, np.inf)),
            softness=np.append(qp.softness, np.full(rows, SOFTNESS)),
            floor=np.append(qp.floor, np.zeros(rows)),
            cap=np.append(cap, np.full(rows, np.inf)),
        )

    def change(self, step: Vector) -> float:
        return self.groups.total(self.point.piece_gradients @ step - self.gaps)

    def weights(self, plan: PenaltyPlan) -> Vector:
        """The pieces' multipliers."""
        weights = np.zeros(self.gaps.size)
        weights[self.groups.has_rivals] = plan.solution.multipliers[plan.multipliers.size :]
        return self.groups.normalised(weights, self.point.pieces)

    def direction(self, plan: PenaltyPlan, merit: ExactPenalty) -> Direction:
        direction, point, groups = super().direction(plan, merit), self.point, self.groups

        def repair(length: float, trial: Point) -> Vector:
            assert isinstance(trial, PiecewisePoint)
            step = length * plan.step
            rows, pieces = point.c + point.J @ step, point.pieces + point.piece_gradients @ step
            in_rows, in_pieces = trial.c - rows, trial.pieces - pieces
            # No correction removes the curvature of the Lagrangian itself.
            curvature = plan.multipliers.dot(in_rows) + self.weights(plan).dot(in_pieces)
            if merit.of(groups.total(pieces) + curvature, rows) >= merit.of(point.f, point.c):
                return np.zeros(step.size)
            return self.bend(plan, length, np.append(in_rows, in_pieces[groups.has_rivals]))

        return replace(direction, repair=repair) if groups.has_rivals.any() else direction


class SemidefiniteModel(MinimaxModel):
    """For a B that is only semidefinite. With B = 0 the subproblem is an LP."""

    def solve(self, qp: QuadraticProgram, sides: Sides | None) -> Solution:
        n = len(self.B)
        if qp.B[:n, :n].any():
            return self.solver.qp(replace(qp, B=qp.B + TRACE * np.eye(len(qp.B))), sides)
        unbounded = Solution(0 * qp.g, 0 * qp.r, np.zeros(qp.g.size + qp.r.size, np.int8), False)
        return self.solver.lp(LinearProgram.of(qp)) or unbounded

    resolve = solve
