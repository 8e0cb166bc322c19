"""The published `minimax` against a transcription of Bazaraa and Goode's paper."""

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy.linalg import block_diag

from penaltymin import minimax
from tests.methods.printed import assert_follows, run, solve_qp


def pieces(x):
    """Charalambous and Bandler's CB2."""
    return np.array([x[0] ** 2 + x[1] ** 4, np.sum((2 - x) ** 2), 2 * np.exp(x[1] - x[0])])


def gradients(x):
    last = pieces(x)[2]
    return np.array([[2 * x[0], 4 * x[1] ** 3], 2 * (x - 2), [-last, last]])


CB2 = {"fun": pieces, "jac": gradients, "x0": np.array([3.0, -1.0])}


def paper(B, delta_1, delta_2, sigma=0.5):
    def direction(B):
        A = np.column_stack([gradients(x), -np.ones(3)])
        z = solve_qp(block_diag(B, 0), np.array([0, 0, 1.0]), A, -pieces(x))[0]
        return z[:2], z[2] - pieces(x).max()

    x = CB2["x0"]
    while True:
        try:
            d, slope = direction(B)
        except AssertionError:  # unbounded
            d, slope = np.ones(2), np.inf
        if slope > -delta_1 * d @ d:
            d, slope = direction((1 - 2 * delta_1 / delta_2) * B + 2 * delta_1 * np.eye(2))
        t = 1.0
        while pieces(x + t * d).max() - pieces(x).max() > sigma * t * slope:
            t /= 2
        yield (x := x + t * d)


@pytest.mark.parametrize(
    ("hessian", "B", "deltas"),
    [
        ("identity", np.eye(2), (1e-8, 1)),
        ("identity", np.eye(2), (3, 8)),
        ("zero", np.zeros((2, 2)), (0.4, 1)),
    ],
)
def test_follows_the_paper(hessian, B, deltas):
    options = {"hessian": hessian, "delta_1": deltas[0], "delta_2": deltas[1]}
    assert_follows(paper(B, *deltas), 7, minimax, CB2, atol=1e-6, **options)


@pytest.mark.parametrize("line_search", ["armijo", "exact"])
def test_reaches_the_known_minimum(line_search):
    result = run(minimax, CB2, line_search=line_search)
    assert result.success
    assert_allclose(result.fun, 1.9522245, atol=1e-6)


def test_a_maximum_over_a_box():
    def error(x, s):
        return np.array([1, -1]) * (x[0] + x[1] * s[0] - s[0] ** 2)

    result = run(minimax, {"fun": error, "x0": [0, 0]}, over=[(0, 1)])
    assert result.success
    assert_allclose([*result.x, result.fun], [-1 / 8, 1, 1 / 8], atol=1e-5)
