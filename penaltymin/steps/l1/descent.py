"""Bazaraa and Goode's descent on an l1 penalty function, with a penalty that adapts."""

from dataclasses import dataclass

import numpy as np

from ...arrays import Mask, Vector, largest
from ...problem.optimality import stationarity
from ...problem.problem import Point
from ...subproblems.quadratic import Sides
from ...validation import check_choice, check_number
from ..curvature.choices import HessianOptions
from ..curvature.models import HessianModel, default_hessian
from ..iterate import Iterate
from ..line_search import ARMIJO, search
from ..merit import AugmentedLagrangian
from ..saddle import way_down
from .model import ExactPenalty, PenaltyModel, PenaltyPlan
from .multiplier_rules import MULTIPLIER_RULES

FIRST_PENALTY = 100.0
LARGEST_PENALTY = 1e12
# The penalty is tried at these multiples while some row's slack is positive.
RAISES = (10.0, 100.0, 1e3)
# A step must gain this share of the feasibility that the highest of them would.
STEERING = 0.1
# A row's weight in the penalty function stays this far above its multiplier.
MARGIN = 1.2
# A weight or a penalty that is higher than it need be keeps this share at each step.
DECAY = 0.5
# A step that meets every linearised row is preferred while it is within this many reaches.
FAR = 10.0
# The reach limits a first trial. It grows after a trial is accepted, and shrinks after a cut.
FIRST_REACH, GROWTH, SHRINK = 1.0, 4.0, 2.0
# A step in a flat direction may be up to the reach divided by this.
FLOOR = 0.1


@dataclass(frozen=True)
class PenaltyOptions(HessianOptions):
    """See docs/methods-exact-penalty.md."""

    multiplier_update: str = "hold"
    penalty: float = FIRST_PENALTY
    armijo: float = ARMIJO

    def __post_init__(self) -> None:
        super().__post_init__()
        check_choice(self, "multiplier_update", MULTIPLIER_RULES)
        check_number(self, "penalty")
        check_number(self, "armijo", below=1.0)


