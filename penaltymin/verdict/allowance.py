"""How large a fall of the objective is negligible."""

from dataclasses import dataclass

import numpy as np

from ..arrays import EPS, Vector
from ..problem.optimality import room_downhill
from ..problem.problem import Point
from .neighbourhood import credible

# Any one measure of the objective can mislead: its slopes after a far start or beside a price, its
# value beside a constant, and the caller's unit in other units. So the least of them counts.
MOST_UNITS = 1e4
# The same for a run that has been allowed more, unless that is below this share of the variation.
LOOSEST_UNITS, LEAST_SHARE = 10.0, 1e-5
# A fall that nothing bounds is held to this share of the tolerance, since it goes with the square
# of the slope, and a narrow valley hides most of it.
FALL_SHARE, LOOSEST_SHARE = 1e-4, 1.0
# A slope times that distance far exceeds the fall, if the slope is small beside its change.
TURNED = 100.0
NOISE_MARGIN = 4.0
# All the gaps to the limits may be this many times what one is allowed. A few more steps close
# them, so a small problem whose method still moves is held to the second share of that, lest a
# constant in f excuse them. It need not go below the third share of the tolerance.
GAPS, CLOSED_GAPS, LEAST_GAPS = 5.0, 2e-3, 1e-4
# No claim stands if rounding would hide this share of the objective's variation.
BLIND = 0.1


@dataclass(frozen=True, slots=True)
class Allowance:
    """All in the scaled objective, except `cancellation`, which is a share."""

    variation: float  # a moderate change
    fall: float  # negligible along a slope that may turn
    turned: float  # negligible as a slope times the distance within which it turns
    first_order: float  # negligible on the way to a bound or a row, which cannot be exceeded
    gaps: float  # the same for all of those together
    cancellation: float
    is_loosened: bool
    is_blind: bool

    @classmethod
    def at(
        cls,
        point: Point,
        multipliers: Vector,
        nearby: float,
        tolerance: float,
        share: float,
        is_stuck: bool = False,
    ) -> "Allowance":
        slopes = max(nearby, abs(point.g).dot(point.sizes))
        variation, is_loosened = credible(point, slopes), share > FALL_SHARE
        unit, noise = 1 / point.problem.scales.objective, NOISE_MARGIN * point.noise(multipliers)
        strict = FALL_SHARE * tolerance * min(variation / 10, MOST_UNITS * unit)
        loosest = tolerance * min(
            variation / 10, max(LOOSEST_UNITS * unit, LEAST_SHARE * variation)
        )
        fall = min(strict * share / FALL_SHARE, loosest) + noise
        modest = min(TURNED * strict, loosest)
        # A price on a variable that has no room left does not excuse the gap to its own bound.
        room = room_downhill(point, point.lagrangian_gradient(multipliers))
        at_stake = credible(point, abs(point.g).dot(np.minimum(point.sizes, room)))
        first_order = max(tolerance * at_stake / 10, 10 * modest) + noise
        gaps = GAPS * first_order
        if not (is_stuck or point.problem.is_sparse):
            least = LEAST_GAPS * tolerance * min(slopes, unit) + noise
            gaps = min(gaps, max(CLOSED_GAPS * gaps, least))
        turned = max(fall, modest)
        rounding = fall if point.problem.noise is None else EPS * abs(point.g).dot(abs(point.x))
        is_blind = rounding > BLIND * slopes and bool(point.g.any())
        return cls(variation, fall, turned, first_order, gaps, tolerance, is_loosened, is_blind)
