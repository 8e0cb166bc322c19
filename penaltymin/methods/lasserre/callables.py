"""`exact_penalty` as a method for scipy."""

import math

from ...interface.method import Method
from ...run.driver import FIRST_ORDER
from . import exact_penalty as algorithm

exact_penalty = Method(
    algorithm.exact_penalty,
    algorithm.ExactPenaltyOptions,
    FIRST_ORDER,
    weights=math.nan,
    slope=math.nan,
)
