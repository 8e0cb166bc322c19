"""The answer and the verdict do not depend on the units that a problem is stated in."""

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy.optimize import LinearConstraint

from tests.support.black_box import (
    NEAREST,
    TARGET,
    assert_solved_at,
    ball,
    distance_to,
    eq,
    ineq,
    room_in_ball,
    solve,
)

distance = distance_to(TARGET)
FACTORS = [1e-12, 1e-8, 1e-4, 1e4, 1e8, 1e12]


@pytest.mark.parametrize("factor", FACTORS)
def test_objective_in_any_units(factor):
    result = solve(**ball(fun=lambda x: factor * distance(x)))
    assert_solved_at(result, NEAREST)
    assert_allclose([result.fun, *result.multipliers], [9 * factor, factor], rtol=1e-4)


@pytest.mark.parametrize("kind", [eq, ineq])
@pytest.mark.parametrize("factor", FACTORS)
def test_constraint_in_any_units(factor, kind):
    """The start minimises the objective, so only the violation says that it is no solution."""
    result = solve(**ball(x0=TARGET, constraints=kind(lambda x: factor * room_in_ball(x))))
    assert_solved_at(result, NEAREST)
    assert_allclose(result.multipliers, [1 / factor], rtol=1e-4)


@pytest.mark.parametrize("bounded", [False, True])
@pytest.mark.parametrize(
    "units", [[1e-7] * 3, [1e7] * 3, [1e6, 1e-7, 1], [1e-3, 1e8, 1e-5]], ids=str
)
def test_variables_in_any_units(units, bounded):
    units = np.array(units)
    result = solve(
        fun=lambda x: distance(x / units),
        x0=0.7 * units,
        bounds=[(0, 8 * unit) for unit in units] if bounded else None,
        constraints=ineq(lambda x: room_in_ball(x / units)),
    )
    assert result.success, result.message
    assert_allclose(result.x / units, NEAREST, atol=1e-4)


def test_a_start_at_zero_says_nothing_about_the_units():
    units = np.array([1e3, 1e-3, 1])
    result = solve(
        fun=lambda x: distance(x / units),
        jac=lambda x: 2 * (x / units - TARGET) / units,
        x0=np.zeros(3),
        constraints=ineq(lambda x: room_in_ball(x / units), jac=lambda x: -2 * x / units**2),
    )
    assert result.success, result.message
    assert_allclose(result.x / units, NEAREST, atol=1e-4)


def test_rows_of_one_constraint_in_different_units():
    rows = LinearConstraint([[1e-9, 0, 0], [0, 1e9, 0], [0, 0, 1]], -np.inf, [1e-9, 3e9, 2])
    assert_solved_at(solve(**ball(x0=TARGET, constraints=rows)), [1, 3, 2])


def test_large_budget_whose_marginal_returns_are_small():
    shares = np.array([0.1, 0.2, 0.3, 0.4])
    result = solve(
        fun=lambda x: -shares @ np.log1p(x),
        x0=np.full(4, 5e5),
        bounds=[(0, None)] * 4,
        constraints=eq(lambda x: x.sum() - 2e6),
    )
    assert_solved_at(result, shares * (2e6 + 4) - 1, atol=200)


def test_constant_in_the_objective_does_not_loosen_the_test():
    call = ball(fun=lambda x: 1e8 + distance(x), jac=lambda x: 2 * (x - TARGET))
    assert_solved_at(solve(**call), NEAREST, atol=1e-3)


def test_solution_far_from_the_origin():
    centre = np.array([1e5, -1e5, 3e4])
    result = solve(
        fun=lambda x: distance(x - centre),
        jac=lambda x: 2 * (x - centre - TARGET),
        x0=centre + 0.5,
        constraints=ineq(lambda x: room_in_ball(x - centre), jac=lambda x: -2 * (x - centre)),
    )
    assert_solved_at(result, centre + NEAREST, atol=1e-3)


def test_steep_start_does_not_loosen_the_test():
    """The gradient falls by thirteen orders of magnitude on the way."""
    result = solve(
        fun=lambda x: np.cosh(x[0] - 1) + (x[1] - 3) ** 2,
        jac=lambda x: np.array([np.sinh(x[0] - 1), 2 * (x[1] - 3)]),
        x0=[31.0, 0.0],
        constraints=LinearConstraint([0, 1], -np.inf, 2),
    )
    assert_solved_at(result, [1, 2], atol=1e-3)


def test_start_far_outside_does_not_loosen_feasibility():
    result = solve(**ball(x0=[3e4, -2e4, 1e4]))
    assert_solved_at(result, NEAREST)
    assert room_in_ball(result.x) > -1e-6


def test_manual_scales_serve_where_the_start_gives_no_hint():
    units = np.array([1e-9, 1e9, 1])
    result = solve(
        fun=lambda x: 1e-6 * distance(x / units),
        x0=np.zeros(3),
        constraints=[ineq(lambda x: 1e5 * room_in_ball(x / units)), ineq(lambda x: x[2] + 1)],
        options={"x_scale": units, "fun_scale": 1e-6, "constr_scale": [1e5, 1]},
    )
    assert result.success, result.message
    assert_allclose(result.x / units, NEAREST, atol=1e-4)
    assert_allclose([result.fun, result.multipliers[0]], [9e-6, 1e-11], rtol=1e-4)


@pytest.mark.parametrize("residue", [1e-16, 3e-13, 1e-10])
@pytest.mark.parametrize("others", [0.0, 1.5])
def test_rounding_residue_in_the_start_is_not_taken_for_a_scale(residue, others):
    target = np.array([0.4, 1.0, -0.7])
    result = solve(fun=lambda x: 1 + np.sum((x - target) ** 2), x0=[residue, others, -residue])
    assert_solved_at(result, target)


def test_a_start_with_a_zero_gradient_is_not_taken_for_a_flat_objective():
    result = solve(fun=lambda x: 0.1 + x @ x, x0=np.zeros(3), constraints=eq(lambda x: x.sum() - 3))
    assert_solved_at(result, np.ones(3))
    assert result.nit < 6


@pytest.mark.parametrize("distance", [1e3, 1e5, 1e8])
@pytest.mark.parametrize("power", [4, 6])
def test_a_distant_start_does_not_loosen_the_verdict(distance, power):
    result = solve(
        fun=lambda x: np.sum((x - TARGET) ** power + (x - TARGET) ** 2),
        x0=distance * np.array([1.3, 0.7, 2.1]),
    )
    assert_solved_at(result, TARGET)


@pytest.mark.parametrize("nearly_zero", [1e-30, 1e-12])
def test_a_start_filled_with_a_tiny_number_stands_for_zero(nearly_zero):
    """Only the first row can show that; the others respond at any size."""
    rows = eq(lambda x: [x[0] + x[1] - 4, x[2] - x[0] * x[1], x[3] - 2 * x[2]])
    call = {"fun": lambda x: -x[3], "x0": np.full(4, nearly_zero), "constraints": rows}
    result = solve(**call, bounds=[(0, None)] * 4)
    assert_solved_at(result, [2, 2, 4, 8], atol=1e-3)
    assert result.nit < 15
