"""Polak and Tits's Algorithm 2: the method of multipliers with a test that limits the penalty."""

from dataclasses import dataclass, replace

from ...arrays import largest
from ...problem.problem import Point
from ...steps.curvature.choices import MULTIPLIER_HESSIANS, HessianOptions
from ...steps.iterate import Iterate, Steps
from ...steps.merit import AugmentedLagrangian
from ...steps.qp_descent import Descent
from ...steps.saddle import way_down
from ...validation import check_choice, check_number
from .newton_update import NewtonUpdate
from .passes import Passes
from .smeared_newton import SmearedNewton

FIRST_PENALTY = 10.0
# The paper's constants, in the scaled problem.
BOX = 1e12  # S is the multipliers no larger than this
ALPHA = 10.0  # with beta = 0
THETA = 0.5
FIRST_GAMMA = 0.3
FIRST_RHO = 1e3
GAMMA_DECAY = 0.5
RHO_DECAY = 0.9
INNER_METHODS = {"qp": Descent, "second_order_newton": SmearedNewton}


@dataclass(frozen=True)
class AugmentedLagrangianOptions(HessianOptions):
    """See docs/methods-multiplier.md."""

    multiplier_update: str = "second_order"
    inner_method: str = "qp"
    penalty: float = FIRST_PENALTY

    hessian_names = MULTIPLIER_HESSIANS

    def __post_init__(self) -> None:
        super().__post_init__()
        check_choice(self, "multiplier_update", ("second_order", "first_order"))
        check_choice(self, "inner_method", INNER_METHODS)
        check_number(self, "penalty")
        if self.hessian is not None and self.inner_method != "qp":
            raise ValueError("Option `hessian` does not apply to this `inner_method`.")

    @property
    def dense_option(self) -> str | None:
        if self.hessian is not None:
            return "hessian"
        return None if self.inner_method == "qp" else "inner_method"


class LimitedPenalty(Passes):
    """Steps 2 to 4 of Algorithm 2."""

    def __init__(self, merit: AugmentedLagrangian) -> None:
        super().__init__(merit, FIRST_GAMMA)
        self.step_limit, self.xi = FIRST_RHO, 1.0

    def end_pass(self, point: Point) -> None:
        multipliers, penalty = self.merit.multipliers, self.merit.penalty
        updated = self.merit.updated(point)
        change = updated - multipliers  # c (a, h)
        self.set(
            updated if largest(updated) <= BOX else multipliers,
            ALPHA * penalty if change.dot(change) > self.xi else penalty,
        )
        self.tolerance *= GAMMA_DECAY
        self.step_limit *= RHO_DECAY
        self.xi = THETA * self.xi + self.tolerance * (1 + THETA) / THETA


def augmented_lagrangian(start: Iterate, options: AugmentedLagrangianOptions) -> Steps:
    """Minimise by the method of multipliers. This is the method to try first.

    Each step minimises a quadratic model of the augmented Lagrangian. Second-order multiplier
    updates are taken while they make progress; otherwise the passes of Algorithm 2 take over.
    """
    if options.hessian is not None:
        start = replace(start, hessian=options.hessian_for(start))
    descent = INNER_METHODS[options.inner_method](start)
    least_penalty = options.penalty * ALPHA**start.attempt
    passes = LimitedPenalty(descent.merit(start.multipliers, start.penalty or least_penalty))
    newton = NewtonUpdate(descent, BOX) if options.multiplier_update == "second_order" else None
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
