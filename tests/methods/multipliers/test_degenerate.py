"""Dependent constraints, vanishing gradients, saddles and other awkward geometry."""

import numpy as np
import pytest
from numpy import inf
from scipy.optimize import LinearConstraint, NonlinearConstraint

from tests.support.black_box import (
    NEAREST,
    assert_minimum,
    assert_solved_at,
    ball,
    distance_to,
    eq,
    ineq,
    room_in_ball,
    solve,
)
from tests.support.problems import quadratic, squared_norm_between


@pytest.mark.parametrize("kind", [eq, ineq])
def test_repeated_constraint_shares_its_multiplier(kind):
    result = solve(**ball(constraints=[kind(room_in_ball)] * 3))
    assert_solved_at(result, NEAREST)
    assert result.multipliers.sum() == pytest.approx(1, abs=1e-3)


def test_balance_equations_of_which_one_is_implied():
    """Supplies of 3 and 7 meet demands of 4 and 6."""
    sums = [[1, 1, 0, 0], [0, 0, 1, 1], [1, 0, 1, 0], [0, 1, 0, 1]]
    balance = LinearConstraint(sums, [3, 7, 4, 6], [3, 7, 4, 6])
    assert_solved_at(solve(fun=lambda x: x @ x, x0=np.zeros(4), constraints=balance), [1, 2, 3, 4])


def test_more_equalities_than_variables():
    curves = eq(lambda x: [x[0] * x[1] - 6, x.sum() - 5, x @ x - 13, x[1] - x[0] ** 2 + 1])
    assert_solved_at(solve(fun=np.sum, x0=[1.0, 1.0], constraints=curves), [2, 3])


@pytest.mark.parametrize(
    "idle",
    [
        eq(lambda x: 0.0),
        ineq(lambda x: 0.0),
        ineq(lambda x: 2.0),
        LinearConstraint([0, 0, 0], 0, 0),
    ],
    ids=["equality", "active", "inactive", "matrix"],
)
def test_constraint_with_a_zero_jacobian_row(idle):
    assert_solved_at(solve(**ball(constraints=[idle, ineq(room_in_ball)])), NEAREST)


def test_equality_written_as_two_inequalities():
    pair = [ineq(room_in_ball), ineq(lambda x: -room_in_ball(x))]
    assert_solved_at(solve(**ball(constraints=pair)), NEAREST)


def test_first_linearisation_cannot_be_met_inside_the_bounds():
    result = solve(
        fun=np.sum, x0=[0.05, 0.1], bounds=[(0, 4)] * 2, constraints=eq(lambda x: x[0] * x[1] - 9)
    )
    assert_solved_at(result, [3, 3])


def test_first_linearisations_contradict_each_other():
    parabolas = [eq(lambda x: x[1] - x[0] ** 2), eq(lambda x: x[1] + x[0] ** 2 - 2)]
    assert_solved_at(solve(fun=distance_to(2, 0), x0=[0.0, 0.0], constraints=parabolas), [1, 1])


@pytest.mark.parametrize("upper", [4, inf])
def test_all_gradients_vanish_at_an_infeasible_start(upper):
    call = quadratic(np.diag([6, 2, 10]), [0, 0, 0])
    outside = NonlinearConstraint(lambda x: x @ x, 4, upper)
    assert_minimum(solve(fun=call["fun"], x0=np.zeros(3), constraints=outside), 4)


def test_hessians_lead_off_a_saddle():
    result = solve(
        **quadratic(np.diag([2, -2]), [-2, 0]),
        x0=[1.0, 0.0],
        constraints=LinearConstraint([0, 1], -3, 3),
    )
    assert_minimum(result, -10)


def test_hessians_lead_off_a_maximum_that_only_the_constraint_curves():
    call = quadratic(np.zeros((2, 2)), [0, 1])
    result = solve(**call, x0=[0.0, 1.0], constraints=squared_norm_between(1, 1))
    assert_solved_at(result, [0, -1])


def test_negative_curvature_across_a_constraint_is_no_saddle():
    call = quadratic(np.diag([2, -2]), [0, 0])
    result = solve(**call, x0=[1.0, 2.0], constraints=LinearConstraint([0, 1], 1, 1))
    assert_solved_at(result, [0, 1])


def test_slight_slope_beside_a_saddle_is_followed():
    result = solve(
        fun=lambda x: 2 + (x[0] ** 2 - 1) ** 2 + x[1],
        x0=[-2e-4, 1.0],
        constraints=ineq(lambda x: x[1] - 1),
    )
    assert_minimum(result, 3)


def test_linear_programme_with_a_degenerate_vertex():
    rows = LinearConstraint([[1, 0], [0, 1], [1, 1], [2, 1], [1, 2]], -inf, [1, 1, 2, 3, 3])
    assert_solved_at(solve(fun=lambda x: -x @ [2, 3], x0=[0, 0], constraints=rows), [1, 1])


def test_linear_programme_with_a_whole_edge_of_solutions():
    edge = LinearConstraint([1, 1], 2, inf)
    assert_minimum(solve(fun=np.sum, x0=[4, 1], bounds=[(0, None)] * 2, constraints=edge), 2)


def test_active_constraint_with_a_zero_multiplier():
    assert_solved_at(solve(**ball(fun=distance_to(NEAREST))), NEAREST, atol=1e-3)


def test_constant_objective_finds_a_feasible_point():
    result = solve(**ball(fun=lambda x: 0.0, constraints=eq(room_in_ball)))
    assert result.success, result.message
    assert abs(room_in_ball(result.x)) < 1e-6


def test_variable_that_appears_nowhere():
    result = solve(fun=lambda x: x[0] ** 2, x0=[5.0, 7.0], constraints=ineq(lambda x: x[0] - 1))
    assert_solved_at(result, [1, 7])


def test_minimum_with_a_singular_hessian():
    result = solve(
        fun=lambda x: (x[0] - x[1]) ** 4, x0=[3.0, 0.0], constraints=LinearConstraint([1, 1], 2, 2)
    )
    assert_solved_at(result, [1, 1], atol=0.02)


def test_complementarity_constraint():
    result = solve(
        fun=distance_to(2, 1), x0=[1.5, 0.3], bounds=[(0, None)] * 2, constraints=eq(np.prod)
    )
    assert_solved_at(result, [2, 0])


@pytest.mark.parametrize("solution", [NEAREST, np.zeros(3)], ids=["boundary", "interior"])
def test_start_at_the_solution(solution):
    call = ball(x0=solution, fun=distance_to(2 * solution))
    assert_solved_at(solve(**call), solution)


@pytest.mark.parametrize("start", [0.2, 0.5, 0.87])
def test_minimum_that_just_touches_a_bound_keeps_its_digits(start):
    centre = np.array([-1.0, 3.0, 1.0])
    result = solve(
        fun=lambda x: np.cosh(x - centre).sum(),
        jac=lambda x: np.sinh(x - centre),
        x0=[start] * 3,
        bounds=[(0, 1)] * 3,
    )
    assert_solved_at(result, [0, 1, 1], atol=2e-5)


@pytest.mark.parametrize("seed", range(4))
def test_a_pole_is_neither_a_success_nor_the_best_point(seed):
    """The row is 1 or more everywhere, and endlessly steep where x[0] = x[1]."""
    row = eq(lambda x: 1 + x[2] ** 2 / ((x[0] - x[1]) ** 2 + 1e-40))
    x0 = np.random.default_rng(seed).uniform(0.5, 2, 3)
    result = solve(fun=lambda x: (x[0] - x[1]) ** 2, x0=x0, constraints=row)
    assert not result.success and result.constr_violation <= row["fun"](x0)
