"""The published `relaxed_interior` and `falk_curve` against a transcription of Falk's paper."""

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy.optimize import LinearConstraint

from penaltymin import UnsupportedProblem, falk_curve, relaxed_interior
from tests.methods.printed import PARABOLA, newton_minimum, run
from tests.support.black_box import eq, ineq
from tests.support.problems import FALK, quadratic

THRESHOLDS = {"min": 4 / 3, "geometric": 4 / 3, "harmonic": 8 / 3}
# Each smooth term, and its gradient in the slacks.
TERMS = {
    "geometric": (lambda g: np.sqrt(g.prod()), lambda g: np.sqrt(g.prod()) / (2 * g)),
    "harmonic": (lambda g: 1 / (1 / g).sum(), lambda g: (1 / (1 / g).sum() / g) ** 2),
}
p = PARABOLA


def least(term, reward, rate, x=p.x0):
    """The minimiser of f - reward(pi), and pi there."""
    pi, slope = TERMS[term]
    x = newton_minimum(
        lambda x: p.f(x) - reward(pi(-p.c(x))) if (p.c(x) < 0).all() else np.inf,
        lambda x: p.df(x) + rate(pi(-p.c(x))) * slope(-p.c(x)) @ p.dc(x),
        x,
    )
    return x, pi(-p.c(x))


def x_of(r, term):
    """A barrier leads the way, since Newton's method on theta alone can jam at the boundary."""
    x = p.x0
    for t in (1, 1e-2, 1e-4, 0):
        x, level = least(
            term, lambda pi, t=t: r * pi + t * np.log(pi), lambda pi, t=t: r + t / pi, x
        )
    return x, level


def falk(term, t):
    """r, X(r) and pi. Each r aims at a twentieth of the last gap r pi, within safeguards."""
    x, level = least(term, lambda pi: -t / pi, lambda pi: t / pi**2)
    r, before, power = t / level**2, None, 2 if term == "harmonic" else 1
    while True:
        yield r, x, level
        aim, gap = r / 2, r * level
        if before:
            slope = (before[0] - r) / (before[1] - level)
            aim = max(np.roots([1, slope * level - r, -slope * gap / 20]))
        low, high, before = 0.01 * gap / aim, 0.15 * gap / aim, (r, level)

        def on_edge(edge, aim=aim):
            t = aim * edge**power
            return least(
                term, lambda pi: -t / pi if power == 2 else t * np.log(pi), lambda pi: t / pi**power
            )

        if (found := on_edge(low))[1] < low:
            r = aim * (low / found[1]) ** power
        elif (found := on_edge(high))[1] > high:
            r = aim * (high / found[1]) ** power
        else:
            r, found = aim, x_of(aim, term)
        x, level = found


@pytest.mark.parametrize("term", TERMS)
def test_follows_the_paper_pass_by_pass(term):
    result = run(relaxed_interior, p.call, term=term, initial_barrier_parameter=2)
    for step, (r, x, level) in zip(result.steps[:3], falk(term, 2), strict=False):
        assert_allclose([step.r, *step.x], [r, *x], rtol=1e-5)
        assert_allclose(step.lower_bound, p.f(x) - r * level, atol=1e-5)


@pytest.mark.parametrize("term", THRESHOLDS)
def test_r_comes_down_to_the_threshold_from_above(term):
    result = run(relaxed_interior, p.call, term=term)
    FALK.assert_solved(result)
    r = np.array([step.r for step in result.steps])
    assert (np.diff(r) < 1e-5).all() and r.min() > THRESHOLDS[term] - 1e-5  # rounding
    assert_allclose(r[-1], THRESHOLDS[term], rtol=1e-4)
    assert all(step.lower_bound <= 1 < step.fun for step in result.steps)


@pytest.mark.parametrize("derivatives", [0, 2])
def test_the_curve_has_the_checked_values(derivatives):
    curve = falk_curve([8 / 3, 0, 1, 2, 4], **FALK.arguments(derivatives) | {"x0": [3, 3]})
    assert_allclose(curve.rho, [0.582037, 1, 1, 0.881436, -0.324516], atol=5e-7)
    assert_allclose(curve.x[:3], [[0.91331, 0.57284], [1, 1], [1, 1]], atol=5e-6)


@pytest.mark.parametrize("term", TERMS)
def test_the_curve_is_the_minimum_of_theta(term):
    curve = falk_curve([3, 50], **p.call, options={"term": term})
    for index, r in enumerate(curve.r):
        x, level = x_of(r, term)
        assert_allclose([*curve.x[index], curve.slope[index]], [*x, -level], atol=1e-7)


def test_the_curve_is_in_the_callers_units():
    rows = ineq(lambda x: 50 * -p.c(x / 1e3))
    curve = falk_curve(4e4 / 50, fun=lambda x: 1e4 * p.f(x / 1e3), x0=[900, 100], constraints=rows)
    assert_allclose(curve.rho, [-3245.16], rtol=2e-6)


@pytest.mark.parametrize("term", THRESHOLDS)
def test_the_curve_says_where_theta_is_unbounded(term):
    """In this cone both multipliers are 1, and theta has no minimum above r*."""
    cone = {"x0": [1, 1], "constraints": LinearConstraint([[2, -1], [-1, 2]], 0, np.inf)}
    call = quadratic(np.zeros((2, 2)), [1, 1]) | cone
    curve = falk_curve([1.5, 5], **call, options={"term": term})
    assert_allclose(curve.rho, [0, -np.inf], atol=1e-8)
    assert np.isnan(curve.x[1]).all()


def test_the_curve_reaches_a_distant_minimum():
    """-r x + x^2 / 2 is least at r."""
    curve = falk_curve(1e5, **quadratic([[1]], [0]), x0=[1], constraints=ineq(lambda x: x[0]))
    assert_allclose(curve.x, [[1e5]], rtol=1e-6)


@pytest.mark.parametrize("r_values", [-1, [np.nan], [[1, 2]], "many", 1j])
def test_the_curve_refuses_bad_values_of_r(r_values):
    with pytest.raises(ValueError, match="`r_values`"):
        falk_curve(r_values, **p.call)


@pytest.mark.parametrize("rows", [ineq(lambda x: -1 - x @ x), eq(lambda x: x @ x - 1)])
def test_the_curve_needs_a_convex_interior(rows):
    with pytest.raises(UnsupportedProblem, match="inside|interior"):
        falk_curve(2, **p.call | {"constraints": rows})


def test_a_published_run_says_that_it_found_no_interior():
    result = run(relaxed_interior, p.call | {"constraints": ineq(lambda x: -1 - x @ x)})
    assert not result.success and "strictly inside" in result.message
