"""The multipliers at which the l1 descent takes the Lagrangian's curvature."""

from collections.abc import Callable

import numpy as np

from ...arrays import Vector, dense, largest
from ...problem.problem import Point
from ...subproblems.lp import LinearProgram
from .model import PenaltyPlan

# A linearised row this close to zero, for the length of the step, is active.
ACTIVE = 1e-9


def duals(plan: PenaltyPlan, old: Vector, new: Point) -> Vector:
    return plan.multipliers


def held(plan: PenaltyPlan, old: Vector, new: Point) -> Vector:
    """The duals, except that a row with a positive slack keeps its old value: its dual is r."""
    return np.where(plan.relaxed, old, plan.multipliers)


def least_norm(plan: PenaltyPlan, old: Vector, new: Point) -> Vector:
    """Among all duals of the subproblem, those of least infinity norm."""
    qp, duals, n = plan.qp, plan.multipliers, plan.step.size
    is_active = (duals != 0) | (abs(plan.rows) <= ACTIVE * largest(plan.step))
    rows = (is_active & ~plan.relaxed).nonzero()[0]
    if not largest(duals[rows]) > 0:
        return duals
    # The change in the duals must leave a free variable's force alone, and a held one's sign.
    sides = plan.solution.sides[:n]
    signs = np.where(sides == 0, 1.0, sides)
    forces = (qp.g + qp.B @ plan.solution.step + qp.J.T @ plan.solution.multipliers)[:n]
    normals = dense(qp.J[rows])[:, :n].T * signs[:, None]
    unit, limit = np.eye(rows.size), -np.ones((rows.size, 1))
    lp = LinearProgram(
        g=np.append(np.zeros(rows.size), 1.0),
        J=np.block([[normals, np.zeros((n, 1))], [unit, limit], [-unit, limit]]),
        r=np.concatenate([np.minimum(sides * forces, 0.0), duals[rows], -duals[rows]]),
        lower=np.append(np.where(qp.floor[rows] < 0, -np.inf, -duals[rows]), 0.0),
        upper=np.full(rows.size + 1, np.inf),
        floor=np.concatenate([np.where(sides == 0, -np.inf, 0.0), np.zeros(2 * rows.size)]),
        cap=np.full(n + 2 * rows.size, np.inf),
    )
    least, solution = duals.copy(), new.problem.solver.lp(lp)
    if solution is not None:
        least[rows] += solution.step[:-1]
    return least


def subgradient(plan: PenaltyPlan, old: Vector, new: Point, step: float = 1.0) -> Vector:
    """A fixed step along the rows' values, which are a subgradient of the dual function."""
    return np.maximum(old + step * new.c, new.problem.floor)


MULTIPLIER_RULES: dict[str, Callable[[PenaltyPlan, Vector, Point], Vector]] = {
    "duals": duals,
    "hold": held,
    "least_norm": least_norm,
    "subgradient": subgradient,
}
