"""Room for curved inequalities that leave no interior, such as x y <= 0 for positive x and y.

Their multipliers grow without limit along the central path, and with them the curvature and the
shift. Relaxed in proportion to mu, they have an interior and multipliers of the objective's scale.
A row that needs no room must get none: a chain of second differences would magnify it.
"""

import numpy as np

from ....steps.interior.descent import InteriorDescent
from ....steps.interior.step import Linearisation

# A multiplier this many times the objective's scale is suspect, once the curvature needs a shift.
SUSPECT = 3.0


def has_found_cramped_rows(descent: InteriorDescent) -> bool:
    """Mark any more rows that seem to need room."""
    problem, barrier = descent.problem, descent.barrier
    if not descent.system.shift:
        return False
    found = descent.state.multipliers > SUSPECT * descent.scale
    found &= ~(problem.linear | problem.kept) & (barrier.room == 0)
    found[: problem.n_eq] = False
    barrier.room = np.where(found, 1 / descent.scale, barrier.room)
    return bool(found.any())


def relax(descent: InteriorDescent, model: Linearisation, mu: float) -> None:
    """Give the marked rows the room that suits this mu."""
    if np.count_nonzero(room := descent.barrier.room):
        model.state = descent.state = descent.state.with_allowance(mu * room)
