"""Falk's method: the paper's example and theorems, and the cases that it leaves open."""

import math

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy import inf
from numpy.testing import assert_allclose
from scipy.optimize import LinearConstraint, NonlinearConstraint, brentq, minimize

from benchmarks.papers import figures
from benchmarks.papers.figures import trace, unscaled_start
from penaltymin import Status, UnsupportedProblem, falk_curve, relaxed_interior
from penaltymin.methods.falk.descent import InteriorDescent
from penaltymin.methods.falk.fence import Fence
from penaltymin.methods.falk.relaxed_interior import RelaxedInteriorOptions
from penaltymin.methods.falk.reward import Guarded
from tests.support.black_box import NEAREST, Recorded, assert_solved_at, ball, distance_to, eq, ineq
from tests.support.problems import (
    FALK,
    HS71,
    MARATOS,
    RING,
    ROSEN_SUZUKI,
    ROSENBROCK,
    quadratic,
    select,
)

THRESHOLDS = {"min": 4 / 3, "geometric": 4 / 3, "harmonic": 8 / 3}
each_term = pytest.mark.parametrize("term", THRESHOLDS)
EXAMPLE = FALK.arguments(2)
# Minimise x1 + x2 in a cone. theta is unbounded for every r above r*.
CONE = quadratic(np.zeros((2, 2)), [1, 1]) | {
    "x0": [1, 1],
    "constraints": [LinearConstraint([[2, -1], [-1, 2]], 0, inf)],
}


def solve(term="geometric", options=None, **call):
    return minimize(**call, method=relaxed_interior, options={"term": term, **(options or {})})


@each_term
@pytest.mark.parametrize("derivatives", [0, 1, 2])
@pytest.mark.parametrize("problem", select(convex=True), ids=str)
def test_every_iterate_is_feasible_and_brackets_the_minimum(problem, derivatives, term):
    steps = trace(problem.arguments(derivatives), relaxed_interior, term=term)
    problem.assert_solved(steps[-1])
    problem.assert_multipliers(steps[-1])
    for step in steps:
        assert step.constr_violation <= 1e-7 * problem.has_equalities
        assert step.lower_bound - 1e-12 <= problem.minimum <= step.fun + 1e-7
    bounds = [step.lower_bound for step in steps]
    assert bounds == sorted(bounds)
    assert steps[-1].fun - bounds[-1] <= 1e-5 * max(1, abs(problem.minimum))


@each_term
def test_finds_the_three_thresholds(term):
    assert_allclose(solve(term, **EXAMPLE).r, THRESHOLDS[term], rtol=1e-5)


def test_weights_change_the_threshold_as_the_formula_says():
    result = solve(options={"weights": [1, 3]}, **EXAMPLE)
    assert_allclose(result.r, (2 / 3 / 0.25) ** 0.25 * (2 / 3 / 0.75) ** 0.75, rtol=1e-5)


@pytest.mark.parametrize(
    "term, threshold", [("min", 3), ("geometric", 0), ("harmonic", (2**0.5 + 1) ** 2)]
)
def test_the_threshold_with_an_idle_constraint(term, threshold):
    assert_allclose(solve(term, **ROSEN_SUZUKI.arguments(1)).r, threshold, rtol=1e-4)


@each_term
def test_reports_in_the_callers_units(term):
    constraints = [ineq(lambda x: 50 * (x[0] - x[1] ** 2)), ineq(lambda x: (2 - x.sum()) / 200)]
    result = solve(
        term, fun=lambda x: 3e4 * FALK.fun(x) + 7, x0=[0.9, 0.1], constraints=constraints
    )
    a, b = 2e4 / 50, 2e4 * 200
    expected = {"min": a + b, "geometric": 2 * (a * b) ** 0.5, "harmonic": (a**0.5 + b**0.5) ** 2}
    assert_solved_at(result, [1, 1])
    assert_allclose(result.r, expected[term], rtol=1e-4)
    assert 30007 - 0.1 < result.lower_bound <= 30007


def auxiliary(r, term):
    return falk_curve(r, **EXAMPLE, options={"term": term})


@each_term
def test_the_auxiliary_function_is_concave_with_slope_minus_the_term(term):
    grid = THRESHOLDS[term] * np.array([1.2, 1.8, 2.4])
    below, curve, above = (auxiliary(grid + h, term) for h in (-1e-3, 0, 1e-3))
    assert_allclose((above.rho - below.rho) / 2e-3, curve.slope, rtol=1e-4)
    assert (curve.rho < 1).all() and (curve.fun > 1).all()
    assert (np.diff(curve.rho, 2) < 0).all()
    assert (np.diff(curve.fun) > 0).all() and (np.diff(curve.slope) < 0).all()


@each_term
def test_below_the_threshold_the_minimiser_is_the_solution(term):
    assert_allclose(auxiliary(0.7 * THRESHOLDS[term], term).x[0], [1, 1], atol=1e-7)


