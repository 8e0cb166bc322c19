"""The result's fields mean what they mean for SLSQP and trust-constr."""

import numpy as np
import pytest
from numpy import inf
from numpy.testing import assert_allclose, assert_array_equal
from scipy.optimize import Bounds, LinearConstraint, NonlinearConstraint, OptimizeResult, minimize

import penaltymin
from tests.support.black_box import (
    NEAREST,
    Recorded,
    ball,
    distance_gradient,
    distance_to,
    eq,
    ineq,
    room_in_ball,
    solve,
)
from tests.support.problems import HS71, PROBLEMS, ROSENBROCK

FIELDS = {
    *("x", "fun", "jac", "grad", "success", "status", "message"),
    *("nit", "niter", "nfev", "njev", "nhev"),
    *("multipliers", "v", "constr", "optimality", "constr_violation", "penalty"),
}
AXES = np.eye(6)
# Each limit that binds has a multiplier of its own size, so a wrong order or sign shows.
ORDERINGS = {
    "dicts": [ineq(lambda x: -x[:2]), eq(lambda x: x[2] - 7), ineq(lambda x: x[3] - 9), eq(np.sum)],
    "two-sided": [LinearConstraint(AXES[:3], [-1, 5, -1], [0, 9, 9])],
    "mixed object": [
        LinearConstraint(AXES[:3], [-1, 7, 9], [0, 7, inf]),
        NonlinearConstraint(lambda x: x[3] ** 3, -inf, 1),
        LinearConstraint(AXES[4], -2, -2),
    ],
    "two mixed objects": [
        NonlinearConstraint(lambda x: x[:2], [0, -inf], [0, -1]),
        LinearConstraint(AXES[2:4], [7, 9], [inf, 9]),
        ineq(lambda x: -2 - x[4]),
    ],
}


def pulled_apart(constraints):
    bounds = Bounds(-50, [50, 50, 50, 50, 50, -3])
    fun = distance_to(1, 2, 3, 4, 5, 6)
    return {"fun": fun, "x0": np.full(6, -4.0), "bounds": bounds, "constraints": constraints}


@pytest.mark.filterwarnings("ignore:Equality and inequality")
@pytest.mark.parametrize("constraints", ORDERINGS.values(), ids=ORDERINGS.keys())
def test_multipliers_have_the_order_and_sign_of_slsqp(constraints):
    call = pulled_apart(constraints)
    theirs = minimize(**call, method="SLSQP", tol=1e-10)
    if "multipliers" not in theirs:
        pytest.skip("SLSQP reports multipliers from scipy 1.16")
    assert_allclose(solve(**call).multipliers, theirs.multipliers, atol=1e-3)


@pytest.mark.filterwarnings("ignore:delta_grad")
@pytest.mark.parametrize("constraints", ORDERINGS.values(), ids=ORDERINGS.keys())
def test_v_and_constr_have_the_layout_of_trust_constr(constraints):
    call = pulled_apart(constraints)
    ours, theirs = solve(**call), minimize(**call, method="trust-constr", tol=1e-6)
    for field in ("v", "constr"):
        for our_part, their_part in zip(ours[field], theirs[field], strict=True):
            assert our_part.shape == their_part.shape
            assert_allclose(our_part, their_part, atol=2e-2)


@pytest.mark.parametrize("update", ["second_order", "first_order"])
@pytest.mark.parametrize("problem", PROBLEMS, ids=str)
def test_known_multipliers(problem, update):
    result = solve(**problem.arguments(1), options={"multiplier_update": update})
    problem.assert_solved(result)
    problem.assert_multipliers(result)


def test_multiplier_of_a_fixed_variable():
    result = solve(**ball(jac=distance_gradient, bounds=[(1, 1), (0, 9), (0, 9)], constraints=()))
    assert_allclose(result.v[-1], [2, 0, 0], atol=1e-4)


def test_fields_describe_the_returned_point():
    result = solve(**HS71.arguments(1))
    assert isinstance(result, OptimizeResult)
    assert result.keys() >= FIELDS
    assert result.success is True
    assert result.status is penaltymin.Status.SUCCESS
    assert result.fun == HS71.fun(result.x)
    assert_allclose([result.jac, result.grad], [HS71.jac(result.x)] * 2, rtol=1e-12)
    assert_allclose(np.concatenate(result.constr), [25, 40, *result.x], rtol=1e-6)
    assert 0 <= result.optimality < 1e-4
    assert 0 <= result.constr_violation < 1e-6
    assert result.nit == result.niter > 0
    assert 0 < result.penalty < inf
    assert result.message in repr(result)


@pytest.mark.parametrize("derivatives", [0, 1, 2])
def test_counts_are_the_calls_made(derivatives):
    call = HS71.arguments(derivatives)
    counts = dict([("fun", "nfev"), ("jac", "njev"), ("hess", "nhev")][: derivatives + 1])
    call |= {name: Recorded(call[name]) for name in counts}
    result = solve(**call)
    assert [result[count] for count in counts.values()] == [call[name].calls for name in counts]


def test_status_keeps_the_numbers_of_slsqp():
    numbers = {"SUCCESS": 0, "INFEASIBLE": 4, "STALLED": 8, "ITERATION_LIMIT": 9, "CALLBACK": 99}
    numbers |= {"UNBOUNDED": 10, "EVALUATION_LIMIT": 11, "TIME_LIMIT": 12}
    assert {name: penaltymin.Status[name] for name in numbers} == numbers


def test_unconstrained_result_has_empty_multipliers():
    result = solve(**ROSENBROCK.arguments(1))
    assert result.multipliers.shape == (0,)
    assert list(result.v) == list(result.constr) == []
    assert result.constr_violation == 0


def test_violation_is_in_the_callers_units():
    constraint = ineq(lambda x: 1e6 * room_in_ball(x))
    result = solve(**ball(x0=10 * NEAREST, constraints=constraint), options={"maxiter": 1})
    assert result.constr_violation == pytest.approx(-1e6 * room_in_ball(result.x))


@pytest.mark.parametrize("maxiter", [1, 2, 3])
def test_failed_run_returns_a_point_that_no_iterate_beats(maxiter):
    call, seen = ball(x0=[-2.0, 1.0, 0.0]), [np.array([-2.0, 1.0, 0.0])]
    result = solve(**call, callback=lambda x: seen.append(x), options={"maxiter": maxiter})
    assert result.keys() >= FIELDS
    assert result.fun == call["fun"](result.x)
    as_feasible = [x for x in seen if -room_in_ball(x) <= result.constr_violation]
    assert result.fun <= min(map(call["fun"], as_feasible), default=inf)


def test_wrong_gradient_stalls_and_keeps_the_start():
    call = ball(jac=lambda x: -distance_gradient(x))
    result = solve(**call)
    assert result.status == penaltymin.Status.STALLED, result.message
    assert "jac" in result.message or "derivatives" in result.message
    assert result.fun <= call["fun"](np.array(call["x0"]))


def test_result_shares_no_memory_with_the_start():
    x0 = NEAREST.copy()
    solve(**ball(x0=x0)).x[:] = 0
    assert_array_equal(x0, NEAREST)
