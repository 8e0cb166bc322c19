"""Infeasible and unbounded problems are recognised quickly, and called by those words."""

import numpy as np
import pytest
from numpy import inf
from numpy.testing import assert_allclose
from scipy.optimize import LinearConstraint

import penaltymin
from tests.support.black_box import (
    assert_solved_at,
    ball,
    distance_to,
    eq,
    ineq,
    room_in_ball,
    solve,
)

QUICKLY = 150  # iterations


def beyond(level, factor=1.0):
    return [ineq(lambda x: factor * room_in_ball(x)), ineq(lambda x: factor * (x[2] - level))]


INFEASIBLE = {
    "opposed inequalities": ball(constraints=[ineq(lambda x: x[0] - 2), ineq(lambda x: 1 - x[0])]),
    "parallel planes": ball(constraints=LinearConstraint([[1, 1, 0], [2, 2, 0]], [1, 3], [1, 3])),
    "plane beyond a ball": ball(constraints=beyond(5)),
    "narrow miss": ball(constraints=beyond(3.002)),
    "tiny units": ball(constraints=beyond(5, 1e-10)),
    "huge units": ball(constraints=beyond(5, 1e10)),
    "equality with no root": ball(constraints=eq(lambda x: x @ x + 1)),
    "constant": ball(constraints=ineq(lambda x: -1.0)),
    "bounds against a constraint": ball(bounds=[(2, 5)] * 3),
    "every variable fixed": ball(bounds=[(2, 2)] * 3),
    "objective falling for ever": ball(
        fun=lambda x: x[1], constraints=[eq(lambda x: x[0] - 1), eq(lambda x: x[0] - 2)]
    ),
}
UNBOUNDED = {
    "no constraints": {"fun": lambda x: x[0] + x[1] ** 2},
    "ray": {
        "fun": lambda x: x[0] - 3 * x[1],
        "bounds": [(0, None)] * 2,
        "constraints": LinearConstraint([-1, 2], -inf, 4),
    },
    "line": {"fun": np.sum, "constraints": eq(lambda x: x[0] - 2 * x[1] - 1)},
    "parabola": {"fun": lambda x: x[1], "constraints": ineq(lambda x: x[0] - 2 * x[1] ** 2)},
    "concave": {"fun": lambda x: -x @ x, "constraints": ineq(lambda x: x[0] - x[1])},
    "tiny units": {"fun": lambda x: -1e-9 * x[0], "constraints": ineq(lambda x: x[1] - x[0])},
}


@pytest.mark.parametrize("call", INFEASIBLE.values(), ids=INFEASIBLE.keys())
def test_infeasible(call):
    result = solve(**call)
    assert result.status == penaltymin.Status.INFEASIBLE, result.message
    assert not result.success
    assert "infeasible" in result.message.lower()
    assert result.constr_violation > 0
    assert np.isfinite(result.x).all()
    assert result.nit < QUICKLY


@pytest.mark.parametrize("call", UNBOUNDED.values(), ids=UNBOUNDED.keys())
def test_unbounded(call):
    result = solve(**call, x0=[2.0, 0.5])
    assert result.status == penaltymin.Status.UNBOUNDED, result.message
    assert not result.success
    assert "unbounded" in result.message.lower()
    assert np.isfinite(result.x).all()
    assert result.fun < -1e3 * abs(call["fun"](np.array([2.0, 0.5])))
    assert result.nit < QUICKLY


def test_infeasible_run_returns_the_least_violation():
    result = solve(**ball(bounds=[(2, 5)] * 3, x0=[4, 3, 5]))
    assert_allclose(result.x, [2, 2, 2], atol=1e-4)
    assert result.constr_violation == pytest.approx(3, abs=1e-3)


def test_a_sliver_is_not_called_infeasible():
    rim = np.sqrt(9 - 2.999**2)
    nearest = [rim / 5**0.5, 2 * rim / 5**0.5, 2.999]
    assert_solved_at(solve(**ball(constraints=beyond(2.999))), nearest)


def test_a_distant_feasible_set_is_not_called_infeasible():
    result = solve(fun=distance_to(0, 0), x0=[1, 1], constraints=ineq(lambda x: x.sum() - 2e7))
    assert_solved_at(result, [1e7, 1e7], atol=1e3)


def test_a_distant_minimum_is_not_called_unbounded():
    result = solve(fun=lambda x: -x[0], x0=[1.0], constraints=ineq(lambda x: 1e9 - x[0]))
    assert_solved_at(result, [1e9], atol=1e3)


def test_falling_only_where_infeasible_is_not_called_unbounded():
    """The augmented Lagrangian of this problem has no lower limit, for any penalty."""
    result = solve(fun=lambda x: -(x[0] ** 5), x0=[3.0], constraints=ineq(lambda x: 1 - x[0]))
    assert_solved_at(result, [1])


def test_falling_along_a_steep_valley_is_no_success():
    def gradient(x):
        return 10 * (x[0] + x[1]) ** 9 + np.array([1.0, 0.0])

    result = solve(fun=lambda x: (x[0] + x[1]) ** 10 + x[0], jac=gradient, x0=[1.0, 1.0])
    assert not result.success


@pytest.mark.parametrize("seed", range(3))
def test_rows_that_only_agree_from_far_away_are_not_met(seed):
    """No circle passes through these points, but a vast one misses by little of its radius."""
    points = np.array([[0, 0], [1, 0.3], [2, -0.3], [3, 0.3], [4, -0.3], [5, 0]])

    def gaps(x):
        return np.hypot(*(points - x[:2]).T) - x[2]

    def jacobian(x):
        offsets = x[:2] - points
        return np.column_stack([offsets / np.hypot(*offsets.T)[:, None], -np.ones(6)])

    x0 = np.random.default_rng(seed).uniform(5, 20, 3)
    result = solve(fun=lambda x: 0.0, x0=x0, constraints=eq(gaps, jac=jacobian))
    assert not result.success


def test_a_violation_too_large_to_square_is_no_error():
    rows = eq(lambda x: [np.exp(x[0]) + 1, 1e-160 * x[1] - 1], jac=None)
    result = solve(
        fun=lambda x: 0.0, x0=[1.0, 1.0], constraints=rows, options={"constr_scale": 1e-160}
    )
    assert not result.success