@each_term
def test_each_pass_ends_near_the_minimiser_for_its_r_which_falls_from_above(term):
    steps = trace(EXAMPLE, relaxed_interior, term=term)
    ends = [new for old, new in zip(steps, steps[1:], strict=False) if new.r != old.r and new.r > 0]
    assert ends[0].r > ends[1].r > THRESHOLDS[term]
    for end in ends[:2]:
        exact = auxiliary(end.r, term)
        gap = exact.fun[0] - exact.rho[0]
        assert_allclose([end.lower_bound, end.fun], [*exact.rho, *exact.fun], atol=0.2 * gap)


def minimised(arguments, term, r, low, high, power=None):
    """Where theta under these guards is least, with the r that this point is X of."""
    start = unscaled_start(arguments)
    term = RelaxedInteriorOptions(term).term_for(start.point.problem)
    descent = InteriorDescent(start, term, np.ones(start.point.problem.m), Fence(start.point))
    reward = Guarded(r, low, high, power or term.power)
    for _ in range(60):
        if -(proposal := descent.propose(reward)).slope < 1e-16 or not descent.advance(proposal):
            break
    return descent.point.x, descent.level, reward.rate(descent.level)


@each_term
def test_the_barrier_step_gives_r_as_t_over_the_square_of_the_term(term):
    t = 0.2
    x, level, r = minimised(EXAMPLE, term, r=t, low=1.0, high=1.0, power=2)
    assert_allclose(r, t / level**2)
    assert_allclose(auxiliary(r, term).x[0], x, atol=1e-5)
    assert abs(auxiliary(t / level, term).x[0] - x).max() > 0.05  # the paper's misprint


@each_term
def test_an_r_below_the_threshold_is_corrected_to_one_above(term):
    x, level, r = minimised(EXAMPLE, term, r=0.1, low=0.5, high=5.0)
    assert level > 0.01 and r > THRESHOLDS[term]
    assert_allclose(auxiliary(r, term).x[0], x, atol=1e-5)


@pytest.mark.parametrize("term, threshold", [("min", 2), ("geometric", 2), ("harmonic", 4)])
def test_an_r_with_unbounded_theta_is_corrected(term, threshold):
    assert_allclose(minimised(CONE, term, r=50.0, low=0.01, high=0.5)[2], threshold, rtol=1e-5)
    result = solve(term, **CONE)
    assert_solved_at(result, [0, 0])
    assert_allclose(result.r, threshold, rtol=1e-5)


@each_term
def test_solves_when_theta_is_unbounded_for_every_r(term):
    """Under the geometric mean, x2 can raise the term for ever at no cost."""
    constraints = [LinearConstraint(np.eye(2), [1, 0], inf)]
    result = solve(term, fun=lambda x: x[0], x0=[2, 1], constraints=constraints)
    assert result.success
    assert 1 - 1e-5 < result.lower_bound <= 1 <= result.fun < 1 + 1e-5


@each_term
@pytest.mark.parametrize("x0", [[40, -30], [0, 0], [1, 1]], ids=["outside", "boundary", "solution"])
def test_finds_its_own_interior_start(term, x0):
    steps = trace(FALK.arguments(1) | {"x0": x0}, relaxed_interior, term=term)
    FALK.assert_solved(steps[-1])
    assert all(x1 > x2**2 and x1 + x2 < 2 for x1, x2 in (step.x for step in steps))
    assert max(step.constr_violation for step in steps) == 0


@each_term
def test_reaches_a_solution_far_from_the_start(term):
    constraints = ineq(lambda x: 1e6 - x[0] - x[1])
    result = solve(term, fun=distance_to(1e6, 1e6), x0=[1, 2], constraints=constraints)
    assert_solved_at(result, [5e5, 5e5], atol=5)
    assert 5e11 * (1 - 1e-5) < result.lower_bound <= 5e11


def test_the_term_does_not_drag_the_point_down_a_flat_valley():
    """Along x1 = x2 the objective is constant, and the first slack grows without limit."""
    result = solve(
        fun=lambda x: (x[0] - x[1]) ** 2 + (x[2] - 2) ** 4 + np.cosh(x[2] - x[3]),
        x0=[1, 2, 0, 3],
        constraints=[ineq(lambda x: x[0] + x[1]), ineq(lambda x: 1 - x[2] ** 2)],
    )
    assert result.success
    assert_allclose(result.fun, 2, atol=1e-4)
    assert abs(result.x).max() < 1e3


def test_a_run_stopped_early_is_usable():
    result = solve(options={"maxiter": 12}, **ROSEN_SUZUKI.arguments(2))
    assert result.status == Status.ITERATION_LIMIT
    assert result.constr_violation == 0
    assert -50 < result.lower_bound <= -44 <= result.fun < -40


def test_the_tolerance_sets_the_gap():
    loose, tight = (solve(options={"tol": tol}, **EXAMPLE) for tol in (1e-2, 1e-9))
    assert loose.success and tight.success and loose.nit < tight.nit
    assert tight.fun - tight.lower_bound < 1e-8 < loose.fun - loose.lower_bound < 2e-2


