"""The second-order multiplier update, and the test of when to trust it.

The update is the multiplier of the model of F at a very stiff penalty. Under those multipliers the
model has the same minimiser at every penalty, so one QP gives both the update and the next step.
"""

import math

import numpy as np

from ...arrays import TINY, Vector, largest
from ...steps.iterate import Iterate
from ...steps.merit import AugmentedLagrangian
from ...steps.qp_descent import STIFF, Descent, Plan

# Exact Jacobians bear a stiffer penalty. In differenced ones it would magnify the errors that
# make dependent rows look independent.
EXACT_STIFF = 1e12
# The linearised rows are inconsistent if the step leaves this share of the violation.
LEFT_OVER = 1e-3
# A larger leap in the multipliers marks rows that are nearly inconsistent.
LEAP = 1e4
# A change by this factor over a step this short marks rows that are nearly dependent.
JUMP, SHORT = 3.0, 0.1
# Such rows are softened by the violation, or at least by this much.
LEAST_SOFTNESS = 1e-6
# Above both of these, the KKT error and the violation say that the solution is far.
FAR_ERROR, FAR_VIOLATION = 1e-3, 1e-7
PROGRESS = 0.9
PATIENCE = 5
# A step on F must gain this share of the feasibility that the stiff step would.
STEERING = 0.1
STEERED_VIOLATION = 1e-3
STEER_TRIES = 2
# The penalty is kept between these multiples of the largest multiplier.
KEEPING_UP, AMPLE = 1.0, 1e3
RELAX = 0.5


class NewtonUpdate:
    def __init__(self, descent: Descent, box: float) -> None:
        self.descent, self.box = descent, box
        self._stiff = STIFF if descent.problem.differenced_rows.any() else EXACT_STIFF
        self._latest: Plan | None = None
        self._error, self._least_error = 0.0, math.inf
        self._front: list[tuple[float, float]] = []  # objectives and violations not yet bettered
        self._idle = 0

    def propose(self, merit: AugmentedLagrangian) -> Plan | None:
        """The stiff model's solution, unless its multipliers are not credible."""
        violation = self.descent.point.worst_violation
        size = max(1.0, largest(merit.multipliers))
        # Dependent rows keep whatever the old multipliers had in their null space, so start afresh.
        is_far = self._error > FAR_ERROR and violation > FAR_VIOLATION
        centre = np.zeros(merit.floor.size) if is_far else merit.multipliers
        penalty = self._stiff * size
        plan = self._latest = self.descent.plan(centre, penalty)
        change = largest(plan.solution.multipliers - centre)
        is_consistent = change / penalty <= max(LEFT_OVER * violation, 1e-9)
        if is_consistent and self._has_jumped(plan, merit, change):
            softer = max(merit.penalty, size / max(violation, LEAST_SOFTNESS))
            if stabilised := self._stabilised(centre, softer, change):
                return stabilised
        return plan if is_consistent and change < min(LEAP * size, self.box) else None

    def is_making_progress(self, iterate: Iterate) -> bool:
        """Whether a recent iterate cut the KKT error, or beat every other in f or in violation."""
        f, violation = iterate.point.f, iterate.point.worst_violation
        error = self._error = max(iterate.error, violation)
        is_progress = error < PROGRESS * self._least_error or all(
            violation < PROGRESS * old_violation or f < old_f - 1e-3 * violation - 1e-10 * abs(f)
            for old_f, old_violation in self._front
        )
        if is_progress:
            self._least_error = min(self._least_error, error)
            self._front = [old for old in self._front if old[0] < f or old[1] < violation]
            self._front.append((f, violation))
        self._idle = 0 if is_progress else self._idle + 1
        return self._idle <= PATIENCE

    def steered_penalty(self, merit: AugmentedLagrangian) -> float:
        """F's penalty, raised if its step would neglect feasibility that is there to be had."""
        violation = self.descent.point.worst_violation
        # Under a penalty far below the multipliers, first-order updates would hardly move them.
        penalty = max(merit.penalty, min(KEEPING_UP * largest(merit.multipliers), STIFF / 10))
        if self._latest is None or violation < STEERED_VIOLATION:
            return penalty
        possible = self._gain(self._latest)
        for _ in range(STEER_TRIES if possible > LEFT_OVER * violation else 0):
            if self._gain(self.descent.plan(merit.multipliers, penalty)) >= STEERING * possible:
                break
            penalty = min(10 * penalty, max(penalty, STIFF / 10))
        return penalty

    def relaxed_penalty(self, penalty: float, least: float) -> float:
        """A penalty that has outgrown the multipliers only shortens the steps, so it decays."""
        enough = max(least, AMPLE * largest(self.descent.multipliers))
        return max(RELAX * penalty, enough) if penalty > enough else penalty

    def _has_jumped(self, plan: Plan, merit: AugmentedLagrangian, change: float) -> bool:
        """Whether a short step comes with multipliers that nothing so far accounts for."""
        step, known = plan.solution.step, largest(merit.multipliers)
        if not (known and change > JUMP * max(known, 1.0)):
            return False
        is_short = largest(step / self.descent.point.sizes) < SHORT
        pull = largest(plan.qp.g + plan.qp.B.dot(step))
        return is_short and change > JUMP**2 * pull

    def _stabilised(self, centre: Vector, penalty: float, stiff_change: float) -> Plan | None:
        """The plan under a softer penalty, if it avoids a jump in the multipliers at no real cost.

        Rows that are dependent on the feasible set, as complementarity's are, are not quite so just
        off it. Held stiffly, they bar a direction that is open, with huge multipliers that then
        spoil the curvature. Wright's stabilised SQP (1998) softens them by the violation instead.
        What that leaves of the rows is harmless if the step's own bending would add as much.
        """
        descent, sides = self.descent, self.descent.sides
        plan = descent.plan(centre, penalty)
        change = largest(plan.solution.multipliers - centre)
        stride = min(largest(plan.solution.step / descent.point.sizes), descent.reach, 1.0)
        if change / penalty <= stride**2 and JUMP * change < stiff_change:
            return plan
        descent.sides = sides
        return None

    def _gain(self, plan: Plan) -> float:
        """The fall in the linearised violation over as much of the step as is within reach."""
        point, step = self.descent.point, plan.solution.step
        length = min(1.0, self.descent.reach / (largest(step / point.sizes) + TINY))
        after = np.maximum(point.c + length * point.J.dot(step), point.problem.floor)
        return float(np.linalg.norm(point.violation) - np.linalg.norm(after))
