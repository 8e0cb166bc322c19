"""The inner minimiser of the multiplier methods: steps on a QP model of F."""

import math
from dataclasses import dataclass, replace

import numpy as np

from ..arrays import Matrix, Vector, largest
from ..problem.optimality import stationarity
from ..problem.point import Point
from ..subproblems.active_set import cold_sides
from ..subproblems.qp import solve_qp
from ..subproblems.quadratic import QuadraticProgram, Sides, Solution
from .convexify import RESOLUTION, Face, convex_parts, exceeds
from .hessians import HessianModel, default_hessian
from .iterate import Iterate
from .line_search import Direction, search
from .merit import AugmentedLagrangian

# The penalty at which the model's rows act as constraints.
STIFF = 1e12
# A step may use up this share of the room in a keep_feasible row.
TO_BOUNDARY = 0.995
FIRST_REACH = 10.0
GROWTH = 4.0
KEEP = 2.0
FLOOR = 1e-4
BIGREACH = 1
REFACE = 1
LSQ = 2
YBLEND = 1


@dataclass(frozen=True, slots=True)
class Plan:
    """A model problem and its solution."""

    qp: QuadraticProgram
    solution: Solution


class Descent:
    """Walks downhill from `point`, learning curvature, the active set and how far to trust them.

    The model of F is the quadratic in the Lagrangian's Hessian plus F's exact penalty terms on the
    linearised rows, inside the bounds.
    """

    def __init__(self, start: Iterate, hessian: HessianModel | None = None) -> None:
        self.point, self.problem = start.point, start.point.problem
        self.hessian = hessian or start.hessian or default_hessian(self.problem, start.attempt)
        self.multipliers = start.multipliers  # the estimate at which curvature is taken
        self.reach = FIRST_REACH
        self.sides: Sides | None = None
        self.curvature: Matrix | None = None
        self._cap = np.full(self.problem.m, np.inf)

    def merit(self, multipliers: Vector, penalty: float) -> AugmentedLagrangian:
        return AugmentedLagrangian(multipliers, penalty, self.problem.floor)

    def has_minimised(self, merit: AugmentedLagrangian, tolerance: float) -> bool:
        return stationarity(self.point, merit.gradient(self.point)) <= tolerance

    def step(self, merit: AugmentedLagrangian, limit: float = math.inf) -> bool:
        return self.advance(merit, self.plan(merit.multipliers, merit.penalty), limit)

    def plan(self, multipliers: Vector, penalty: float) -> Plan:
        """Minimise the model of F(., multipliers, penalty)."""
        qp = self._model(multipliers, penalty)
        if self.hessian.is_definite:
            solution = solve_qp(qp, self.sides)
        else:
            solution = self._solve_convexified(qp, penalty >= STIFF)
        self.sides = solution.sides
        return Plan(qp, solution)

    def advance(self, merit: AugmentedLagrangian, plan: Plan, limit: float = math.inf) -> bool:
        """Search along the plan's step, no further than `limit`. False if F will not fall."""
        point, step, multipliers = self.point, plan.solution.step, plan.solution.multipliers
        size = largest(step / point.sizes)
        if not size > 0:
            return False
        slope = float(merit.gradient(point).dot(step))
        direction = Direction(step, slope, multipliers, lambda t, e: self._correction(plan, t, e))
        first = min(1.0, min(self.reach, limit) / size)
        found = search(point, merit, direction, first)
        if found is None:
            return False
        new, length = found
        taken = length * size
        self.reach = max(self.reach, GROWTH * taken) if length == first else KEEP * taken
        if length < 1 and YBLEND:
            multipliers = self.multipliers + length * (multipliers - self.multipliers)
        self.move_to(new, multipliers)
        return True

    def move_to(self, new: Point, multipliers: Vector) -> None:
        self.hessian.update(self.point, new, multipliers)
        self.point, self.multipliers, self.curvature = new, multipliers, None

    def _fitted(self) -> Vector:
        point, problem = self.point, self.problem
        n = problem.n
        if self.sides is None:
            rows, free = (point.c >= 0) | (problem.floor < 0), (problem.lower < point.x) & (point.x < problem.upper)
        else:
            rows, free = self.sides[n:] == 0, self.sides[:n] == 0
        y = self.multipliers * rows
        if rows.any() and free.any():
            y[rows] -= np.linalg.lstsq(point.J[rows][:, free].T, point.lagrangian_gradient(y)[free], rcond=1e-3)[0]
        return np.maximum(y, problem.floor)

    def _model(self, multipliers: Vector, penalty: float) -> QuadraticProgram:
        point, problem = self.point, self.problem
        if self.curvature is None:
            if not self.hessian.is_definite and problem.m and (LSQ == 2 or LSQ and self.sides is None and not self.multipliers.any()):
                self.multipliers = self._fitted()
            self.curvature = self.hessian.estimate(point, self.multipliers)
        softness, rows = np.full(problem.m, 1 / penalty), point.c
        if problem.model.has_kept:
            softness[problem.kept] = min(1 / penalty, 1 / STIFF)
            rows = np.where(problem.kept, TO_BOUNDARY * rows, rows)
        return QuadraticProgram(
            B=self.curvature,
            g=point.g,
            J=point.J,
            r=rows + softness * multipliers,
            lower=problem.lower - point.x,
            upper=problem.upper - point.x,
            softness=softness,
            floor=problem.floor,
            cap=self._cap,
        )

    def _solve_convexified(self, qp: QuadraticProgram, is_stiff: bool) -> Solution:
        point, H, g = self.point, qp.B, qp.g
        residual = stationarity(point, point.lagrangian_gradient(self.multipliers))
        reach = self.reach * (largest(point.sizes) if BIGREACH else 1)
        floor = max(FLOOR * residual / reach / largest(point.sizes), 1e-14)
        if exceeds(H, max(floor, RESOLUTION * largest(H))):
            return solve_qp(qp, self.sides)
        sides = cold_sides(qp) if self.sides is None else self.sides
        for _ in range(1 + REFACE):
            face = Face.of(point.J, sides)
            normal = _normal_step(qp, sides, face) if is_stiff else 0 * g
            along, across = convex_parts(H, face, g + H @ normal, reach, floor)
            qp.B = along + across
            solution = solve_qp(qp, sides)
            if np.array_equal(solution.sides, sides):
                break
            sides = solution.sides
        return solution

    def _correction(self, plan: Plan, length: float, error: Vector) -> Vector:
        qp, solution = plan.qp, plan.solution
        bent = solve_qp(replace(qp, r=qp.r + error / length), solution.sides)
        return length * (bent.step - solution.step)


def _normal_step(qp: QuadraticProgram, sides: Sides, face: Face) -> Vector:
    """The shortest step that meets the active rows and bounds."""
    n = qp.g.size
    step = np.where(sides[:n] > 0, qp.upper, np.where(sides[:n] < 0, qp.lower, 0.0))
    rows, free = sides[n:] == 0, sides[:n] == 0
    if rows.any() and free.any():
        J = qp.J[rows]
        step[free] = np.linalg.lstsq(J[:, free], -qp.r[rows] - J @ step, rcond=1e-8)[0]
    return step