@each_term
def test_keeps_feasible_and_inside_the_bounds(term):
    fun = Recorded(ball()["fun"])
    inside = NonlinearConstraint(lambda x: x @ x, -inf, 9, keep_feasible=True)
    result = solve(term, **ball(fun=fun, constraints=inside, bounds=[(-1, 2.5)] * 3))
    assert_solved_at(result, NEAREST)
    assert max(x @ x for x in fun.points) <= 9
    assert fun.stayed_within(-1, 2.5) and fun.repeats == 0


@given(st.integers(0, 10**6), st.sampled_from(list(THRESHOLDS)))
def test_brackets_the_projection_onto_a_random_ellipsoid(seed, term):
    rng = np.random.default_rng(seed)
    axes, target = rng.uniform(0.1, 10, 4), rng.uniform(2, 5, 4)
    multiplier = brentq(lambda y: axes @ (target / (1 + y * axes)) ** 2 - 1, 0, 1e4, xtol=1e-14)
    minimum = distance_to(target)(target / (1 + multiplier * axes))
    constraints = ineq(lambda x: 1 - axes @ x**2, jac=lambda x: -2 * axes * x)
    result = solve(term, fun=distance_to(target), x0=rng.normal(size=4), constraints=constraints)
    assert result.success
    assert minimum * (1 - 1e-5) < result.lower_bound <= minimum <= result.fun
    assert_allclose(result.r, multiplier, rtol=1e-4)


def test_accepts_a_dict_equality_that_proves_linear():
    constraints = [eq(lambda x: 0.3 * x[1] - 0.3 * x[2]), *ball()["constraints"]]
    assert_solved_at(solve(**ball(constraints=constraints)), NEAREST)


@pytest.mark.parametrize("problem", [MARATOS, HS71], ids=str)
def test_refuses_nonlinear_equalities(problem):
    where = rf"constraints\[{len(problem.constraints) - 1}\] is not linear.*augmented_lagrangian"
    with pytest.raises(UnsupportedProblem, match=where):
        solve(**problem.arguments(1))


@each_term
@pytest.mark.parametrize("derivatives", [0, 2])
def test_withdraws_the_bound_on_a_nonconvex_feasible_set(term, derivatives):
    result = solve(term, **RING.arguments(derivatives))
    RING.assert_solved(result)
    assert result.lower_bound == -inf


def test_withdraws_the_bound_on_a_concave_objective():
    """The local minimum at 1 is above the global one at -3."""
    result = solve(fun=lambda x: -x @ x, x0=[0.9], constraints=LinearConstraint([[1]], -3, 1))
    assert result.success
    assert result.lower_bound == -inf


def test_says_when_there_is_no_interior():
    constraints = [ineq(lambda x: x[0] - x[1]), ineq(lambda x: x[1] - x[0])]
    result = solve(fun=distance_to(1, 3), x0=[5, 0], constraints=constraints)
    assert not result.success
    assert "strictly inside" in result.message
    assert result.constr_violation < 1e-7


@pytest.mark.parametrize(
    "constraints",
    [
        [ineq(lambda x: 1 - x @ x), ineq(lambda x: x[0] - 2)],
        [LinearConstraint([[1, 1], [1, 1]], [1, 2], [1, 2])],
    ],
    ids=["inequalities", "equalities"],
)
def test_names_an_infeasible_problem(constraints):
    result = solve(fun=distance_to(0, 1), x0=[0.3, 0.2], constraints=constraints)
    assert result.status == Status.INFEASIBLE
    assert result.lower_bound == -inf and math.isnan(result.r)


def test_a_wrong_jacobian_is_named_instead_of_creeping_along_the_boundary():
    disc = ineq(lambda x: 1 - x @ x, jac=lambda x: 2 * x)
    result = solve(**ROSENBROCK.arguments(1) | {"x0": [-1.2, 1.5], "constraints": disc})
    assert result.status == Status.STALLED and result.nit < 500
    assert "The `jac` of constraints[0]" in result.message


@each_term
def test_names_an_unbounded_problem(term):
    result = solve(term, **CONE | quadratic(np.zeros((2, 2)), [-1, 0]))
    assert result.status == Status.UNBOUNDED
    assert result.lower_bound == -inf


@pytest.mark.parametrize(
    "options", [{"term": "max"}, {"weights": [1, -1]}, {"weights": [1, 2], "term": "min"}]
)
def test_refuses_bad_options(options):
    with pytest.raises(ValueError, match=f"`{next(iter(options))}`"):
        solve(options=options, **EXAMPLE)


def test_the_figures_are_drawn(tmp_path):
    pytest.importorskip("matplotlib")
    figures.main(["--output", str(tmp_path)])
    assert {path.name for path in tmp_path.glob("*.png")} == {
        "falk-figure-1.png",
        "penalty-growth.png",
    }
