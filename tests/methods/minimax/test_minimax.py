"""Maxima of finitely many pieces, sums of them, and maxima over a box."""

from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_array_equal
from scipy.optimize import LinearConstraint, linprog, minimize

from penaltymin import Status, UnsupportedProblem, minimax, penalty_sqp
from penaltymin.methods.minimax.semidefinite import SEMIDEFINITE
from penaltymin.steps.curvature.choices import HESSIANS
from tests.support.black_box import Recorded, assert_minimum, assert_solved_at, distance_to, ineq
from tests.support.problems import HS71, PROBLEMS, ROSEN_SUZUKI, ROSENBROCK

UNSCALED = {"x_scale": 1, "fun_scale": 1}
CORNERS = np.array([[0, 0], [4, 0], [1, 3], [2, 1]])
CIRCUMCENTRE, CORNER_WEIGHTS = [2, 1], [1 / 4, 5 / 12, 1 / 3]


def solve(fun, x0, options=None, **call):
    return minimize(fun, x0, method=minimax, options=options, **call)


def to_corners(x):
    return ((x - CORNERS) ** 2).sum(1)


def both_signs(values):
    return np.append(values, -values)


def power_error(x, s):
    """Of the polynomial x against s**len(x). Its least maximum on [-1, 1] is 2**(1 - len(x))."""
    return both_signs(np.polyval(x, s) - s ** len(x))


@pytest.mark.parametrize("hessian", [None, *HESSIANS, *SEMIDEFINITE])
def test_smallest_enclosing_circle(hessian):
    result = solve(to_corners, [5, 4], {"hessian": hessian})
    assert_solved_at(result, CIRCUMCENTRE)
    assert_array_equal(result.active, [0, 1, 2])
    assert_allclose(result.weights, CORNER_WEIGHTS, atol=1e-4)
    assert_allclose(result.pieces, to_corners(result.x))
    assert result.fun == to_corners(result.x).max()
    assert_allclose(result.jac, 0, atol=1e-4)


@pytest.mark.parametrize("problem", [p for p in PROBLEMS if p is not ROSENBROCK], ids=str)
@pytest.mark.parametrize("hessian", SEMIDEFINITE)
def test_semidefinite_choices_on_the_common_problems(problem, hessian):
    result = solve(**problem.arguments(), options={"hessian": hessian, "tol": 1e-4})
    problem.assert_solved(result, atol=2e-3)


@pytest.mark.parametrize(
    ("hessian", "direction"),
    [("steepest_l2", [3, -1, 2]), ("steepest_linf", [1, -1, 1]), ("steepest_l1", [1, 0, 0])],
)
def test_steepest_descent_in_each_norm(hessian, direction):
    steps, options = [], {"hessian": hessian, "maxiter": 1, **UNSCALED}
    solve(distance_to(3, -1, 2), [0, 0, 0], options, callback=steps.append)
    assert_allclose(steps[0] / steps[0][0], np.divide(direction, direction[0]), atol=1e-6)


def test_lp_form_takes_one_step_to_a_vertex_of_linear_pieces():
    result = solve(lambda x: both_signs(x - [0.3, -0.2]), [0, 0], {"hessian": "zero"})
    assert_solved_at(result, [0.3, -0.2], atol=1e-7)
    assert result.nit <= 2


def test_second_derivatives_of_the_pieces_are_weighted():
    result = solve(
        to_corners,
        [5, 4],
        jac=lambda x: 2 * (x - CORNERS),
        hess=lambda x, v: 2 * v.sum() * np.eye(2),
    )
    assert_solved_at(result, CIRCUMCENTRE, atol=1e-8)
    assert result.nhev > 0 and result.nit <= 3
    with pytest.raises(UnsupportedProblem, match=r"hess\(x, v\)"):
        solve(to_corners, [5, 4], hessp=lambda x, p: 2 * p)


def test_one_piece_is_penalty_sqp():
    special = minimize(**HS71.arguments(), method=penalty_sqp)
    general = solve(**HS71.arguments())
    assert general.nit == special.nit
    assert_allclose(general.x, special.x, rtol=1e-10)


def test_exact_penalty_function_is_a_sum_of_maxima():
    def pieces(x):
        return [ROSEN_SUZUKI.fun(x), *(3 * ROSEN_SUZUKI.constraints[0].fun(x)), 0, 0, 0]

    result = solve(pieces, [0, 0, 0, 0], {"groups": list("fabcabc")})
    ROSEN_SUZUKI.assert_solved(result)
    weights = np.bincount(result.active, result.weights, 7)
    assert_allclose(3 * weights[1:4], [2, 1, 0], atol=1e-4)


@settings(max_examples=8)
@given(st.integers(0, 10**6), st.booleans())
def test_linear_fits_agree_with_an_lp(seed, is_l1):
    rng = np.random.default_rng(seed)
    A, b = rng.normal(size=(12, 3)), rng.normal(size=12)
    slack = np.eye(12) if is_l1 else np.ones((12, 1))
    cost = np.append(np.zeros(3), np.ones(slack.shape[1]))
    lp = linprog(cost, np.block([[A, -slack], [-A, -slack]]), both_signs(b), bounds=(None, None))
    options = {"groups": np.tile(np.arange(12), 2) if is_l1 else None}
    assert_minimum(solve(lambda x: both_signs(A @ x - b), np.zeros(3), options), lp.fun)


