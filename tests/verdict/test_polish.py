"""The last correction of a solution."""

import numpy as np
import pytest

from penaltymin.interface.options import Options
from penaltymin.interface.start import first_iterate
from penaltymin.problem.scaling.scales import ManualScales
from penaltymin.problem.translate import Arguments, translate
from penaltymin.verdict.polish import polished


def start_on(offset, radius):
    """A point just off an ellipse about (1, 1), in scales of one."""
    weights = np.array([1.0, 9.0])
    row = {
        "type": "eq",
        "fun": lambda x: weights @ (x - 1) ** 2 - radius**2,
        "jac": lambda x: 2 * weights * (x - 1),
    }
    x0 = 1 + np.array([radius + offset, offset])
    model = translate(Arguments(np.sum, x0, (), np.ones_like, None, None, None, row))
    return first_iterate(model, Options(), ManualScales(np.ones(2)), is_sparse=False).point


@pytest.mark.parametrize("is_stationary", [False, True])
def test_a_regular_row_is_met_to_rounding(is_stationary):
    x = polished(start_on(1e-9, radius=1.0), np.ones(1), is_stationary).user_x
    assert abs([1, 9] @ (x - 1) ** 2 - 1) < 1e-14


def test_a_solution_is_not_moved_where_that_would_turn_a_rows_gradient():
    point = start_on(1e-11, radius=0.0)
    assert polished(point, np.ones(1)) is not point
    assert polished(point, np.ones(1), is_stationary=True) is point
