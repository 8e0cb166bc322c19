"""Bazaraa and Goode's descent on an l1 penalty function, as printed."""

import numpy as np

from ...arrays import Mask, Matrix, Vector, is_finite, largest
from ...problem.problem import Point
from ...subproblems.quadratic import Sides
from ..curvature.models import HessianModel
from ..curvature.newton import least_curvature
from ..iterate import Iterate, Steps
from ..merit import merit_at
from ..printed.constants import sequence
from ..printed.searches import along, backtrack, least_along
from .model import ExactPenalty, PenaltyModel, PenaltyPlan, Safeguard
from .multiplier_rules import MULTIPLIER_RULES, subgradient
from .options import PenaltyOptions

DELTA_1 = 1e-8  # the paper gives no value
VIOLATED = 1e-6
STOPPED_OUTSIDE = (
    "The published algorithm holds the penalty at {:g}, and its penalty function stopped falling "
    "at an infeasible point. Raise `penalty`, or leave `published` out."
)


class PrintedDescent:
    """Walks downhill from `point` on f plus `weights` times the violations. Each weight is r."""

    def __init__(
        self, start: Iterate, options: PenaltyOptions, hessian: HessianModel | None = None
    ) -> None:
        self.point, self.problem, self.options = start.point, start.point.problem, options
        self.hessian = hessian or options.hessian_for(start)
        self.multipliers = start.multipliers  # the estimate at which curvature is taken
        self.penalty = options.penalty
        self.weights = np.full(self.problem.m, self.penalty)
        self.hard: Mask = self.problem.kept  # the rows that get no slack
        self.sides: Sides | None = None
        self._searches = 0

    @property
    def merit(self) -> ExactPenalty:
        return ExactPenalty(self.weights, self.problem.floor)

    def iterates(self) -> Steps:
        while True:
            yield self.iterate(plan := self.plan())
            if not self.advance(plan):
                return self.reason_to_stop()

    def plan(self) -> PenaltyPlan:
        return self.plan_under(self.weights)

    def plan_under(self, caps: Vector) -> PenaltyPlan:
        """Steps 1 and 2: solve the subproblem with a fixed penalty for each row."""
        self.model = self.pose()
        plan = self.model.plan(np.where(self.hard, np.inf, caps), self.sides)
        self.sides, self.weights = plan.solution.sides, self.weights_for(plan, caps)
        return plan

    def weights_for(self, plan: PenaltyPlan, caps: Vector) -> Vector:
        return caps

    def pose(self) -> PenaltyModel:
        B = self.hessian.estimate(self.point, self.multipliers)
        model = PenaltyModel(self.point, B, self.curvature_floor(self.point, B), self.multipliers)
        model.safeguard = self.safeguard()
        return model

    def curvature_floor(self, point: Point, B: Matrix) -> float | None:
        if self.hessian.is_definite:
            return None
        return self.options.least_eigenvalue or least_curvature(B)

    def safeguard(self) -> Safeguard | None:
        if largest(self.point.violation[self.hard]) > VIOLATED:
            return None  # the paper's test does not count what a step gains on such rows
        return Safeguard(self.options.delta_1 or DELTA_1, self.options.delta_2)

    def iterate(self, plan: PenaltyPlan) -> Iterate:
        return Iterate(self.point, plan.multipliers, self.penalty, self.hessian)

    def advance(self, plan: PenaltyPlan) -> bool:
        """Step 3, and the update of B. False if the step rule finds no step."""
        found = self.search(plan)
        if found is not None:
            self.move_to(found[0], self.next_multipliers(plan, *found))
        return found is not None

    def search(self, plan: PenaltyPlan) -> tuple[Point, float] | None:
        """The next point and its length, by Armijo's rule, Han's search or the unit step."""
        point, step, merit, options = self.point, plan.step, self.merit, self.options
        if options.line_search == "unit":
            new = along(point, step) if is_finite(step) else point
            return (new, 1.0) if new.key != point.key and new.differentiable else None
        start, slope = merit_at(merit, point), self.model.direction(plan, merit).slope
        if options.line_search == "exact":
            return self._nearly_least(step, start)
        fall = options.armijo * slope
        if not fall < 0:
            return None
        return backtrack(point, step, lambda trial, t: merit_at(merit, trial) - start <= t * fall)

    def _nearly_least(self, step: Vector, start: float) -> tuple[Point, float] | None:
        point, merit, limit = self.point, self.merit, self.options.step_limit
        lower = backtrack(point, step, lambda trial, _: merit_at(merit, trial) < start, limit)
        if lower is None:
            return None
        tolerance = sequence(self.options, "tolerances")(self._searches)
        self._searches += 1
        length = least_along(
            lambda t: merit_at(merit, along(point, t * step)) - start, lower[1], limit, tolerance
        )
        new = along(point, min(length, limit) * step)
        return (new, length) if new.differentiable else lower

    def next_multipliers(self, plan: PenaltyPlan, new: Point, length: float) -> Vector:
        rule = MULTIPLIER_RULES[self.options.multiplier_update]
        if rule is subgradient:
            return subgradient(plan, self.multipliers, new, self.options.subgradient_step)
        return rule(plan, self.multipliers, new)

    def move_to(self, new: Point, multipliers: Vector) -> None:
        self.hessian.update(self.point, new, multipliers)
        self.point, self.multipliers = new, multipliers

    def reason_to_stop(self) -> str | None:
        is_outside = self.point.worst_violation > VIOLATED
        return STOPPED_OUTSIDE.format(self.penalty) if is_outside else None
