"""Room for curved inequalities that leave no interior, such as x y <= 0 for positive x and y.

Their multipliers grow without limit along the central path, and with them the curvature and the
shift. Relaxed in proportion to mu, they have an interior and multipliers of the objective's scale.
A row that needs no room must get none: a chain of second differences would magnify it.
"""

import numpy as np

from ....steps.interior.descent import InteriorDescent
from ....steps.interior.step import Linearisation

# A multiplier this many times the objective's scale is suspect, once curvature needs such a shift.
SUSPECT_MULTIPLIER, SUSPECT_SHIFT = 100.0, 1.0
# The room is at most this many times the slack that the multiplier asks for.
SLACKS = 10.0


def has_found_cramped_rows(descent: InteriorDescent) -> bool:
    """Mark any more rows that seem to need room."""
    problem, barrier = descent.problem, descent.barrier
    if descent.system.shift <= SUSPECT_SHIFT * descent.scale:
        return False
    found = descent.state.multipliers > SUSPECT_MULTIPLIER * descent.scale
    found &= ~(problem.linear | problem.kept | barrier.cramped)
    found[: problem.n_eq] = False
    barrier.cramped = barrier.cramped | found
    return bool(found.any())


def relax(descent: InteriorDescent, model: Linearisation, mu: float) -> None:
    """Give the marked rows the room that suits this mu."""
    state = descent.state
    if np.count_nonzero(descent.barrier.cramped):
        room = np.minimum(mu / np.maximum(state.multipliers / SLACKS, descent.scale), 1.0)
        model.state = descent.state = state.with_allowance(room * descent.barrier.cramped)
