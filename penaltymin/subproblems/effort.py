"""What subproblems have cost so far, and when they must stop."""

import math
import time
from dataclasses import dataclass

# The interpreter's overhead for one call of numpy, in flops.
CALL = 1e4


@dataclass(eq=False)
class Effort:
    """`work` is estimated in flops and not by the clock, so choices made from it are repeatable."""

    deadline: float = math.inf  # on the monotonic clock
    work: float = 0.0
    cvxopt_solves: int = 0

    def spend(self, calls: int, flops: float = 0.0) -> None:
        self.work += CALL * calls + flops

    @property
    def is_late(self) -> bool:
        return time.monotonic() > self.deadline
