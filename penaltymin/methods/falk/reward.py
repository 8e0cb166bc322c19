"""What the inner minimisation subtracts from the objective, as a function of the term's value."""

import math
from dataclasses import dataclass
from typing import Protocol

# One step may shrink the term, or a slack, to this share of itself.
LEAST_SHARE = 5e-3
# A step that starts between the guards may pass them by this factor.
OVERSHOOT = 1.1


class Reward(Protocol):
    """A concave, nondecreasing function of the level pi(g(x)), defined above `least_level`."""

    @property
    def least_level(self) -> float: ...

    def of(self, level: float) -> float: ...

    def rate(self, level: float) -> float:
        """The derivative."""

    def model(self, level: float, last_rate: float) -> tuple[float, float, float]:
        """Minus the second derivative, and the least and greatest level at which that holds."""


@dataclass(frozen=True)
class Guarded:
    """Falk's r pi while pi is between `low` and `high`, and a barrier beyond them.

    A minimiser outside the guards is still X of some r, namely of the rate there. So the lower
    guard corrects an r below r*, and the upper one an r for which theta is unbounded. With both
    guards at p and the power 2, this is the barrier -t / pi with t = r p^2.
    """

    r: float
    low: float
    high: float
    power: int
    least_level = 0.0

    def of(self, level: float) -> float:
        edge = self._edge(level)
        beyond = math.log(level / edge) if self.power == 1 else 1 - edge / level
        return self.r * edge * (1 + beyond)

    def rate(self, level: float) -> float:
        return self.r * (self._edge(level) / level) ** self.power

    def model(self, level: float, last_rate: float) -> tuple[float, float, float]:
        if self.low < level < self.high:
            return 0.0, self.low / OVERSHOOT, self.high * OVERSHOOT
        # The last rate makes this a primal-dual step, which does not overshoot as Newton's would.
        bend = self.power * max(self.rate(level), last_rate) / level
        return bend, 0.1 * min(level, self.low), math.inf

    def _edge(self, level: float) -> float:
        return min(max(level, self.low), self.high)


@dataclass(frozen=True)
class UpTo:
    """The level itself, of either sign, up to a goal."""

    goal: float
    least_level = -math.inf

    def of(self, level: float) -> float:
        return min(level, self.goal)

    def rate(self, level: float) -> float:
        return 1.0

    def model(self, level: float, last_rate: float) -> tuple[float, float, float]:
        return 0.0, -math.inf, self.goal
