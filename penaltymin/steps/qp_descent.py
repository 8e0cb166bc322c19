"""The inner minimiser of the multiplier methods: steps on a QP model of F."""

import math
from dataclasses import dataclass, replace

import numpy as np

from ..arrays import Matrix, Vector, largest
from ..problem.optimality import stationarity
from ..problem.problem import Point
from ..subproblems.active_set import cold_sides
from ..subproblems.quadratic import QuadraticProgram, Sides, Solution
from .active_set import fitted_multipliers, normal_step, sides_at
from .curvature.convexify import RESOLUTION, Face, convexified, exceeds
from .curvature.models import HessianModel, default_hessian
from .iterate import Iterate
from .line_search import Direction, search
from .merit import AugmentedLagrangian
from .refinement import refined

# From this penalty on, the model's rows act as constraints.
STIFF = 1e10
# A step may use up this share of the room in a keep_feasible row.
TO_BOUNDARY = 0.995
# The reach is the longest first trial, in units of the variables' sizes. It becomes these
# multiples of the step after a first trial that succeeds, and after one that fails.
FIRST_REACH, LEAST_REACH = 10.0, 1e-6
AFTER_SUCCESS, AFTER_FAILURE = 4.0, 2.0
# No direction is flatter than would make its step this many times the reach.
LONGEST_STEP = 1e4
# How many active sets an indefinite Hessian is made convex for, at most.
FACES = 3


@dataclass(slots=True)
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
        self._curvature: Matrix | None = None
        self._is_stiff = False  # whether the last plan treated the rows as constraints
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
            solution = self.problem.solver.qp(qp, self.sides)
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
        reach = min(self.reach, limit)
        if self.problem.is_differenced:
            direction.refine = lambda trial: refined(
                point, trial, merit, plan.qp, plan.solution, reach, self.hessian.is_sized
            )
        first = min(1.0, reach / size)
        found = search(point, merit, direction, first)
        if found is None:
            return False
        new, length = found
        if length == first:
            self.reach = max(self.reach, AFTER_SUCCESS * length * size)
        else:
            self.reach = max(AFTER_FAILURE * length * size, LEAST_REACH)
        if length < 1:
            multipliers = self.multipliers + length * (multipliers - self.multipliers)
        self._is_stiff = plan.qp.softness.size > 0 and plan.qp.softness[0] <= 1 / STIFF
        self.move_to(new, multipliers)
        return True

    def move_to(self, new: Point, multipliers: Vector) -> None:
        self.hessian.update(self.point, new, multipliers)
        self.point, self.multipliers, self._curvature = new, multipliers, None

    def _model(self, multipliers: Vector, penalty: float) -> QuadraticProgram:
        point, problem = self.point, self.problem
        if self._curvature is None:
            self._curvature = self._estimate_curvature(penalty >= STIFF)
        softness, rows = np.empty(problem.m), point.c
        softness.fill(1 / penalty)
        if problem.model.has_kept:
            softness[problem.kept] = min(1 / penalty, 1 / STIFF)
            rows = np.where(problem.kept, TO_BOUNDARY * rows, rows)
        lower, upper = problem.lower - point.x, problem.upper - point.x
        B, r = self._curvature, rows + softness * multipliers
        return QuadraticProgram(
            B, point.g, point.J, r, lower, upper, softness, problem.floor, self._cap
        )

    def _estimate_curvature(self, is_stiff: bool) -> Matrix:
        # The last plan's multipliers belong to the last point. Unless they hold a penalty's own
        # force, which F's curvature needs, fitting them to this point saves iterations.
        follows_newton = self._is_stiff or self.sides is None
        if is_stiff and follows_newton and not self.hessian.is_definite:
            sides = sides_at(self.point) if self.sides is None else self.sides
            self.multipliers = fitted_multipliers(self.point, sides, self.multipliers)
        return self.hessian.estimate(self.point, self.multipliers)

    def _solve_convexified(self, qp: QuadraticProgram, is_stiff: bool) -> Solution:
        point, H, size = self.point, qp.B, largest(self.point.sizes)
        residual = stationarity(point, point.lagrangian_gradient(self.multipliers))
        reach = self.reach * size
        floor = max(residual / (size * reach * LONGEST_STEP), 1e-14)
        if exceeds(H, max(floor, RESOLUTION * largest(H))):
            return self.problem.solver.qp(qp, self.sides)
        sides = cold_sides(qp) if self.sides is None else self.sides
        for _ in range(FACES):
            gradient = qp.g + H @ normal_step(point, sides) if is_stiff else qp.g
            qp.B = convexified(H, Face.of(point.J, sides), floor, gradient, reach)
            solution = self.problem.solver.qp(qp, sides)
            if np.array_equal(solution.sides, sides):
                break
            sides = solution.sides
        return solution

    def _correction(self, plan: Plan, length: float, error: Vector) -> Vector:
        qp, solution = plan.qp, plan.solution
        bent = self.problem.solver.qp(replace(qp, r=qp.r + error / length), solution.sides)
        return length * (bent.step - solution.step)
