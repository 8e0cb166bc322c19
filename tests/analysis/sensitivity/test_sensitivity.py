"""Sensitivities against closed forms and re-solves."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose
from scipy.optimize import Bounds, LinearConstraint, NonlinearConstraint, minimize

from penaltymin import augmented_lagrangian, sensitivity
from tests.support.problems import HS71, quadratic


@pytest.mark.parametrize("with_jac", [False, True])
@pytest.mark.parametrize("error", [0, 2e-5])
def test_a_linear_cost_on_a_disc(with_jac, error):
    def problem(p):
        return {
            "fun": lambda x: p[:2] @ x,
            "jac": (lambda x: p[:2]) if with_jac else None,
            "constraints": {"type": "ineq", "fun": lambda x: p[2] ** 2 - x @ x},
        }

    unit = np.array([0.6, 0.8])
    found = sensitivity(problem, [3, 4, 2], -2 * unit + error * np.array([0.8, -0.6]))
    across = np.eye(2) - np.outer(unit, unit)
    assert_allclose(found.x, np.column_stack([-0.4 * across, -unit]), atol=1e-6)
    assert_allclose(found.fun, [-1.2, -1.6, -5], atol=1e-6)
    assert_allclose(found.multipliers, [[0.15, 0.2, -0.625]], atol=1e-6)
    assert_allclose(found.v[0], -found.multipliers)


def test_bounds_move_and_are_never_left():
    def problem(p):
        def fun(x):
            assert x[0] <= p[0] and x[2] == p[1]
            return (x[0] - 3) ** 2 + (x[1] - x[0] * x[2]) ** 2

        return {"fun": fun, "bounds": [(None, p[0]), (None, None), (p[1], p[1])]}

    found = sensitivity(problem, [1, 5], [1, 5, 5])
    assert_allclose(found.x, [[1, 0], [5, 1], [0, 1]], atol=1e-6)
    assert_allclose(found.fun, [-4, 0], atol=1e-6)
    assert_allclose(found.v[0][:2], [[-2, 0], [0, 0]], atol=1e-6)


def test_a_kept_limit_moves():
    def problem(p):
        def fun(x):
            assert x.sum() <= p
            return (x - 3) @ (x - 3)

        return {"fun": fun, "constraints": LinearConstraint([[1, 1]], ub=p, keep_feasible=True)}

    found = sensitivity(problem, 2.0, [1, 1])
    assert_allclose(found.x, [[0.5], [0.5]], atol=1e-5)
    assert_allclose(found.fun, [-4], atol=1e-5)


@pytest.mark.parametrize("p", [0.0, 1e-14, 1e-6, 1e6])
def test_a_parameter_of_any_size(p):
    found = sensitivity(lambda p: {"fun": lambda x: (x[0] - 1 - 3 * p) ** 2}, p, [1 + 3 * p])
    assert_allclose(found.x, [[3]], rtol=1e-5)


def test_a_parameter_in_small_units():
    found = sensitivity(lambda p: {"fun": lambda x: (x[0] - np.log(p)) ** 2}, 1e-9, np.log([1e-9]))
    assert_allclose(found.x, [[1e9]], rtol=1e-5)


@pytest.mark.parametrize(
    ("p", "solution", "slope"),
    [
        (0.0, lambda p: np.exp(1e6 * p), 1e6),
        (2030.0, np.sin, np.cos(2030)),
        (1e6, np.sin, np.cos(1e6)),
        (1e-9, lambda p: 1 + 1e-4 * np.log(p), 1e5),
        (0.0, np.cos, 0.0),
    ],
)
def test_the_step_suits_the_parameter_whatever_its_value(p, solution, slope):
    found = sensitivity(lambda p: {"fun": lambda x: (x[0] - solution(p)) ** 2}, p, [solution(p)])
    assert_allclose(found.x, [[slope]], rtol=1e-3, atol=1e-9)


@pytest.mark.parametrize(("solution", "words"), [(abs, "kink"), (np.sign, "jump")])
def test_a_parameter_that_enters_roughly_is_refused(solution, words):
    with pytest.raises(ValueError, match=words):
        sensitivity(lambda p: {"fun": lambda x: (x[0] - 1 - solution(p)) ** 2}, 0.0, [1])


def hs71(p):
    product, norm = HS71.constraints
    return {
        "fun": lambda x: HS71.fun(x) + p[0] * x[1] ** 2,
        "jac": lambda x: HS71.jac(x) + [0, 2 * p[0] * x[1], 0, 0],
        "bounds": Bounds([p[1], 1, 1, 1], 5),
        "constraints": [
            NonlinearConstraint(product.fun, p[2], np.inf, product.jac),
            NonlinearConstraint(lambda x: norm.fun(x) + p[3] * x[3], 40, 40),
        ],
    }


def test_against_re_solves_when_everything_depends_on_the_parameters():
    def solve(p):
        exact = {"tol": 1e-10, "options": {"finite_diff_scheme": "central"}}
        return minimize(x0=HS71.solution, method=augmented_lagrangian, **exact, **hs71(p))

    p, h = np.array([0.05, 1, 25, 0.3]), 1e-3
    found = sensitivity(hs71, p, solve(p))
    for k, step in enumerate(h * np.eye(4)):
        up, down = solve(p + step), solve(p - step)
        for field in ("x", "fun", "multipliers"):
            expected = (up[field] - down[field]) / (2 * h)
            assert_allclose(getattr(found, field)[..., k], expected, rtol=1e-3, atol=1e-4)
        assert_allclose(found.v[2][:, k], (up.v[2] - down.v[2]) / (2 * h), rtol=1e-3, atol=1e-4)


@settings(max_examples=10)
@given(st.integers(0, 10**6))
def test_quadratic_programmes_against_their_kkt_matrix(seed):
    rng = np.random.default_rng(seed)
    root, A = rng.normal(size=(4, 4)), rng.normal(size=(2, 4))
    H, p = root @ root.T + np.eye(4), rng.normal(size=6)
    inverse = np.linalg.inv(np.block([[H, A.T], [A, np.zeros((2, 2))]]))

    def problem(p):
        return {**quadratic(H, -p[:4]), "constraints": LinearConstraint(A, p[4:], p[4:])}

    solution = inverse @ p
    found = sensitivity(problem, p, solution[:4])
    assert_allclose(np.vstack([found.x, *found.v]), inverse, rtol=1e-6, atol=1e-7)
    assert_allclose(found.fun, -solution, rtol=1e-6, atol=1e-7)


def test_a_minimax_centre_follows_its_points():
    found = sensitivity(lambda p: {"fun": lambda x: (x - p) ** 2}, [1, 2, 5], [3])
    assert_allclose(found.x, [[0.5, 0, 0.5]], atol=1e-6)
    assert_allclose(found.fun, [-2, 0, 2], atol=1e-6)


@pytest.mark.parametrize(
    ("condition", "x", "keywords"),
    [
        ("feasibility", [0], {"bounds": [(1, 2)]}),
        ("stationarity", [1], {}),
        ("complementarity", [0], {"bounds": [(0, 1)]}),
        ("independence", [1], {"constraints": LinearConstraint([[1], [2]], [1, 2], [1, 2])}),
        ("curvature", [0], {"fun": lambda x: x[0] ** 4}),
    ],
)
def test_a_refusal_names_the_condition(condition, x, keywords):
    with pytest.raises(ValueError, match=f"`x` fails {condition}\\."):
        sensitivity(lambda p: {"fun": lambda x: x @ x} | keywords, [0], x)


def test_bad_problems_and_parameters():
    with pytest.raises(TypeError, match="dict of keywords"):
        sensitivity(lambda p: np.sum, [1], [0])
    with pytest.raises(ValueError, match="`parameters`"):
        sensitivity(hs71, [[1, 2]], [0])
    with pytest.raises(ValueError, match=r"parameters\[0\]"):
        sensitivity(lambda p: {"fun": np.sum, "bounds": [p]}, [1, 1], [1])