def test_small_error_of_a_rational_fit_is_found_to_many_digits():
    t = np.linspace(-1, 1, 21)

    def errors(x):
        return both_signs((x[0] + x[1] * t) / np.polyval([*x[:1:-1], 1], t) - np.exp(t))

    result = solve(errors, [0.5, 0, 0, 0, 0])
    assert result.success and result.active.size == 6  # it equioscillates
    assert np.ptp(result.pieces[result.active]) < 1e-6 * result.fun


def test_linear_constraints_hold_at_every_iterate_and_curved_ones_at_the_end():
    seen = []
    rows = [LinearConstraint([[1, -1]], 2, 2), ineq(lambda x: 4 - x @ x)]
    result = solve(to_corners, [9, -4], constraints=rows, callback=seen.append)
    assert_solved_at(result, [2, 0])
    assert_allclose(np.array(seen) @ [1, -1], 2, atol=1e-9)


def test_start_is_moved_off_a_boundary_where_the_pieces_are_undefined():
    simplex = {"bounds": [(0, 1)] * 3, "constraints": LinearConstraint([[1, 1, 1]], 1, 1)}
    with np.errstate(divide="ignore"):
        result = solve(lambda p: [1, 2, 3] / p, [1, 1, 0], **simplex)
    assert_solved_at(result, np.array([1, 2, 3]) / 6)


@pytest.mark.parametrize("with_jac", [False, True])
def test_over_finds_the_chebyshev_polynomial_and_its_alternation(with_jac):
    calls = []

    def error(x, s):
        calls.append((*x, *s))
        return power_error(x, s)

    def jac(x, s):
        return np.outer([1, -1], s ** np.arange(3, -1, -1))

    result = solve(error, np.zeros(4), {"over": [(-1, 1)]}, jac=jac if with_jac else None)
    assert_solved_at(result, [0, 1, 0, -1 / 8], atol=1e-6)
    assert_allclose(result.fun, 1 / 8, rtol=1e-7)
    assert_allclose(result.s.ravel(), -np.cos(np.arange(5) * np.pi / 4), atol=1e-3)
    assert_array_equal(result.active, [1, 0, 1, 0, 1])
    assert_allclose(result.weights, np.array([1, 2, 2, 2, 1]) / 8, atol=1e-3)
    assert result.nfev == len(calls) <= len(set(calls)) + 10  # a few return to an x
    assert max(abs(call[-1]) for call in calls) <= 1


def test_over_a_rectangle_with_args_and_an_interior_worst_case():
    def fun(x, s, tilt):
        return x @ x + 2 * x @ s - s @ s + tilt * x[0]

    result = solve(fun, [3, 4], {"over": [(-5, 5), (-5, 5)]}, args=(1.0,))
    assert_solved_at(result, [-0.25, 0], atol=1e-3)
    assert_allclose(result.fun, -1 / 8, atol=1e-6)


def test_over_with_groups_sums_the_worst_cases():
    options = {"over": [(0, 1)], "groups": [0, 1]}
    result = solve(lambda x, s: (x - s * [2, 4]) ** 2, [5, 5], options)
    assert_solved_at(result, [1, 2])
    assert_allclose(result.fun, 5, rtol=1e-6)


def test_over_is_one_run_to_callbacks_limits_and_workers():
    seen, over = [], {"over": [(-1, 1)]}
    result = solve(power_error, np.zeros(3), over, callback=lambda x, state: seen.append(state.nit))
    assert seen == list(range(1, result.nit + 1))
    with ThreadPoolExecutor(2) as pool:
        assert_array_equal(
            solve(power_error, np.zeros(3), over | {"workers": pool.map}).x, result.x
        )
    stopped = solve(power_error, np.zeros(3), over | {"maxiter": 1})
    assert (stopped.status, stopped.nit) == (Status.ITERATION_LIMIT, 1)
    worst = power_error(stopped.x, np.linspace(-1, 1, 10001)).max()
    assert_allclose(stopped.fun, worst, rtol=1e-6)
    for maxfev in (100, 3 * result.nfev // 4):
        fun = Recorded(power_error)
        assert solve(fun, np.zeros(3), over | {"maxfev": maxfev}).status == Status.EVALUATION_LIMIT
        assert fun.calls <= maxfev


def test_nan_somewhere_in_the_box_is_no_success():
    result = solve(
        lambda x, s: np.nan if 0.6 < s[0] < 0.62 else (x - s) ** 2, [3], {"over": [(0, 1)]}
    )
    assert not result.success and "`over`" in result.message


@pytest.mark.parametrize(
    "options",
    [{"groups": [0, 1]}, {"over": [(0, np.inf)]}, {"over": [(1, 0)]}, {"hessian": "steepest"}],
    ids=str,
)
def test_bad_option_is_named(options):
    with pytest.raises(ValueError, match=f"`{next(iter(options))}`"):
        solve(to_corners, [0, 0], options)
