"""What saves evaluations, counted on problems where the saving can be worked out."""

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy.optimize import minimize, rosen

from tests.support.black_box import assert_solved_at, solve


@pytest.mark.parametrize("curvature", [0.05, 0.2, 1.5])
def test_values_alone_correct_a_step_of_the_wrong_length(curvature):
    """On a round bowl one extra value finds the minimum, so two gradients are enough."""
    x0 = np.full(30, 1.0)
    centre = x0 - np.linspace(0.5, 1, 30) / curvature / 3
    result = solve(fun=lambda x: 1 + np.sum((x - centre) ** 2), x0=x0, options={"maxiter": 1})
    assert result.njev == 2
    assert_allclose(result.x, centre, atol=1e-4)


def test_the_secant_model_learns_a_quadratic_in_about_n_steps():
    curvatures = np.linspace(1, 3, 6)
    result = solve(
        fun=lambda x: 1 + curvatures @ x**2 / 2, jac=lambda x: curvatures * x, x0=[1] * 6
    )
    assert_solved_at(result, np.zeros(6), atol=1e-6)
    assert result.nit <= 6 + 2


def test_variables_without_effect_do_not_call_for_central_differences():
    result = solve(fun=lambda x: x[0], x0=[1] + [1.5] * 19, bounds=[(1, 2)] * 20)
    assert result.success and result.nfev < 2 * 20


def test_a_row_that_is_flat_at_the_start_is_not_scaled_by_the_error_of_its_differences():
    cone = {"type": "ineq", "fun": lambda x: x[0] ** 2 - x[1] ** 2 / 4}
    call = {"fun": lambda x: (x[0] - 3) ** 2 + (x[1] - 1) ** 2, "x0": [0, 0], "constraints": cone}
    result = solve(**call, bounds=[(0, None)] * 2)
    assert_solved_at(result, [3, 1])
    assert result.nit <= 4


def test_a_start_near_the_answer_costs_less_than_a_far_one():
    rng = np.random.default_rng(5)
    A, b = rng.normal(size=(30, 8)), rng.normal(size=30)
    best, away = np.linalg.lstsq(A, b)[0], rng.normal(size=8)
    far, near, on = (
        solve(fun=lambda x: np.sum((A @ x - b) ** 2), x0=best + t * away) for t in (1, 1e-7, 0)
    )
    assert far.success and near.success and on.success
    assert max(near.nfev, on.nfev) < far.nfev / 2


def test_a_valley_without_derivatives_costs_about_as_much_as_in_slsqp():
    result = solve(fun=rosen, x0=np.zeros(7))
    assert_solved_at(result, np.ones(7))
    assert result.nfev < 1.5 * minimize(rosen, np.zeros(7), method="SLSQP", tol=1e-10).nfev
