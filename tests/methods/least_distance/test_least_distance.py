"""The method for linear constraints: it stays inside them, and its step estimate is good."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose
from scipy.optimize import LinearConstraint, minimize

from penaltymin import Status, UnsupportedProblem, least_distance, penalty_sqp
from tests.support.black_box import Recorded, assert_solved_at, distance_to, eq, ineq
from tests.support.problems import ENTROPY, PLANE, ROSENBROCK, select


def solve(options=None, **call):
    return minimize(**call, method=least_distance, options=options)


@pytest.mark.parametrize("problem", select(linear=True, convex=True), ids=str)
@pytest.mark.parametrize("derivatives", [0, 1])
def test_common_problems(problem, derivatives):
    result = solve(**problem.arguments(derivatives))
    problem.assert_solved(result)
    if derivatives or not problem.has_equalities:
        problem.assert_multipliers(result)


def test_narrow_valley_is_slow_and_not_called_solved():
    result = solve(**ROSENBROCK.arguments(), options={"maxiter": 50})
    assert result.status == Status.ITERATION_LIMIT
    assert result.fun < ROSENBROCK.fun(ROSENBROCK.x0) / 5


@pytest.mark.parametrize("problem", select(linear=False), ids=str)
def test_curved_constraint_is_refused_before_any_call_of_the_objective(problem):
    fun = Recorded(problem.fun)
    with pytest.raises(UnsupportedProblem, match=r"constraints\[\d\] is not linear.*penalty_sqp"):
        solve(**problem.arguments() | {"fun": fun})
    assert fun.calls == 0


def test_constraint_that_is_linear_only_near_the_start_is_refused():
    with pytest.raises(UnsupportedProblem):
        solve(
            fun=distance_to(1e5), x0=[1], constraints=ineq(lambda x: 1e6 - x - 99 * (x > 2e3) * x)
        )


@settings(max_examples=10)
@given(st.integers(0, 10**6), st.booleans())
def test_differences_and_steps_stay_in_a_random_polyhedron_given_by_dicts(seed, with_equality):
    rng = np.random.default_rng(seed)
    A, b, e = rng.normal(size=(6, 3)), rng.uniform(0.1, 1, 6), rng.normal(size=3) * with_equality
    rows = [ineq(lambda x: b - A @ x), eq(lambda x: e @ x)]
    call = {"x0": 5 * rng.normal(size=3), "constraints": rows}
    fun = Recorded(distance_to(4 * rng.normal(size=3)))
    assert_solved_at(solve(fun=fun, **call), minimize(fun.function, **call, method=penalty_sqp).x)
    points = np.array(fun.points)
    assert (points @ A.T - b).max() < 1e-11 and abs(points @ e).max() < 1e-11


def test_differences_cannot_give_an_equalitys_multiplier():
    assert np.isnan(solve(**PLANE.arguments(0)).multipliers).all()


def test_first_trial_is_accepted_near_a_strong_minimum():
    counts = []
    result = solve(
        **ENTROPY.arguments(),
        callback=lambda x, state: counts.append(state.nfev),
        options={"curvature": 0.01},
    )
    ENTROPY.assert_solved(result)
    assert result.nit > 12
    assert np.diff(counts)[3:12].max() <= 3  # two for the estimate, and the step


def test_step_estimate_is_exact_on_a_parabola():
    result = solve(
        fun=distance_to(0.3), jac=lambda x: 2 * (x - 0.3), x0=[1], options={"maxiter": 1}
    )
    assert_allclose(result.x, 0.3, atol=1e-10)


def test_band_shrinks_until_a_nearly_binding_row_is_reached():
    row = LinearConstraint([[1, 1]], -np.inf, 2)
    result = solve(fun=distance_to(2, 2), x0=[0.999, 0.999], constraints=row)
    assert_solved_at(result, [1, 1], atol=1e-6)


def test_start_is_moved_off_a_boundary_where_the_objective_is_undefined():
    call = ENTROPY.arguments() | {"x0": [1, 1, 1, 0], "bounds": [(0, 1)] * 4}
    with np.errstate(all="ignore"):
        ENTROPY.assert_solved(solve(**call))
        with pytest.raises(ValueError, match="nearest point"):
            solve(**call | {"bounds": None})


def test_objective_is_not_called_on_an_empty_set():
    fun = Recorded(distance_to(0))
    result = solve(fun=fun, x0=[0], bounds=[(0, 1)], constraints=ineq(lambda x: x - 2))
    assert (result.status, fun.calls) == (Status.INFEASIBLE, 0)
    assert "constraints[0]" in result.message


@settings(max_examples=10)
@given(st.integers(0, 10**6))
def test_minimum_on_a_line_is_recognised_though_differences_find_no_slope_there(seed):
    target, normal = np.random.default_rng(seed).uniform(0.5, 2, (2, 2))
    result = solve(fun=distance_to(target), x0=[3, 3], constraints=eq(lambda x: normal @ x - 1))
    assert_solved_at(result, target - normal * (normal @ target - 1) / (normal @ normal))


@settings(max_examples=15)
@given(st.integers(0, 10**6))
def test_projection_leaves_no_residue_to_be_taken_for_a_scale(seed):
    rng = np.random.default_rng(seed)
    A, inside = rng.integers(-2, 3, (3, 4)), rng.integers(-1, 2, 4)
    fun, rows = Recorded(distance_to(1, 2, 3, 4)), LinearConstraint(A, A @ inside, A @ inside)
    result = solve(fun=fun, x0=rng.integers(-1, 2, 4), constraints=rows)
    assert all(entry == 0 or abs(entry) > 1e-9 for entry in fun.points[0])
    target = np.arange(1, 5)
    assert_solved_at(result, target - np.linalg.pinv(A) @ A @ (target - inside))


def test_gradients_finish_where_the_values_are_lost_in_rounding():
    call = ENTROPY.arguments() | {"fun": lambda p: 1e9 + ENTROPY.fun(p)}
    assert_solved_at(solve(**call), ENTROPY.solution, atol=1e-6)
