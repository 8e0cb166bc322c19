"""Steps on the QP model of the augmented Lagrangian."""

import numpy as np
import pytest
from scipy.optimize import NonlinearConstraint, minimize

from benchmarks.papers.figures import unscaled_start
from penaltymin import augmented_lagrangian
from penaltymin.steps.qp_descent import Descent


@pytest.mark.parametrize(("limit", "length"), [(np.inf, 3.0), (0.5, 0.06)])
def test_a_step_refined_from_values_keeps_to_the_step_limit(limit, length):
    """The first model is 50 times too curved, which the first trial's value reveals."""
    call = {"fun": lambda x: 0.01 * np.sum((x - 3) ** 2), "x0": np.zeros(6)}
    descent = Descent(unscaled_start(call))
    assert descent.step(descent.merit(np.zeros(0), 1.0), limit)
    np.testing.assert_allclose(descent.point.x, length, rtol=1e-3)


def leader_and_followers(slope, has_hessians):
    """Followers y >= 0 with gaps y + y^2 / 5 + (1, -1) (1 - slope u) >= 0, and y gaps <= 0."""
    signs, target = np.array([1.0, -1.0]), np.array([3.0, 2.0, 4.0])
    units = np.eye(3)[:2]

    def gaps(x):
        return x[:2] + 0.2 * x[:2] ** 2 + signs * (1 - slope * x[2])

    def slopes(x):
        return np.column_stack([np.diag(1 + 0.4 * x[:2]), -slope * signs])

    def gap_curvature(x, v):
        return np.diag([*(0.4 * v), 0.0])

    def product_curvature(x, v):
        cross = (units.T * v) @ slopes(x)
        return cross + cross.T + gap_curvature(x, v * x[:2])

    def product_slopes(x):
        return units * gaps(x)[:, None] + x[:2, None] * slopes(x)

    second = (gap_curvature, product_curvature) if has_hessians else (None, None)
    return {
        "fun": lambda x: np.sum((x - target) ** 2) / 2,
        "jac": lambda x: x - target,
        "hess": (lambda x: np.eye(3)) if has_hessians else None,
        "x0": np.array([0.5, 0.5, 2 / slope]),
        "bounds": [(0, 10)] * 3,
        "constraints": [
            NonlinearConstraint(gaps, 0, np.inf, slopes, second[0]),
            NonlinearConstraint(lambda x: x[:2] * gaps(x), -np.inf, 0, product_slopes, second[1]),
        ],
    }


@pytest.mark.parametrize("has_hessians", [False, True])
def test_complementarity_does_not_bar_the_way_along_its_branch(has_hessians):
    """On the branch where only the first follower acts, u is a function of that follower."""
    y = np.linspace(0, 10, 100_001)
    for slope in (0.7, 1.3, 2.1, 3.0):
        result = minimize(**leader_and_followers(slope, has_hessians), method=augmented_lagrangian)
        least = np.min((y - 3) ** 2 + 4 + ((1 + y + 0.2 * y**2) / slope - 4) ** 2) / 2
        assert result.success
        assert result.fun == pytest.approx(least, abs=1e-6)
        assert result.nit < 40
