"""Quadratic models of theta. Each has one variable after x, which stands for the term's value."""

from dataclasses import dataclass

import numpy as np

from ...arrays import TINY, Vector, clip
from .reward import Guarded, Reward
from .terms import SmoothTerm

# The softness of a row that acts as a constraint. It must be far below the last slacks.
STIFFNESS = 1e-13
# The last multipliers set the curvature only within these factors of the term's own.
LEAST_RATIO, GREATEST_RATIO = 0.1, 1e4
# Near r*, theta can be flat along the path. Doubling the term is made to cost this many gaps.
DAMPING = 1e-4


@dataclass(frozen=True, slots=True)
class TermModel:
    """The inequality rows `offset + J d + column z`, and z's cost and limits."""

    offset: Vector
    column: Vector
    softness: Vector
    floor: float
    slope: float
    bend: float
    lower: float
    upper: float


def minimum_model(slacks: Vector, units: Vector, last: Vector, reward: Reward) -> TermModel:
    """Every linearised slack stays above a common level, which z moves and the reward pays for.

    `slacks` and the last multipliers are scaled; the term takes `units * slacks`.
    """
    level, unit = float((units * slacks).min()), float(units.min())
    bend, least, greatest = reward.model(level, float((last / units).sum()))
    damping = DAMPING * reward.rate(level) / level if isinstance(reward, Guarded) else 0.0
    return TermModel(
        offset=level / units - slacks + STIFFNESS * last,
        column=unit / units,
        softness=np.full(slacks.size, STIFFNESS),
        floor=0.0,
        slope=-reward.rate(level) * unit,
        bend=max(bend, damping) * unit**2,
        lower=(least - level) / unit,
        upper=(greatest - level) / unit,
    )


def smooth_model(
    term: SmoothTerm, slacks: Vector, units: Vector, last: Vector, reward: Guarded
) -> TermModel:
    """Newton's model, in which the multipliers are own * (1 + z) + stiffness * J d.

    A homogeneous term has no curvature along the slacks themselves: its Hessian is a diagonal
    matrix less one of rank one, which z supplies. The guards are z's limits, and at either one
    the model is that of the barrier.
    """
    level = term.value(units * slacks)
    rate = max(reward.rate(level), TINY)  # it underflows where the slacks are vast
    own = rate * units * term.gradient(units * slacks)
    dual = clip(last, LEAST_RATIO * own, GREATEST_RATIO * own) if last.any() else own
    stiffness = (dual if reward.power == 1 else dual + np.sqrt(dual * own)) / slacks
    column, share = own / stiffness, reward.r / rate
    return TermModel(
        offset=column,
        column=column,
        softness=1 / stiffness,
        floor=-np.inf,
        slope=-share * float(own.dot(column)),
        bend=DAMPING * float(own.dot(column)) if slacks.size else 1.0,
        lower=share * (reward.low / level) ** reward.power - 1,
        upper=share * (reward.high / level) ** reward.power - 1,
    )
