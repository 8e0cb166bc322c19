"""`exact_penalty` as a method for scipy."""

import math

from ...interface.method import Method
from ...run.driver import FIRST_ORDER
from . import exact_penalty as algorithm
from .options import ExactPenaltyOptions

exact_penalty = Method(
    algorithm.exact_penalty,
    ExactPenaltyOptions,
    FIRST_ORDER,
    weights=math.nan,
    slope=math.nan,
)
