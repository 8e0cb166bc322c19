"""Steps on the QP model of the augmented Lagrangian."""

import numpy as np
import pytest

from benchmarks.papers.figures import unscaled_start
from penaltymin.steps.qp_descent import Descent


@pytest.mark.parametrize(("limit", "length"), [(np.inf, 3.0), (0.5, 0.06)])
def test_a_step_refined_from_values_keeps_to_the_step_limit(limit, length):
    """The first model is 50 times too curved, which the first trial's value reveals."""
    call = {"fun": lambda x: 0.01 * np.sum((x - 3) ** 2), "x0": np.zeros(6)}
    descent = Descent(unscaled_start(call))
    assert descent.step(descent.merit(np.zeros(0), 1.0), limit)
    np.testing.assert_allclose(descent.point.x, length, rtol=1e-3)
