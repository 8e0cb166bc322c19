"""Solutions at kinks, and solutions without multipliers."""

import numpy as np
import pytest
from scipy.optimize import linprog

from tests.support.black_box import (
    assert_minimum,
    assert_solved_at,
    ball,
    distance_to,
    eq,
    ineq,
    solve,
)


@pytest.mark.parametrize("jac", [None, lambda x: -np.sign(x)], ids=["differences", "signs"])
def test_projection_onto_a_one_norm_ball(jac):
    result = solve(
        fun=distance_to(-3, 0.4, 2, -0.7, 1.5),
        x0=np.full(5, 0.2),
        constraints=ineq(lambda x: 3.5 - np.abs(x).sum(), jac=jac),
    )
    assert_solved_at(result, [-2, 0, 1, 0, 0.5], atol=2e-3)  # each entry shrinks by 1


def test_lasso_objective():
    fit = distance_to(2, -0.3, -1.5)
    result = solve(fun=lambda x: fit(x) + np.abs(x).sum(), x0=[1.0, 1.0, 1.0])
    assert_solved_at(result, [1.5, 0, -1], atol=2e-3)


def test_largest_entry_under_a_budget():
    result = solve(fun=np.max, x0=[3.0, 1.0, -1.0], constraints=eq(lambda x: x @ [1, 2, 3] - 12))
    assert_solved_at(result, [2, 2, 2], atol=2e-3)


def test_corner_of_a_maximum_norm_constraint():
    cube = ineq(lambda x: 3 - np.abs(x).max())
    assert_solved_at(solve(**ball(constraints=cube)), [2, 3, 3], atol=2e-3)


def test_no_success_on_a_kink_that_is_not_a_minimum():
    """Each coordinate direction climbs out of the valley, whose floor falls to (3, 3)."""
    result = solve(fun=lambda x: 20 * abs(x[0] - x[1]) + distance_to(3, 3)(x), x0=[1.0, 1.0])
    assert not result.success or np.allclose(result.x, 3, atol=1e-2)


def test_least_absolute_deviations():
    rng = np.random.default_rng(0)
    A, b = rng.normal(size=(25, 4)), rng.normal(size=25)
    rows = np.block([[A, -np.eye(25)], [-A, -np.eye(25)]])
    least = linprog(np.r_[np.zeros(4), np.ones(25)], rows, np.r_[b, -b], bounds=(None, None)).fun
    result = solve(fun=lambda x: abs(A @ x - b).sum(), x0=np.zeros(4))
    assert_minimum(result, least, rtol=1e-5)
    assert result.nfev < 1500


def test_a_table_look_up():
    knots, costs = [0, 1, 2.5, 4, 7], [9, 5, 2, 3, 8]
    result = solve(
        fun=lambda x: np.interp(x, knots, costs).sum(), x0=[0.3, 6.0], bounds=[(0, 7)] * 2
    )
    assert_solved_at(result, [2.5, 2.5])


def test_a_double_largest_eigenvalue():
    """The eigenvalues are 1 ± |x - centre|, and no tilt below one moves the tip of that cone."""

    def fun(x):
        a, b = x - [0.4, -0.2]
        return np.linalg.eigvalsh([[1 + a, b], [b, 1 - a]])[-1] + 0.3 * x[0]

    assert_solved_at(solve(fun=fun, x0=[2.0, 1.0]), [0.4, -0.2])


def test_a_gross_exposure_that_is_an_equality():
    result = solve(
        fun=distance_to(2, -1.5, 0.2),
        x0=[0.3, 0.3, 0.4],
        constraints=eq(lambda x: abs(x).sum() - 1.5),
    )
    assert_solved_at(result, [1, -0.5, 0], atol=2e-3)


@pytest.mark.parametrize("power", [1, 2], ids=["norm", "sum of squares"])
def test_planes_folded_into_one_row_that_has_no_multiplier(power):
    row = eq(lambda x: np.hypot(x[0] + x[1] - 1, x[2] - x[3]) ** power)
    result = solve(fun=distance_to(3, 1, 0, 2), x0=np.ones(4), constraints=row)
    assert_solved_at(result, [1.5, -0.5, 1, 1], atol=5e-3)


def test_a_ridge_is_no_minimum_although_its_slopes_cancel():
    call = {"fun": lambda x: x[1] ** 2 - abs(x[0]), "x0": [0.0, 1.0], "bounds": [(-1, 1)] * 2}
    assert_minimum(solve(**call, options={"finite_diff_scheme": "central"}), -1)


def test_a_flat_stair_is_no_minimum():
    result = solve(fun=lambda x: (np.floor(x[0]) - 9) ** 2 + (x[1] - 1) ** 2, x0=[3.4, 0.0])
    assert not result.success or result.fun < 1e-6


@pytest.mark.parametrize("weight", [1e2, 1e4, 1e6])
def test_a_steep_hinge_that_stands_for_a_constraint(weight):
    fit = distance_to(2, 1, 0.5, 1.5)
    result = solve(fun=lambda x: fit(x) + weight * max(0, x.sum() - 1), x0=[0.3, -1, 0.8, -0.4])
    assert_minimum(result, 4, rtol=1e-5)  # each entry falls by 1


def test_the_tip_of_a_cusp_which_has_no_multiplier():
    result = solve(
        fun=distance_to(2, 0),
        jac=lambda x: 2 * (x - [2, 0]),
        x0=[0.0, 0.0],
        bounds=[(0, None)] * 2,
        constraints=ineq(
            lambda x: (1 - x[0]) ** 3 - x[1], jac=lambda x: [-3 * (1 - x[0]) ** 2, -1]
        ),
    )
    assert_solved_at(result, [1, 0], atol=1e-3)


def test_a_smooth_row_whose_gradient_vanishes_is_no_kink():
    """At the origin both factors vanish, and the objective falls along either axis."""
    result = solve(
        fun=distance_to(1, 2),
        jac=lambda x: 2 * (x - [1, 2]),
        x0=[1e-9, 1e-9],
        bounds=[(0, None)] * 2,
        constraints=eq(lambda x: x[0] * x[1], jac=lambda x: x[::-1]),
    )
    assert result.success and min(abs(result.fun - 1), abs(result.fun - 4)) < 1e-5
