"""The second-order multiplier update, and the test of when to trust it.

The update is the multiplier of the model of F at a very stiff penalty. Under those multipliers the
model has the same minimiser at every penalty, so one QP gives both the update and the next step.
"""

import math

import numpy as np

from ..arrays import largest
from .descent import STIFF, Descent, Plan
from .iterate import Iterate
from .merit import AugmentedLagrangian

# The linearised rows are inconsistent if the step leaves this share of the violation.
LEFT_OVER = 1e-3
# A larger leap in the multipliers marks rows that are nearly inconsistent.
LEAP = 1e4
PATIENCE = 5
PROGRESS = 0.9
STIFF_POWER = 1
RECENTRE = 1e-3
STEER = 0.1
STEER_FROM = 1e-3
STEER_TRIES = 2


class NewtonUpdate:
    def __init__(self, descent: Descent, box: float) -> None:
        self.descent, self.box = descent, box
        self._least_error = math.inf
        self._error = 0.0
        self._front: list[tuple[float, float]] = []  # objectives and violations not yet bettered
        self._idle = 0
        self._latest: Plan | None = None

    def propose(self, merit: AugmentedLagrangian) -> Plan | None:
        """The stiff model's solution, unless its multipliers are not credible."""
        size = max(1.0, largest(merit.multipliers))
        penalty = STIFF * size**STIFF_POWER
        # Dependent rows would keep a stale part of the old multipliers, so start from zero if far.
        is_far = self._error > RECENTRE and largest(self.descent.point.violation) > 1e-7
        centre = 0 * merit.multipliers if is_far else merit.multipliers
        plan = self.descent.plan(centre, penalty)
        change = largest(plan.solution.multipliers - centre)
        self._latest = plan
        left_over = LEFT_OVER * largest(self.descent.point.violation)
        is_consistent = change / penalty <= max(left_over, 1e-9)
        return plan if is_consistent and change < min(LEAP * size, self.box) else None

    def steered(self, merit: AugmentedLagrangian) -> float:
        """The penalty, raised until its step gains a share of the feasibility that a step could."""
        descent, penalty = self.descent, merit.penalty
        violation = largest(descent.point.violation)
        if self._latest is None or violation < STEER_FROM:
            return penalty
        possible = self._gain(self._latest)
        for _ in range(STEER_TRIES):
            if (
                possible < 1e-3 * violation
                or self._gain(descent.plan(merit.multipliers, penalty)) >= STEER * possible
            ):
                break
            penalty *= 10
        return penalty

    def _gain(self, plan: Plan) -> float:
        """The fall in the linearised violation over as much of the step as is within reach."""
        point, step = self.descent.point, plan.solution.step
        length = min(1.0, self.descent.reach / (largest(step / point.sizes) + 1e-300))
        after = np.maximum(point.c + length * point.J.dot(step), point.problem.floor)
        return float(np.linalg.norm(point.violation) - np.linalg.norm(after))

    def is_making_progress(self, iterate: Iterate) -> bool:
        """Whether a recent iterate cut the KKT error, or beat every other in f or in violation."""
        f, violation = iterate.point.f, largest(iterate.point.violation)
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
