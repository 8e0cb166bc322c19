"""Polak and Tits's Algorithm 2, as printed: Algorithm 1 with a test that limits the penalty."""

from dataclasses import dataclass
from typing import Any

from ...arrays import Vector
from ...problem.problem import Point
from ...steps.iterate import Iterate, Steps
from ...steps.merit import AugmentedLagrangian
from ...steps.printed.constants import by_mode, check_sequence, sequence
from ...validation import check_choice, check_number
from .algorithm_1 import Algorithm1, PassOptions
from .algorithm_a1 import A1Options, AlgorithmA1
from .plain_descent import PlainDescent

ALPHA = 10.0
MU_PER_GAMMA = 1e-2


@dataclass(frozen=True)
class AugmentedLagrangianOptions(PassOptions, A1Options):
    """See docs/methods-multiplier.md."""

    multiplier_update: str = by_mode("second_order", "first_order")
    inner_method: str = by_mode("qp", "second_order_newton")
    penalty_growth: float = ALPHA
    multiplier_box: float = 1e12
    theta: float = 0.5
    smears: Any = None

    usual_tolerances = 0.3, 0.5

    def __post_init__(self) -> None:
        super().__post_init__()
        updates = ("first_order",) if self.published else ("second_order", "first_order")
        check_choice(self, "multiplier_update", updates)
        check_choice(self, "inner_method", ("qp", "second_order_newton"))
        check_number(self, "multiplier_box", closed=True)
        check_number(self, "theta", below=1.0)
        check_sequence(self, "smears")
        if self.hessian is not None and self.inner_method != "qp":
            raise ValueError(
                "Option `hessian` does not apply to this `inner_method`, only to 'qp'."
            )

    @property
    def dense_option(self) -> str | None:
        if self.published:
            return "published"
        if self.hessian is not None:
            return "hessian"
        return None if self.inner_method == "qp" else "inner_method"


USUAL = AugmentedLagrangianOptions()


class LimitedPenalty(Algorithm1):
    """Steps 3 and 4: c rises only after a pass that changed the multipliers by more than xi."""

    options: AugmentedLagrangianOptions

    def __init__(
        self, merit: AugmentedLagrangian, options: AugmentedLagrangianOptions = USUAL
    ) -> None:
        super().__init__(merit, options, options.multiplier_box)
        self.xi = 1.0

    def next_penalty(self, change: Vector) -> float:
        return super().next_penalty(change) if change.dot(change) > self.xi else self.merit.penalty

    def end_pass(self, point: Point) -> None:
        super().end_pass(point)
        theta = self.options.theta
        self.xi = theta * self.xi + self.tolerance * (1 + theta) / theta

    def smear(self) -> float:
        """This pass's mu."""
        if self.options.smears is None:
            return MU_PER_GAMMA * self.tolerance
        return sequence(self.options, "smears")(self.count)


def algorithm_2(start: Iterate, options: AugmentedLagrangianOptions) -> Steps:
    merit = AugmentedLagrangian(start.multipliers, options.penalty, start.point.problem.floor)
    passes = LimitedPenalty(merit, options)
    if options.inner_method == "qp":  # as Corollary 2 allows
        return passes.iterates_of(PlainDescent(start, options))
    return passes.iterates_of(AlgorithmA1(start, options, passes.smear))
