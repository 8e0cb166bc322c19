"""The options of `exact_penalty`."""

from dataclasses import dataclass
from typing import Any

from ...steps.printed.constants import PaperOptions
from ...validation import check_choice, check_number
from .shapes import SHAPES


@dataclass(frozen=True)
class ExactPenaltyOptions(PaperOptions):
    """See docs/methods-exact-penalty.md."""

    weights: Any = None
    shape: Any = "linear"
    line_search: str = "armijo"
    band: float = 1.0
    armijo: float = 0.3
    backtrack: float = 0.7
    stopping_slope: float | None = None

    def __post_init__(self) -> None:
        if not callable(self.shape):
            check_choice(self, "shape", SHAPES)
        check_choice(self, "line_search", ("armijo", "exact"))
        check_number(self, "band", "stopping_slope", closed=True)
        check_number(self, "armijo", "backtrack", below=1.0)
