"""The solution of the auxiliary problem: the sequence of r, and the bounds that it proves."""

import math
from dataclasses import dataclass, replace

from ...arrays import TINY
from ...problem.problem import Point
from .convexity import shows_concavity
from .fence import Fence
from .reward import Guarded

# Each pass aims at this share of the last gap, and its guards keep it between the next two.
AIMED_SHARE, LEAST_SHARE, GREATEST_SHARE = 0.05, 0.01, 0.15


@dataclass
class Course:
    """What outlives a restart of the method. All of it is in the caller's units."""

    fence: Fence | None = None
    reward: Guarded | None = None  # of the current pass
    r: float = math.nan  # of the last pass
    level: float = math.nan  # pi(g(X(r)))
    lower_bound: float = -math.inf
    is_convex: bool = True  # as far as has been seen

    def begin(self, point: Point, level: float, t: float | None = None) -> None:
        """Start with the barrier f + t / pi. Unless t is given, t / pi is the objective's scale."""
        self.fence, self.level = Fence(point), math.nan
        r = point.problem.scales.objective / level if t is None else t / level / level
        self.reward = Guarded(r, level, level, power=2)

    def scaled_reward(self, point: Point) -> Guarded:
        assert self.reward is not None
        return replace(self.reward, r=self.reward.r / point.problem.scales.objective)

    def close_guards(self, level: float) -> None:
        """Settle for the X(r) near this level. Close to r*, theta is too flat to fix the level."""
        assert self.reward is not None
        self.reward = replace(self.reward, low=level, high=level)

    def end_pass(self, level: float, power: int) -> None:
        """Record X(r), and take a secant step towards the root of rho'(r) = -pi from above."""
        assert self.reward is not None
        r = max(self.reward.rate(level), TINY)
        following = 0.5 * r if math.isnan(self.level) else self._secant_step(r, level)
        self.r, self.level = r, level
        edge = r * level / following
        self.reward = Guarded(following, LEAST_SHARE * edge, GREATEST_SHARE * edge, power)

    def _secant_step(self, r: float, level: float) -> float:
        """The r at which the line through the last two passes has the aimed share of this gap."""
        # rho is concave, so r falls with pi. If pi does not fall, r* is zero.
        slope = max(self.r - r, 0.0) / (self.level - level) if self.level > level else math.inf
        # As pi falls by the share u, r falls by e u. Solve (1 - e u) (1 - u) = AIMED_SHARE.
        e = min(slope * level / r, 1e12)
        u = 2 * (1 - AIMED_SHARE) / (1 + e + math.sqrt((1 - e) ** 2 + 4 * e * AIMED_SHARE))
        return max(r * (1 - e * u), TINY)

    def offer(self, bound: float) -> None:
        if self.is_convex:
            self.lower_bound = max(self.lower_bound, bound)

    def witness(self, old: Point, new: Point) -> None:
        """Withdraw the bound if the step to a new feasible point contradicts it."""
        if self.is_convex and shows_concavity(old, new):
            self.is_convex = False
        # On a convex problem this means that a pass ended far from its minimum.
        if not self.is_convex or new.user_f < self.lower_bound:
            self.lower_bound = -math.inf
