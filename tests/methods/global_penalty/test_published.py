"""The published `global_exact_penalty` against its paper's examples and a plain search."""

import numpy as np
from numpy.testing import assert_allclose
from scipy.optimize import minimize_scalar

from benchmarks.harness.problem import Problem
from benchmarks.papers import models as papers
from penaltymin import global_exact_penalty
from tests.methods.printed import run
from tests.support.black_box import ineq


def test_each_round_ends_at_the_global_minimum_of_its_penalty_function():
    def f(x):
        return -np.cos(2 * np.pi * x) - 0.3 * x

    def least(penalty):
        def value(x):
            return f(x) + penalty * np.maximum(x - 2.5, 0)

        near = (grid := np.linspace(0.6, 4.4, 400))[value(grid).argmin()]
        return minimize_scalar(value, (near - 0.02, near, near + 0.02)).x

    call = {"fun": lambda x: f(x[0]), "x0": [1], "bounds": [(0.6, 4.4)]}
    call["constraints"] = ineq(lambda x: 2.5 - x[0])
    result = run(global_exact_penalty, call, penalty=0.1, penalty_growth=2.2, starts=6)
    penalties = 0.1 * 2.2 ** np.arange(4)
    assert_allclose([past.penalty for past in result.rounds], penalties)
    assert_allclose([past.x[0] for past in result.rounds], [*map(least, penalties)], atol=1e-4)
    assert result.success and result.x_scale == 1
    assert_allclose(result.x, least(10), atol=1e-5)


def test_example_3_1_has_no_finite_penalty():
    call = Problem(papers.cusp()).arguments(1) | {"bounds": [(0, 2)] * 2}
    result = run(global_exact_penalty, call, penalty=3, maxiter=2, starts=8)
    values = [past.fun + past.penalty * past.violation for past in result.rounds]
    assert_allclose(values, [-3 / 2, -30 / 29], rtol=1e-6)
