"""`barrier`: a primal-dual interior method, or under `published` Fiacco and McCormick's SUMT."""

from dataclasses import dataclass

from ...steps.interior.descent import FIRST_MU
from ...steps.iterate import Iterate, Steps
from ...steps.printed.constants import PaperOptions
from ...steps.printed.running import published_as
from ...validation import check_choice, check_number
from ..multipliers.algorithm_2 import AugmentedLagrangianOptions
from ..multipliers.primal_dual.algorithm import primal_dual
from .sumt import sumt

POWERS = {"logarithmic": 1, "inverse": 2}


@dataclass(frozen=True)
class BarrierOptions(PaperOptions):
    """See docs/methods-interior.md."""

    term: str = "logarithmic"
    initial_barrier_parameter: float | None = None
    barrier_decay: float = 0.1

    def __post_init__(self) -> None:
        check_number(self, "barrier_decay", below=1.0)
        check_choice(self, "term", POWERS)
        check_number(self, "initial_barrier_parameter")


def _printed(start: Iterate, options: BarrierOptions) -> Steps:
    t = options.initial_barrier_parameter or 1.0
    return sumt(start, POWERS[options.term], t, options.barrier_decay)


@published_as(_printed)
def barrier(start: Iterate, options: BarrierOptions) -> Steps:
    """Minimise f plus t times a logarithmic or inverse barrier, as t falls to zero.

    Equalities are met by multipliers. Every iterate is strictly inside the bounds and the
    `keep_feasible` constraints.
    """
    power, weight = POWERS[options.term], options.initial_barrier_parameter
    first_mu = FIRST_MU if weight is None else weight ** (1 / power)
    return primal_dual(start, AugmentedLagrangianOptions(), power, first_mu)
