"""The published `barrier` against a transcription of SUMT."""

from itertools import count

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose
from scipy.optimize import LinearConstraint

from penaltymin import Status, barrier
from tests.methods.printed import PARABOLA, SUZUKI, assert_follows, newton_minimum, run
from tests.support.black_box import ineq
from tests.support.problems import ENTROPY, HS71, SLICED_BALL, quadratic

each_term = pytest.mark.parametrize(("term", "power"), [("logarithmic", 1), ("inverse", 2)])


def barrier_function(p, t, power):
    def value(x):
        gaps = -p.c(x)
        if (gaps <= 0).any():
            return np.inf
        return p.f(x) + t * (-np.log(gaps) if power == 1 else 1 / gaps).sum()

    return value, lambda x: p.df(x) + t / (-p.c(x)) ** power @ p.dc(x)


def sumt(p, t, decay, power):
    x = p.x0
    for k in count():
        weight, decrement = t * decay**k, np.inf
        value, gradient = barrier_function(p, weight, power)
        while decrement > 1e-10 * weight ** (1 / power):
            gaps, J = -p.c(x), p.dc(x)
            H = p.ddf(x) + p.ddc(x, weight / gaps**power)
            d = -np.linalg.solve(H + J.T * (power * weight / gaps ** (power + 1)) @ J, gradient(x))
            decrement, length = -gradient(x) @ d, 1.0
            while value(x + length * d) > value(x) - 1e-4 * length * decrement + 1e-13:
                length /= 2
            yield (x := x + length * d)


@each_term
def test_follows_sumt_step_by_step(term, power):
    options = {"term": term, "initial_barrier_parameter": 5, "barrier_decay": 0.25}
    assert_follows(sumt(SUZUKI, 5, 0.25, power), 25, barrier, SUZUKI.call, **options)


@each_term
def test_each_pass_ends_at_the_minimum_before_t_falls(term, power):
    result = run(barrier, PARABOLA.call, term=term)
    assert result.success
    assert all((PARABOLA.c(step.x) < 0).all() for step in result.steps)
    ends, x = {step.barrier_parameter: step.x for step in result.steps}, PARABOLA.x0
    assert_allclose(list(ends), 0.1 ** np.arange(len(ends)))
    for t in list(ends)[:6]:
        x = newton_minimum(*barrier_function(PARABOLA, t, power), x)
        assert_allclose(ends[t], x, atol=1e-8)
    assert_allclose([*result.x, *result.multipliers], [1, 1, 2 / 3, 2 / 3], atol=1e-5)


@each_term
@pytest.mark.parametrize("problem", [HS71, SLICED_BALL, ENTROPY], ids=str)
def test_finds_an_interior_start_and_meets_equalities(problem, term, power):
    result = run(barrier, problem.arguments(2), term=term)
    problem.assert_solved(result)
    problem.assert_multipliers(result)
    for step in result.steps:
        for limits, values in zip([*problem.constraints, problem.bounds], step.constr, strict=True):
            if np.any(limits.lb != limits.ub):
                assert np.all(limits.lb < values) and np.all(values < limits.ub)
            elif isinstance(limits, LinearConstraint):
                assert_allclose(values, limits.lb, atol=1e-10)


@settings(max_examples=8)
@given(st.integers(0, 10**6), st.sampled_from([1.0, 1e-3]))
def test_enters_a_thin_polytope_from_afar(seed, width):
    rng = np.random.default_rng(seed)
    A, centre = rng.normal(size=(5, 3)), rng.normal(size=3)
    rows = LinearConstraint(A, A @ centre - width, A @ centre + width)
    call = quadratic(np.eye(3), np.zeros(3)) | {"x0": 30 * rng.normal(size=3), "constraints": rows}
    (first,) = run(barrier, call, maxiter=1).steps
    assert abs(A @ (first.x - centre)).max() < width


def test_says_when_there_is_no_interior():
    rows = [ineq(lambda x: x[0] - 1), ineq(lambda x: 1 - x[0])]
    result = run(barrier, {"fun": lambda x: x @ x, "x0": [0, 1], "constraints": rows})
    assert result.status == Status.STALLED and "strictly inside" in result.message
