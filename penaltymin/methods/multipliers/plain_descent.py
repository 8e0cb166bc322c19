"""A minimiser of F for the printed methods, whose papers allow any convergent one."""

import math

import numpy as np

from ...arrays import Vector, clip
from ...problem.problem import Point
from ...steps.curvature.choices import HessianOptions
from ...steps.curvature.newton import least_curvature
from ...steps.iterate import Iterate
from ...steps.l1.model import solve_convexified
from ...steps.line_search import ARMIJO, NOISE_MARGIN
from ...steps.merit import AugmentedLagrangian, merit_at
from ...steps.printed.searches import backtrack
from ...steps.qp_descent import STIFF, TO_BOUNDARY
from ...subproblems.quadratic import QuadraticProgram, Sides


def gradient_norm(point: Point, gradient: Vector) -> float:
    """The Euclidean length of the gradient, less what the bounds hold back."""
    problem = point.problem
    return float(np.linalg.norm(clip(gradient, point.x - problem.upper, point.x - problem.lower)))


class PlainDescent:
    """Newton or quasi-Newton steps on F inside the bounds, halved until Armijo's rule holds."""

    def __init__(self, start: Iterate, options: HessianOptions) -> None:
        self.point, self.problem, self.options = start.point, start.point.problem, options
        self.hessian = options.hessian_for(start)
        self._sides: Sides | None = None
        self._level: AugmentedLagrangian | None = None  # an F that is minimised to rounding

    def iterate(self, merit: AugmentedLagrangian) -> Iterate:
        return Iterate(self.point, merit.updated(self.point), merit.penalty, self.hessian)

    def has_minimised(self, merit: AugmentedLagrangian, tolerance: float) -> bool:
        length = gradient_norm(self.point, merit.gradient(self.point))
        return length <= tolerance or merit is self._level

    def step(self, merit: AugmentedLagrangian, limit: float = math.inf) -> bool:
        point, d = self.point, self._direction(merit)
        start, slope = merit_at(merit, point), float(merit.gradient(point).dot(d))
        rounding = NOISE_MARGIN * point.noise(merit.updated(point))

        def is_enough(trial: Point, t: float) -> bool:
            return merit_at(merit, trial) - start <= ARMIJO * t * slope + rounding * (t == 1)

        found = slope < 0 and backtrack(point, d, is_enough, min(1.0, limit / math.hypot(*d)))
        if not found:
            return False
        self.point, self._level = found[0], merit if -slope <= rounding else None
        self.hessian.update(point, self.point, merit.updated(self.point))
        return True

    def _direction(self, merit: AugmentedLagrangian) -> Vector:
        """The minimiser of a quadratic in the Lagrangian's Hessian, plus F's linearised rows."""
        point, problem = self.point, self.problem
        B = self.hessian.estimate(point, merit.updated(point))
        softness = np.where(problem.kept, 1 / max(STIFF, merit.penalty), 1 / merit.penalty)
        rows = np.where(problem.kept, TO_BOUNDARY * point.c, point.c) + softness * merit.multipliers
        lower, upper = problem.lower - point.x, problem.upper - point.x
        cap = np.full(problem.m, np.inf)
        qp = QuadraticProgram(B, point.g, point.J, rows, lower, upper, softness, problem.floor, cap)
        floor = self.options.least_eigenvalue or least_curvature(B)
        solution = solve_convexified(
            problem.solver, qp, self._sides, None if self.hessian.is_definite else floor
        )
        self._sides = solution.sides
        return solution.step
