"""The method of multipliers with a primal-dual barrier for the bounds and the inequalities."""

import math
from dataclasses import replace

import numpy as np

from ..arrays import largest
from ..steps.interior.descent import FIRST_MU, InteriorDescent
from ..steps.interior.path_following import PathFollowing
from ..steps.iterate import Iterate, Steps
from ..steps.merit import AugmentedLagrangian
from .augmented_lagrangian import AugmentedLagrangianOptions, LimitedPenalty

# Newton's steps are tried again when the passes have cut the violation to this share.
RECOVERED = 0.5
# Multipliers beyond this, left by Newton steps that failed, are not worth keeping.
PLAUSIBLE = 1e3
# The passes start with a penalty that makes multipliers of this size out of the violation.
ENTRY = 10.0
NEARLY_FEASIBLE = 1e-6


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
    passes = LimitedPenalty(AugmentedLagrangian(descent.state.multipliers, penalty, problem.floor))
    is_second_order = options.multiplier_update == "second_order"
    follows_path, goal = is_second_order, math.inf
    while True:
        if follows_path and not path.advance():
            follows_path, goal = False, RECOVERED * min(goal, _violation(descent))
            _hand_over(descent, passes)
        if not follows_path:
            merit = passes.merit
            if not passes.advance(descent):
                return None
            has_recovered = _violation(descent) <= goal or (
                passes.merit is not merit and largest(descent.state.rows) < NEARLY_FEASIBLE
            )
            follows_path = is_second_order and has_recovered

        multipliers, penalty = descent.state.multipliers, passes.merit.penalty
        iterate = Iterate(descent.point, multipliers, penalty, descent.hessian)
        iterate.details["barrier_parameter"] = descent.mu**power * problem.scales.objective
        may_be_saddle = descent.was_indefinite and iterate.may_be_saddle
        merit = AugmentedLagrangian(multipliers, penalty, problem.floor)
        lower = descent.way_down(merit, path.penalty) if may_be_saddle else None
        iterate.settled = lower is None and descent.has_closed_gap
        yield iterate
        if lower is not None:
            descent.move_to(lower)


def _violation(descent: InteriorDescent) -> float:
    return float(abs(descent.point.violation).sum())


def _hand_over(descent: InteriorDescent, passes: LimitedPenalty) -> None:
    """Start the passes from what the Newton steps left."""
    centre, violation = descent.state.multipliers, largest(descent.state.rows)
    if largest(centre) > PLAUSIBLE * descent.scale and violation > NEARLY_FEASIBLE:
        centre = np.zeros(centre.size)
        descent.forget_duals()
    descent.damping = 0.0
    passes.set(centre, max(passes.merit.penalty, ENTRY * descent.scale / max(violation, 1e-4)))
