"""Fiacco and McCormick's sequential unconstrained minimisation technique, SUMT."""

from dataclasses import dataclass

from ...steps.interior.descent import FIRST_MU
from ...steps.iterate import Iterate, Steps
from ...validation import check_choice, check_number
from ..multipliers.augmented_lagrangian import AugmentedLagrangianOptions
from ..multipliers.primal_dual.algorithm import primal_dual

POWERS = {"logarithmic": 1, "inverse": 2}


@dataclass(frozen=True)
class BarrierOptions:
    """See docs/methods-interior.md."""

    term: str = "logarithmic"
    initial_barrier_parameter: float | None = None

    def __post_init__(self) -> None:
        check_choice(self, "term", POWERS)
        check_number(self, "initial_barrier_parameter")


def barrier(start: Iterate, options: BarrierOptions) -> Steps:
    """Minimise f plus t times a logarithmic or inverse barrier, as t falls to zero.

    Equalities are met by multipliers. Every iterate is strictly inside the bounds and the
    `keep_feasible` constraints.
    """
    power, weight = POWERS[options.term], options.initial_barrier_parameter
    first_mu = FIRST_MU if weight is None else weight ** (1 / power)
    return primal_dual(start, AugmentedLagrangianOptions(), power, first_mu)