class PenaltyDescent:
    """Walks downhill from `point`. `penalty` is the subproblem's r, and bounds the `weights`.

    The subproblem has the same solution under any weights between its multipliers and r, so the
    line search may use the lighter ones, which refuse fewer good steps.
    """

    def __init__(
        self, start: Iterate, options: PenaltyOptions, hessian: HessianModel | None = None
    ) -> None:
        self.point, self.problem, self.options = start.point, start.point.problem, options
        self.hessian = hessian or options.hessian_for(start)
        self.multipliers = start.multipliers  # the estimate at which curvature is taken
        self.least_penalty = options.penalty * 10.0**start.attempt
        self.penalty = start.penalty or self.least_penalty
        self.least_weight = 10.0 ** (start.attempt - 1) if start.attempt else 0.0
        self.weights = abs(start.multipliers)
        self.hard: Mask = self.problem.kept  # the rows that get no slack
        self.reach = FIRST_REACH
        self.sides: Sides | None = None
        self._off_saddle: Point | None = None

    @property
    def merit(self) -> ExactPenalty:
        return ExactPenalty(self.weights, self.problem.floor)

    def plan(self) -> PenaltyPlan:
        """Solve the subproblem, and suit the penalty and the weights to its solution."""
        self.model = self.pose()
        plan = self._solved(self.penalty)
        if plan.relaxed.any():
            plan = self._steered(plan)
        if not plan.relaxed.any():
            ample = max(DECAY * self.penalty, self.least_penalty, 10 * largest(plan.multipliers))
            self.penalty = min(ample, LARGEST_PENALTY)
        return self._adopted(plan)

    def plan_under(self, caps: Vector) -> PenaltyPlan:
        """Solve the subproblem with a fixed penalty for each row."""
        self.model = self.pose()
        return self._adopted(self.model.plan(np.where(self.hard, np.inf, caps), self.sides))

    def _adopted(self, plan: PenaltyPlan) -> PenaltyPlan:
        needed = abs(plan.multipliers)
        needed = np.where(plan.relaxed, needed, MARGIN * needed)
        eased = np.maximum(DECAY * self.weights + (1 - DECAY) * needed, self.least_weight)
        self.weights = np.where(plan.relaxed, needed, np.maximum(needed, eased))
        self.sides = plan.solution.sides
        return plan

    def pose(self) -> PenaltyModel:
        B = self.hessian.estimate(self.point, self.multipliers)
        return PenaltyModel(self.point, B, self.curvature_floor(self.point), self.multipliers)

    def curvature_floor(self, point: Point) -> float | None:
        """The curvature at which the step in a flat direction would be about the reach."""
        if self.hessian.is_definite:
            return None
        residual = stationarity(point, point.lagrangian_gradient(self.multipliers))
        reach = self.reach * largest(point.sizes) ** 2
        return max(FLOOR * max(residual, point.worst_violation) / reach, 1e-14)

    def iterate(self, plan: PenaltyPlan) -> Iterate:
        """The present state. At a saddle it is unsettled, and `advance` leaves the saddle."""
        iterate = Iterate(self.point, plan.multipliers, self.penalty, self.hessian)
        self.look_for_saddle(iterate)
        return iterate

    def look_for_saddle(self, iterate: Iterate) -> None:
        """Find a lower point near a stationary one, if the caller's Hessians show one."""
        point, problem, multipliers = iterate.point, self.problem, iterate.multipliers
        if iterate.may_be_saddle:
            hessian = default_hessian(problem) if problem.has_all_hessians else self.hessian
            penalty = 10 * max(largest(multipliers), 1.0)
            merit = AugmentedLagrangian(multipliers, penalty, problem.floor)
            self._off_saddle = way_down(point, merit, hessian)
            iterate.settled = self._off_saddle is None

    def advance(self, plan: PenaltyPlan) -> bool:
        """Search along the plan's step. False if the penalty function will not fall."""
        if self._off_saddle is not None:
            self.move_to(self._off_saddle, plan.multipliers)
            self._off_saddle = None
            return True
        point, merit = self.point, self.merit
        size = largest(plan.step / point.sizes)
        if not size > 0:
            return False
        first = min(1.0, self.reach / size)
        found = search(point, merit, self.model.direction(plan, merit), first, self.options.armijo)
        if found is None:
            return False
        new, length = found
        taken = length * size
        self.reach = max(self.reach, GROWTH * taken) if length == first else SHRINK * taken
        old = self.multipliers
        multipliers = MULTIPLIER_RULES[self.options.multiplier_update](plan, old, new)
        self.move_to(new, old + length * (multipliers - old))
        return True

    def move_to(self, new: Point, multipliers: Vector) -> None:
        self.hessian.update(self.point, new, multipliers)
        self.point, self.multipliers = new, multipliers

    def _solved(self, penalty: float) -> PenaltyPlan:
        return self.model.plan(np.where(self.hard, np.inf, penalty), self.sides)

    def _steered(self, plan: PenaltyPlan) -> PenaltyPlan:
        """Raise the penalty as far as that buys feasibility, after Byrd, Nocedal and Waltz."""
        plans = {self.penalty: plan}
        for factor in RAISES:
            if (penalty := factor * self.penalty) > LARGEST_PENALTY:
                break
            self.sides = plan.solution.sides
            plans[penalty] = plan = self._solved(penalty)
            if not plan.relaxed.any():
                break
        is_near = largest(plan.step / self.point.sizes) <= FAR * self.reach
        if is_near and not plan.relaxed.any():
            self.penalty = max(plans)
            return plan
        total = ExactPenalty(np.ones(self.problem.m), self.problem.floor)
        now = total.of(0.0, self.point.c)
        gains = {penalty: now - total.of(0.0, plan.rows) for penalty, plan in plans.items()}
        best = max(gains.values())
        enough = best - (1 - STEERING) * abs(best) - 1e-9 * now
        self.penalty = next((r for r, gain in gains.items() if gain >= enough), self.penalty)
        return plans[self.penalty]
