"""The printed l1 descent with its additions: a penalty that adapts, and a safer search."""

import numpy as np

from ...arrays import Matrix, Vector, largest
from ...problem.optimality import stationarity
from ...problem.problem import Point
from ..curvature.models import HessianModel, default_hessian
from ..iterate import Iterate
from ..line_search import search
from ..merit import AugmentedLagrangian
from ..saddle import way_down
from .model import ExactPenalty, PenaltyPlan, Safeguard
from .options import PenaltyOptions
from .printed import PrintedDescent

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


class PenaltyDescent(PrintedDescent):
    """Here `penalty`, the subproblem's r, only bounds the `weights`.

    The subproblem has the same solution under any weights between its multipliers and r, so the
    line search may use the lighter ones, which refuse fewer good steps.
    """

    def __init__(
        self, start: Iterate, options: PenaltyOptions, hessian: HessianModel | None = None
    ) -> None:
        super().__init__(start, options, hessian)
        self.least_penalty = options.penalty * 10.0**start.attempt
        self.penalty = start.penalty or self.least_penalty
        self.least_weight = 10.0 ** (start.attempt - 1) if start.attempt else 0.0
        self.weights = abs(start.multipliers)
        self.reach = FIRST_REACH
        self._off_saddle: Point | None = None

    def plan(self) -> PenaltyPlan:
        """Solve the subproblem, and suit the penalty and the weights to its solution."""
        self.model = self.pose()
        plan = self._solved(self.penalty)
        if plan.relaxed.any():
            plan = self._steered(plan)
        if not plan.relaxed.any():
            ample = max(DECAY * self.penalty, self.least_penalty, 10 * largest(plan.multipliers))
            self.penalty = min(ample, LARGEST_PENALTY)
        self.sides, self.weights = plan.solution.sides, self.weights_for(plan, plan.qp.cap)
        return plan

    def weights_for(self, plan: PenaltyPlan, caps: Vector) -> Vector:
        needed = abs(plan.multipliers)
        needed = np.where(plan.relaxed, needed, MARGIN * needed)
        eased = np.maximum(DECAY * self.weights + (1 - DECAY) * needed, self.least_weight)
        return np.where(plan.relaxed, needed, np.maximum(needed, eased))

    def safeguard(self) -> Safeguard | None:
        """A definite B needs none, unless the caller asks for it."""
        is_wanted = self.options.delta_1 and not self.problem.is_sparse
        return super().safeguard() if is_wanted else None

    def curvature_floor(self, point: Point, B: Matrix) -> float | None:
        """The curvature at which the step in a flat direction would be about the reach."""
        if self.hessian.is_definite:
            return None
        residual = stationarity(point, point.lagrangian_gradient(self.multipliers))
        reach = self.reach * largest(point.sizes) ** 2
        return max(FLOOR * max(residual, point.worst_violation) / reach, 1e-14)

    def iterate(self, plan: PenaltyPlan) -> Iterate:
        """The present state. At a saddle it is unsettled, and `advance` leaves the saddle."""
        iterate = super().iterate(plan)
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
        if self._off_saddle is None:
            return super().advance(plan)
        self.move_to(self._off_saddle, plan.multipliers)
        self._off_saddle = None
        return True

    def search(self, plan: PenaltyPlan) -> tuple[Point, float] | None:
        """Armijo's rule starts within the reach, interpolates, and corrects for curved rows."""
        if self.options.line_search != "armijo":
            return super().search(plan)
        point, merit = self.point, self.merit
        size = largest(plan.step / point.sizes)
        if not size > 0:
            return None
        first = min(1.0, self.reach / size)
        found = search(point, merit, self.model.direction(plan, merit), first, self.options.armijo)
        if found is not None:
            taken = found[1] * size
            self.reach = max(self.reach, GROWTH * taken) if found[1] == first else SHRINK * taken
        return found

    def next_multipliers(self, plan: PenaltyPlan, new: Point, length: float) -> Vector:
        """Damped: they move as far towards the rule's as the point did along the step."""
        old = self.multipliers
        return old + min(length, 1.0) * (super().next_multipliers(plan, new, length) - old)

    def reason_to_stop(self) -> None:
        """None, so that the run loop tries to recover."""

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
