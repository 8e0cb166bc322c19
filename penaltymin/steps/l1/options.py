"""The options of the methods that descend on an l1 penalty function."""

from dataclasses import dataclass
from typing import Any

from ...validation import check_choice, check_number
from ..curvature.choices import HessianOptions
from ..line_search import ARMIJO
from ..printed.constants import by_mode, check_sequence
from .multiplier_rules import MULTIPLIER_RULES

FIRST_PENALTY = 100.0


@dataclass(frozen=True)
class PenaltyOptions(HessianOptions):
    """See docs/methods-exact-penalty.md."""

    hessian: str | None = by_mode(None, "bfgs")
    multiplier_update: str = "hold"
    penalty: float = FIRST_PENALTY
    armijo: float = by_mode(ARMIJO, 0.5)
    line_search: str = "armijo"
    step_limit: float = 1.0
    tolerances: Any = (1e-9, 0.5)
    subgradient_step: float = 1.0
    delta_1: float | None = None
    delta_2: float | None = None

    def __post_init__(self) -> None:
        super().__post_init__()
        check_choice(self, "multiplier_update", MULTIPLIER_RULES)
        check_choice(self, "line_search", ("armijo", "exact", "unit"))
        check_number(self, "penalty", "step_limit", "subgradient_step", "delta_1")
        check_number(self, "delta_2", above=2 * (self.delta_1 or 0.0))
        check_number(self, "armijo", below=1.0)
        check_sequence(self, "tolerances")
