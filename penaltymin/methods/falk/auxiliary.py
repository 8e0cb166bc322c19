"""X(r): theta minimised as far as rounding allows."""

from ...arrays import TINY
from ...steps.line_search import NOISE_MARGIN
from .descent import InteriorDescent, Proposal
from .reward import Guarded

ACCURACY = 1e-15  # of the gap r pi
MOST_STEPS = 500
# Steps that promise less than rounding can show. They still refine x, by its derivatives.
UNSEEN_STEPS = 3


def minimise(descent: InteriorDescent, reward: Guarded, accuracy: float = ACCURACY) -> Proposal:
    """Move to the minimum of f - reward(pi). The last proposal has its multipliers."""
    unseen = 0
    for _ in range(MOST_STEPS):
        proposal, point = descent.propose(reward), descent.point
        gap = reward.rate(descent.level) * descent.level
        unseen += -proposal.slope <= NOISE_MARGIN * point.noise(proposal.multipliers)
        is_over = -proposal.slope <= accuracy * gap + TINY or unseen > UNSEEN_STEPS
        if is_over or not descent.advance(proposal):
            break
    return proposal
