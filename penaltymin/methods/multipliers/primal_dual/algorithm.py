"""The method of multipliers with a primal-dual barrier for the bounds and the inequalities."""

import math
from dataclasses import replace

import numpy as np

from ....arrays import largest
from ....steps.interior.descent import FIRST_MU, InteriorDescent
from ....steps.interior.starts import InteriorIterate
from ....steps.iterate import Iterate, Steps
from ....steps.merit import AugmentedLagrangian
from ..algorithm_2 import ALPHA, AugmentedLagrangianOptions, LimitedPenalty
from .path_following import NEARLY_FEASIBLE, PathFollowing

# Newton's steps are tried again when the passes have cut the violation to this share.
RECOVERED = 0.5
# Multipliers beyond this, left by Newton steps that failed, are not worth keeping.
PLAUSIBLE = 1e3
# The passes start with a penalty that makes multipliers of this size out of the violation.
ENTRY = 10.0
# It rises, up to the last of these, at this many times their goal or after these steps short of it.
ASTRAY, PATIENCE, STIFFEST = 4.0, 8, 1e10


def primal_dual(
    start: Iterate, options: AugmentedLagrangianOptions, power: int = 1, first_mu: float = FIRST_MU
) -> Steps:
    """Follow the central path by Newton steps; where they fail, make passes of Algorithm 2.

    `power` is 1 for the logarithmic barrier and 2 for the inverse one.
    """
    problem = start.point.problem
    yield replace(start, settled=not problem.has_any_hessian)
    descent = InteriorDescent(start, power, first_mu * 0.1**start.attempt)
    path = PathFollowing(descent, predicts=power == 1 and start.attempt % 2 == 0)
    penalty = options.penalty * 10.0**start.attempt
    passes = _Recovery(descent, penalty, options)
    follows_path = is_second_order = options.multiplier_update == "second_order"
    while True:
        if follows_path and not path.advance():
            follows_path = False
            passes.take_over()
        if not follows_path:
            if not passes.step():
                return None
            follows_path = is_second_order and passes.has_recovered

        # Beside a gradient of zero, as of a constant objective, only zero multipliers are small.
        has_slope = bool(descent.point.g.any())
        multipliers, penalty = descent.state.multipliers * has_slope, passes.merit.penalty
        iterate = InteriorIterate(descent.point, multipliers, penalty, descent.hessian)
        iterate.state, iterate.largest_mu = descent.state, descent.largest_mu
        iterate.kkt = descent.system.kkt
        iterate.details["barrier_parameter"] = descent.mu**power * problem.scales.objective
        may_be_saddle = descent.was_indefinite and iterate.may_be_saddle
        merit = AugmentedLagrangian(multipliers, penalty, problem.floor)
        lower = descent.way_down(merit, path.penalty) if may_be_saddle else None
        iterate.settled = lower is None
        yield iterate
        if lower is not None:
            descent.move_to(lower)


class _Recovery(LimitedPenalty):
    """Passes that aim to cut the violation at which Newton's steps failed."""

    def __init__(
        self, descent: InteriorDescent, penalty: float, options: AugmentedLagrangianOptions
    ) -> None:
        floor = descent.problem.floor
        super().__init__(AugmentedLagrangian(descent.state.multipliers, penalty, floor), options)
        self.descent, self.has_recovered = descent, False
        self._goal, self._waited = math.inf, 0

    def take_over(self) -> None:
        descent = self.descent
        self._goal, self._waited = RECOVERED * min(self._goal, self._violation()), 0
        centre, worst = descent.state.multipliers, largest(descent.state.rows)
        if largest(centre) > PLAUSIBLE * descent.scale and worst > NEARLY_FEASIBLE:
            centre = np.zeros(centre.size)
            descent.forget_duals()
        descent.damping, descent.state = 0.0, descent.state.with_allowance(0.0)
        self.set(centre, max(self.merit.penalty, ENTRY * descent.scale / max(worst, 1e-4)))

    def step(self) -> bool:
        merit, before = self.merit, self._violation()
        if not self.advance(self.descent):
            return False
        violation, self._waited = self._violation(), self._waited + 1
        is_off_course = violation > max(ASTRAY * self._goal, before) or self._waited >= PATIENCE
        if is_off_course and violation > max(self._goal, NEARLY_FEASIBLE):
            self._stiffen()
        self.has_recovered = violation <= self._goal or (
            self.merit is not merit and largest(self.descent.state.rows) < NEARLY_FEASIBLE
        )
        return True

    def _stiffen(self) -> None:
        """A violation spread over many rows costs almost nothing, so a pass may never end."""
        if self.merit.penalty < STIFFEST:
            self.set(self.merit.multipliers, ALPHA * self.merit.penalty)
            self._waited = 0

    def _violation(self) -> float:
        return float(abs(self.descent.point.violation).sum())
