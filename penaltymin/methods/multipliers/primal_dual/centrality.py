"""Gondzio's corrections: a few more solves with the same factors, for a longer step."""

import numpy as np

from ....arrays import clip, longest
from ....steps.interior.step import Linearisation, Step

CORRECTIONS = 2
LONG_ENOUGH, WORTHWHILE = 0.7, 1.05
# Products within this factor of mu are left alone.
SPREAD = 10.0


def recentred(model: Linearisation, step: Step, mu: float) -> Step:
    """Pull the products that a longer step would leave far from mu back towards it."""
    gaps, duals = model.state.gaps, model.state.duals
    primal, dual = longest(gaps, step.gaps), longest(duals, step.duals)
    for _ in range(CORRECTIONS):
        if min(primal, dual) > LONG_ENOUGH:
            break
        products = (gaps + _hoped(primal) * step.gaps) * (duals + _hoped(dual) * step.duals)
        pull = np.maximum(clip(products, mu / SPREAD, mu * SPREAD) - products, -SPREAD * mu)
        better = step.plus(1.0, model.recentring(pull / gaps))
        lengths = longest(gaps, better.gaps), longest(duals, better.duals)
        if not (lengths[0] >= primal and sum(lengths) >= WORTHWHILE * (primal + dual)):
            break
        step, (primal, dual) = better, lengths
    return step


def _hoped(length: float) -> float:
    return min(1.5 * length + 0.2, 1.0)
