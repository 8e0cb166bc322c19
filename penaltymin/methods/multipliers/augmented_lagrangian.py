"""Algorithm 2 with its additions: second-order updates, a steered penalty, and saddle escapes."""

from dataclasses import replace

from ...steps.iterate import Iterate, Steps
from ...steps.merit import AugmentedLagrangian
from ...steps.qp_descent import Descent
from ...steps.saddle import way_down
from .algorithm_2 import ALPHA, AugmentedLagrangianOptions, LimitedPenalty
from .newton_update import NewtonUpdate
from .smeared_newton import SmearedNewton


def augmented_lagrangian(start: Iterate, options: AugmentedLagrangianOptions) -> Steps:
    """Minimise by the method of multipliers. This is the method to try first.

    Each step minimises a quadratic model of the augmented Lagrangian. Second-order multiplier
    updates are taken while they make progress; otherwise the passes of Algorithm 2 take over.
    """
    if options.hessian is not None:
        start = replace(start, hessian=options.hessian_for(start))
    least_penalty, floor = options.penalty * ALPHA**start.attempt, start.point.problem.floor
    merit = AugmentedLagrangian(start.multipliers, start.penalty or least_penalty, floor)
    passes = LimitedPenalty(merit, options)
    is_qp, is_newton = options.inner_method == "qp", options.multiplier_update == "second_order"
    descent = Descent(start) if is_qp else SmearedNewton(start, options, passes.smear)
    newton = NewtonUpdate(descent, options.multiplier_box) if is_newton else None
    while True:
        point, penalty = descent.point, passes.merit.penalty
        plan = newton.propose(passes.merit) if newton else None
        multipliers = plan.solution.multipliers if plan else passes.merit.updated(point)
        iterate = Iterate(point, multipliers, penalty, descent.hessian)
        merit = descent.merit(multipliers, penalty)
        if isinstance(descent, SmearedNewton) and not newton:  # its own steps leave saddles
            lower, iterate.settled = None, not descent.curvature_of(passes.merit).is_indefinite
        else:
            lower = way_down(point, merit, descent.hessian) if iterate.may_be_saddle else None
            iterate.settled = lower is None
        yield iterate

        is_trusted = newton and newton.is_making_progress(iterate)
        if lower is not None:
            descent.move_to(lower, multipliers)
        elif newton and plan and is_trusted and descent.advance(merit, plan, passes.step_limit):
            passes.set(descent.multipliers, newton.relaxed_penalty(penalty, least_penalty))
        else:
            if newton:
                passes.set(passes.merit.multipliers, newton.steered_penalty(passes.merit))
            if not passes.advance(descent):
                return None
