"""Penalty SQP, and the choices of Hessian and multipliers that its relatives share."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose
from scipy.optimize import LinearConstraint, NonlinearConstraint, minimize

from benchmarks.harness.problem import Problem
from benchmarks.papers import models as papers
from penaltymin import Status, linearized_lagrangian, minimax, penalty_sqp
from penaltymin.steps.curvature.choices import HESSIANS
from penaltymin.steps.curvature.newton import GillMurray, Greenstadt, LevenbergMarquardt
from penaltymin.steps.curvature.secant import rank_two
from penaltymin.steps.l1.multiplier_rules import MULTIPLIER_RULES
from tests.support.black_box import assert_minimum, assert_solved_at, distance_to
from tests.support.methods import solver_for
from tests.support.problems import HS71, MARATOS, PROBLEMS, ROSEN_SUZUKI, ROSENBROCK

UNSCALED = {"x_scale": 1, "fun_scale": 1, "constr_scale": 1}
each_problem = pytest.mark.parametrize("problem", PROBLEMS, ids=str)
each_method = pytest.mark.parametrize(
    "method", [penalty_sqp, minimax, linearized_lagrangian], ids=repr
)


solve = solver_for(penalty_sqp)


@each_method
@each_problem
@pytest.mark.parametrize("derivatives", [0, 1, 2])
def test_common_problems(method, problem, derivatives):
    result = minimize(**problem.arguments(derivatives), method=method)
    problem.assert_solved(result)
    problem.assert_multipliers(result)


@each_method
@each_problem
@pytest.mark.parametrize("hessian", HESSIANS)
def test_every_hessian(method, problem, hessian):
    is_first_order = problem is ROSENBROCK and hessian in ("diagonal", "identity")
    options = {"hessian": hessian, "maxiter": 5 if is_first_order else None}
    result = minimize(**problem.arguments(2), method=method, options=options)
    if is_first_order:  # it would take thousands of steps
        assert result.status == Status.ITERATION_LIMIT and result.fun < problem.fun(problem.x0) / 2
    else:
        problem.assert_solved(result)


@each_problem
@pytest.mark.parametrize("rule", MULTIPLIER_RULES)
def test_every_multiplier_rule(problem, rule):
    result = solve(problem.arguments(), multiplier_update=rule)
    problem.assert_solved(result)
    problem.assert_multipliers(result)


def test_circle_is_solved_from_where_the_plain_qp_is_infeasible():
    call = Problem(papers.circle()).arguments(1)
    result = solve(call)
    assert_solved_at(result, [-1, -1])
    assert_allclose(abs(result.multipliers), 0.5, rtol=1e-6)
    plain = solve(call, subproblem="plain")
    assert not plain.success and "inconsistent" in plain.message and "elastic" in plain.message


def test_holding_a_relaxed_rows_multiplier_keeps_the_penalty_out_of_the_hessian():
    call = Problem(papers.circle()).arguments(1)
    held, duals = (solve(call, multiplier_update=rule, maxiter=1) for rule in ("hold", "duals"))
    assert abs(duals.hess).max() > 20 * abs(held.hess).max()


@pytest.mark.parametrize("subproblem", ["elastic", "plain"])
def test_step_is_han_and_powells_where_that_exists(subproblem):
    x, steps = np.array([1.02, 0.05]), []
    call = MARATOS.arguments(2) | {"x0": x, "callback": steps.append}
    solve(call, subproblem=subproblem, hessian="identity", **UNSCALED)
    kkt = np.block([[np.eye(2), 2 * x[:, None]], [2 * x, 0]])
    step = np.linalg.solve(kkt, -np.append(MARATOS.jac(x), x @ x - 1))[:2]
    assert_allclose(steps[0], x + step, atol=1e-8)


def test_second_order_correction_keeps_convergence_fast_on_a_circle():
    errors = []
    call = MARATOS.arguments(2) | {"x0": [np.cos(0.3), np.sin(0.3)]}
    result = solve(call | {"callback": lambda x: errors.append(np.linalg.norm(x - [1, 0]))})
    assert result.success and result.nit <= 6
    assert errors[-1] < 1e-7


def test_penalty_rises_above_the_multipliers():
    result = solve(ROSEN_SUZUKI.arguments(), penalty=1e-3, **UNSCALED)
    ROSEN_SUZUKI.assert_solved(result)
    assert result.penalty > 2


def test_least_norm_shares_the_load_of_repeated_rows():
    weights = []

    def hess(x, v):
        weights.append(v)
        return 2 * (v @ [1, 3]) * np.eye(2)

    twice = NonlinearConstraint(
        lambda x: [x @ x, 3 * x @ x], -np.inf, [1, 3], jac=lambda x: [2 * x, 6 * x], hess=hess
    )
    call = {"fun": distance_to(3, 4), "x0": [1, 1], "constraints": twice}
    assert solve(call, multiplier_update="least_norm", hessian="exact", **UNSCALED).success
    assert_allclose(weights[-1], [1, 1], rtol=1e-3)  # of all those with v[0] + 3 v[1] = 4


def test_differenced_hessian_can_be_held():
    fresh, held = (
        solve(HS71.arguments(), hessian="differences", hessian_interval=k) for k in (1, 4)
    )
    HS71.assert_solved(held)
    assert held.njev / held.nit < 0.6 * fresh.njev / fresh.nit


@each_method
def test_hessians_lead_off_a_saddle(method):
    result = minimize(
        lambda x: x[0] ** 2 + (x[1] ** 2 - 1) ** 2,
        [1, 0],
        jac=lambda x: np.array([2 * x[0], 4 * x[1] * (x[1] ** 2 - 1)]),
        hess=lambda x: np.diag([2, 12 * x[1] ** 2 - 4]),
        constraints=LinearConstraint([[1, 0]], 1, np.inf),
        method=method,
    )
    assert_minimum(result, 1)


@given(st.integers(0, 10**6))
def test_modifications_are_definite_and_spare_a_definite_matrix(seed):
    A = np.random.default_rng(seed).normal(size=(4, 4))
    definite, H = A @ A.T + np.eye(4), A + A.T
    for kind in (Greenstadt, LevenbergMarquardt, GillMurray):
        assert np.linalg.eigvalsh(kind.modify(H, 1e-3))[0] > 0
        assert_allclose(kind.modify(definite, 1e-3), definite)
    expected = np.sort(np.maximum(abs(np.linalg.eigvalsh(H)), 1e-3))
    assert_allclose(np.linalg.eigvalsh(Greenstadt.modify(H, 1e-3)), expected)


@given(st.integers(0, 10**6))
def test_rank_two_family_meets_the_secant_equation(seed):
    s, y = np.random.default_rng(seed).uniform(0.1, 1, (2, 4))
    for c in (s, y):
        B = rank_two(np.eye(4), s, y, c)
        assert_allclose(B @ s, y)
        assert_allclose(B, B.T)


@pytest.mark.parametrize(
    "options",
    [
        {"hessian": "zero"},
        {"hessian_interval": 0},
        {"multiplier_update": "newton"},
        {"subproblem": "lp"},
        {"penalty": -1},
        {"armijo": 1},
    ],
    ids=str,
)
def test_bad_option_is_named(options):
    with pytest.raises(ValueError, match=f"`{next(iter(options))}`"):
        minimize(**HS71.arguments(), method=penalty_sqp, options=options)
