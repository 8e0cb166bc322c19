"""The published `least_distance` against a transcription of Bazaraa and Goode's paper."""

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy.optimize import LinearConstraint

from penaltymin import least_distance
from tests.methods.printed import assert_follows, run, solve_qp

A, B = np.array([[1.0, 1, 1], [-1, 2, 0], [0, 0, -1]]), np.array([6.0, 1, 0])
TARGET, CURVATURES = np.array([5.0, 4, 1]), np.array([1, 0.3, 2])


def f(x):
    return CURVATURES @ np.cosh((x - TARGET) / 2)


def gradient(x):
    return CURVATURES * np.sinh((x - TARGET) / 2) / 2


CALL = {"fun": f, "jac": gradient, "x0": np.array([0.0, -2, 4])}
CALL["constraints"] = LinearConstraint(A, -np.inf, B)


def paper(z, c, delta, epsilon):
    x = CALL["x0"]
    while True:
        g, near = gradient(x), A @ x > B - c
        w = solve_qp(z * np.eye(3), g, A[near], np.zeros(near.sum()))[0]
        rising = A @ w > 1e-12
        d = min([1, *((B - A @ x)[rising] / (A @ w)[rising])]) * w
        if (A @ (x - epsilon * d) <= B + 1e-12).all():
            q = f(x + epsilon * d) + f(x - epsilon * d) - 2 * f(x)
        else:
            q = 2 * (f(x + epsilon * d) - f(x) - epsilon * g @ d)
        if q >= epsilon**2 * delta * d @ d:
            t = min(1, -(epsilon**2) * (g @ d) / q)
        else:
            t, delta = 1, delta / 2
        while f(x + t * d) - f(x) > t * (g @ d) / 3:
            t /= 2
        yield (x := x + t * d)


@pytest.mark.parametrize("constants", [(), (2, 0.3, 5, 0.5)], ids=["defaults", "chosen"])
def test_follows_the_paper(constants):
    options = dict(zip(("curvature", "band", "least_curvature", "probe"), constants, strict=False))
    expected = paper(*(constants or (0.1, 0.01, 0.01, 0.1)))
    assert_follows(expected, 8, least_distance, CALL, **options)


def test_the_band_shrinks_to_finish():
    """The start solves the problem that a band of 0.5 makes."""
    call = {"fun": lambda x: -x[0], "x0": [0.7], "constraints": LinearConstraint([[1]], -5, 1)}
    result = run(least_distance, call, band=0.5)
    assert result.success
    assert_allclose(result.x, 1)
