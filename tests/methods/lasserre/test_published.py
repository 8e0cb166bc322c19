"""The published `exact_penalty` against a transcription of Lasserre's section IV."""

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy.optimize import linprog, minimize_scalar

from benchmarks.papers import lasserre
from penaltymin import exact_penalty
from tests.methods.printed import SUZUKI, assert_follows, run
from tests.support.black_box import ineq
from tests.support.methods import solver_for

TIGHT, EQUAL = [2.001, 1.001, 0.001], [3, 3, 3]


def paper(p, weights, line_search="armijo", band=1, armijo=0.3, backtrack=0.7):
    def penalty(x):
        return p.f(x) + weights @ np.maximum(p.c(x), 0)

    x, n = p.x0, len(p.x0)
    while True:
        c, J = p.c(x), p.dc(x)
        for epsilon in [*sorted(abs(c[abs(c) <= band]), reverse=True), 0]:
            kinks = abs(c) <= epsilon
            cost = np.append(p.df(x) + (weights * (c > epsilon)) @ J, weights * kinks)
            A, limits = np.hstack([J, -np.eye(3)]), [(-1, 1)] * n + [(0, None)] * 3
            lp = linprog(cost, A, np.zeros(3), bounds=limits)
            if lp.fun <= -epsilon:
                break
        u, t = lp.x[:n], 1.0
        if line_search == "exact":
            t = minimize_scalar(lambda t, x=x, u=u: penalty(x + t * u), (0, 1), tol=1e-12).x
        else:
            while penalty(x + t * u) - penalty(x) > armijo * t * lp.fun:
                t *= backtrack
        yield (x := x + t * u)


@pytest.mark.parametrize(
    ("weights", "constants", "count"),
    [
        (TIGHT, {}, 15),
        (EQUAL, {}, 15),
        ([3.3, 2.9, 1], {"band": 0.1, "armijo": 0.1, "backtrack": 0.4}, 12),
        (EQUAL, {"line_search": "exact"}, 3),
    ],
)
def test_follows_the_paper(weights, constants, count):
    expected = paper(SUZUKI, np.array(weights), **constants)
    options = {"weights": weights, **constants}
    assert_follows(expected, count, exact_penalty, SUZUKI.call, atol=1e-6, **options)


def test_the_checked_counts_of_iterations():
    runs = [run(exact_penalty, SUZUKI.call, weights=w, stopping_slope=1e-4) for w in (TIGHT, EQUAL)]
    assert [result.nit for result in runs] == [30, 57]
    assert all(not result.success and "`stopping_slope`" in result.message for result in runs)


def test_the_benchmark_prints_them_beside_the_papers(capsys, monkeypatch):
    monkeypatch.setattr(lasserre, "PAPER", {tuple(TIGHT): 25})
    lasserre.main()
    assert "| (2.001, 1.001, 0.001) | 25 | 30 |" in capsys.readouterr().out


def test_weights_that_are_not_given_double_until_they_suffice():
    call = {"fun": lambda x: -11 * x[0], "x0": [0], "constraints": ineq(lambda x: 1 - x[0])}
    result = run(exact_penalty, call)
    assert result.success and result.weights == [16]


def test_solves_the_example():
    result = run(exact_penalty, SUZUKI.call, weights=TIGHT)
    assert result.success and result.qp_solves == result.cvxopt_solves > 0
    assert_allclose([*result.x, *result.multipliers], [0, 1, 2, -1, 2, 1, 0], atol=1e-4)


@pytest.mark.parametrize("published", [False, True])
def test_the_exact_search_covers_the_whole_ray(published):
    call = {"fun": lambda x: (x[0] - 100) ** 2, "jac": lambda x: 2 * (x - 100), "x0": [0]}
    result = solver_for(exact_penalty)(call, line_search="exact", published=published)
    assert result.success and result.nit == 1
    assert_allclose(result.x, 100)


def test_a_ray_without_a_minimum_is_named():
    result = run(exact_penalty, {"fun": lambda x: -x[0], "x0": [0]}, line_search="exact")
    assert not result.success and "falls without limit" in result.message
