"""Algorithm A1 on its own, and its smeared Hessian."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose
from scipy.optimize import Bounds, minimize, rosen, rosen_der, rosen_hess_prod

from benchmarks.papers.figures import trace, unscaled_start
from penaltymin import Status, UnsupportedProblem, second_order_newton
from penaltymin.methods.multipliers.curvature import smeared_hessian
from penaltymin.steps.merit import AugmentedLagrangian
from tests.support.black_box import Recorded, assert_solved_at, ball
from tests.support.problems import FALK, ROSENBROCK, quadratic, select

# A saddle at the origin, and minima at (0, 1) and (0, -1).
WELLS = {
    "fun": lambda x: x[0] ** 2 + x[1] ** 4 / 4 - x[1] ** 2 / 2,
    "jac": lambda x: np.array([2 * x[0], x[1] ** 3 - x[1]]),
    "hess": lambda x: np.diag([2, 3 * x[1] ** 2 - 1]),
}
each_direction = pytest.mark.parametrize("direction", ["scaled", "published"])


def solve(direction="scaled", **call):
    return minimize(**call, method=second_order_newton, options={"direction": direction})


def first_step(arguments, limit=1e3):
    first = trace(arguments, second_order_newton, published=True, step_limit=limit, maxiter=1)[0]
    return first.x - arguments["x0"]


@pytest.mark.parametrize("derivatives", [0, 1, 2])
@pytest.mark.parametrize("problem", select(unconstrained=True), ids=str)
def test_solves_the_common_problems(problem, derivatives):
    result = solve(**problem.arguments(derivatives))
    problem.assert_solved(result)
    problem.assert_multipliers(result)


@pytest.mark.parametrize("derivatives", [0, 1, 2])
@pytest.mark.parametrize("x0", [[0, 0], [1, 0]], ids=["on the saddle", "on the ridge to it"])
@each_direction
def test_escapes_an_exact_saddle(x0, derivatives, direction):
    result = solve(direction, **dict(list(WELLS.items())[: 1 + derivatives]), x0=x0)
    result.x = abs(result.x)
    assert_solved_at(result, [0, 1])


@pytest.mark.parametrize("limits, end", [((0, 3), 1), ((-3, 0), -1)])
def test_escapes_a_saddle_on_a_bound_inwards(limits, end):
    assert_solved_at(solve(**WELLS, x0=[0, 0], bounds=[(None, None), limits]), [0, end])


def test_stays_where_the_bounds_block_the_negative_curvature():
    result = solve(**quadratic([[1, 2], [2, 1]], [0, 0]), x0=[0, 0], bounds=[(0, 1)] * 2)
    assert_solved_at(result, [0, 0], atol=0)


def test_takes_the_newton_step_where_the_hessian_is_definite():
    arguments = quadratic([[2, 1], [1, 4]], [-4, -9]) | {"x0": np.array([5.0, -1.0])}
    assert_allclose(first_step(arguments), [-4, 3])
    assert_allclose(first_step(arguments, limit=1.0), np.array([-4, 3]) / 8)


def test_takes_the_published_step_where_it_is_not():
    """d = -g + e = (-2, 1.5), and nu = 1/2 is the largest power below -g'd / d'Hd = 4.75 / 5.75."""
    arguments = quadratic(np.diag([2, -1]), [0, 0]) | {"x0": np.array([1.0, 0.5])}
    assert_allclose(first_step(arguments), [-1, 0.75])


def test_the_scaled_direction_is_not_slowed_by_a_singular_hessian():
    """The first variable starts at its minimum, where it has no curvature."""
    arguments = {"fun": lambda x: np.sum((x - [2, 3, 9]) ** 4), "x0": [2, 2, 2]}
    arguments["jac"] = lambda x: 4 * (x - [2, 3, 9]) ** 3
    arguments["hess"] = lambda x: np.diag(12 * (x - [2, 3, 9]) ** 2)
    scaled, published = (
        trace(arguments, second_order_newton, direction=direction, maxiter=15)[-1]
        for direction in ("scaled", "published")
    )
    assert_allclose(scaled.x, [2, 3, 9] - np.array([0, 1, 7]) * (2 / 3) ** 15)  # Newton's rate
    assert published.fun > 1e3 * scaled.fun


def test_converges_quadratically():
    errors = [abs(step.x - 1).max() for step in trace(ROSENBROCK.arguments(2), second_order_newton)]
    pairs = [(a, b) for a, b in zip(errors, errors[1:], strict=False) if 1e-7 < a < 1e-2 and a != b]
    assert pairs
    assert all(b < 50 * a * a for a, b in pairs)


def test_the_smear_adds_the_curvature_of_nearly_active_rows():
    """At (1, 0) both rows are -1, and with the multipliers (5, 0) and c = 10 neither is active."""
    point = unscaled_start(FALK.arguments(2)).point
    merit, J = AugmentedLagrangian(np.array([5.0, 0.0]), 10.0, np.zeros(2)), point.J
    for smear, rows in ((0.4, J[:0]), (0.6, J[:1]), (1.1, J)):
        expected = 2 * np.eye(2) + 10 * rows.T @ rows
        assert_allclose(smeared_hessian(point, merit, smear), expected)


@each_direction
@given(st.integers(0, 10**6), st.integers(2, 6))
def test_ends_at_second_order_points_of_indefinite_quadratics_in_a_box(direction, seed, n):
    rng = np.random.default_rng(seed)
    matrix = rng.normal(size=(n, n))
    matrix += matrix.T
    arguments = quadratic(matrix, rng.normal(size=n) * (seed % 2))
    arguments["fun"] = fun = Recorded(arguments["fun"])
    result = solve(direction, **arguments, x0=np.zeros(n), bounds=Bounds(-1, 2))
    assert result.success
    assert_allclose(np.clip(result.x - result.jac, -1, 2), result.x, atol=1e-6)
    free = (result.x > -1) & (result.x < 2)
    assert np.linalg.eigvalsh(matrix[np.ix_(free, free)]).min(initial=0) > -1e-6
    assert fun.stayed_within(-1, 2)


def test_takes_hessian_products():
    result = solve(fun=rosen, x0=[1.3, 0.7, 0.8], jac=rosen_der, hessp=rosen_hess_prod)
    assert_solved_at(result, [1, 1, 1])


def test_solves_with_a_singular_hessian():
    result = solve(**quadratic([[2, 2], [2, 2]], [-2, -2]), x0=[3, 4])
    assert result.success
    assert_allclose(result.x.sum(), 1)


@pytest.mark.parametrize("curvatures", [[2, -2], [2, 0]], ids=["concave", "linear"])
def test_names_an_unbounded_problem(curvatures):
    result = solve(**quadratic(np.diag(curvatures), [0, 1]), x0=[1, 1])
    assert result.status == Status.UNBOUNDED
    assert result.nit < 100


def test_refuses_an_unknown_direction():
    with pytest.raises(ValueError, match="`direction`"):
        solve("newton", **WELLS, x0=[1, 1])


def test_refuses_constraints_and_names_a_method_that_fits():
    with pytest.raises(UnsupportedProblem, match=r"constraints\[0\].*augmented_lagrangian"):
        solve(**ball())
