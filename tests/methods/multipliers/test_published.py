"""The published multiplier methods against transcriptions of Polak and Tits and of Rockafellar."""

from itertools import count

import numpy as np
import pytest
from numpy.linalg import norm
from numpy.testing import assert_allclose

from penaltymin import augmented_lagrangian, hestenes_powell, quadratic_penalty, second_order_newton
from tests.methods.printed import PARABOLA, SPHERE, SUZUKI, assert_follows, run, smooth
from tests.support.problems import PLANE, ROSENBROCK, quadratic


def lagrangian(p, y, c, mu=0.0):
    """F, its gradient and its smeared Hessian."""

    def update(x):
        return np.where(p.is_equality, y + c * p.c(x), np.maximum(y + c * p.c(x), 0))

    def hessian(x):
        J = p.dc(x)[p.is_equality | (p.c(x) > -y / c - mu)]
        return p.ddf(x) + p.ddc(x, update(x)) + c * J.T @ J

    def value(x):
        return p.f(x) + (update(x) @ update(x) - y @ y) / (2 * c)

    return value, lambda x: p.df(x) + update(x) @ p.dc(x), hessian, update


def algorithm_a1(F, dF, ddF, x, gamma, mu, rho, alpha=0.1, beta=0.5, epsilon=1e-10):
    while True:
        g, H = dF(x), ddF(x)
        values, vectors = np.linalg.eigh(H)
        if norm(g) <= gamma and values[0] >= -mu:
            return x
        t = 1.0
        if values[0] >= epsilon:
            d = -np.linalg.solve(H, g)
        else:
            d = -g - vectors[:, 0] * np.sign(vectors[:, 0] @ g) * (values[0] < 0)
            while d @ H @ d > 0 and t > -(g @ d) / (d @ H @ d):
                t *= beta
        while t * norm(d) > rho or F(x + t * d) - F(x) > alpha * t * (g @ d + t * d @ H @ d / 2):
            t *= beta
        yield (x := x + t * d)


def algorithm_2(p, c, alpha, beta, theta, box, gamma, rho, mu):
    x, y, xi = p.x0, np.zeros(len(p.is_equality)), 1.0
    for i in count():
        *F, update = lagrangian(p, y, c, mu(i))
        x = yield from algorithm_a1(*F, x, gamma(i), mu(i), rho(i))
        a = np.where(p.is_equality, p.c(x), np.maximum(p.c(x), -y / c))
        y = update(x) if abs(update(x)).max() <= box else y
        c = alpha * c + beta if c**2 * (a @ a) > xi else c
        xi = theta * xi + gamma(i + 1) * (1 + theta) / theta


@pytest.mark.parametrize("p", [SUZUKI, PARABOLA, SPHERE], ids=["suzuki", "falk", "sphere"])
def test_algorithm_2_at_its_defaults(p):
    sequences = lambda i: 0.3 * 0.5**i, lambda i: 1e3 * 0.9**i, lambda i: 3e-3 * 0.5**i
    paper = algorithm_2(p, 10, 10, 0, 0.5, 1e12, *sequences)
    assert_follows(paper, 8, augmented_lagrangian, p.call)
    assert run(augmented_lagrangian, p.call).success


@pytest.mark.parametrize("box", [100, 1.5], ids=["ample box", "small box"])
def test_algorithm_2_with_every_constant_chosen(box):
    p = SUZUKI
    gamma, rho, mu = lambda i: 0.5 / (i + 1) ** 3, lambda i: 0.8 * 0.95**i, lambda i: 0.4 / (i + 1)
    options = {"penalty": 0.3, "penalty_growth": 2, "penalty_increment": 0.7, "theta": 0.3}
    options |= {"multiplier_box": box, "tolerances": gamma, "step_limits": (0.8, 0.95)}
    paper = algorithm_2(p, 0.3, 2, 0.7, 0.3, box, gamma, rho, mu)
    result = assert_follows(paper, 25, augmented_lagrangian, p.call, smears=mu, **options)
    assert result.steps[-1].penalty > 1


@pytest.mark.parametrize("inner", ["qp", "second_order_newton"])
def test_no_step_is_longer_than_rho_in_the_callers_units(inner):
    call = PLANE.arguments(2) | {"x0": np.array([40.0, -30, 20])}
    result = run(augmented_lagrangian, call, step_limits=(2, 0.999), inner_method=inner)
    PLANE.assert_solved(result)
    lengths = norm(np.diff([call["x0"], *(step.x for step in result.steps)], axis=0), axis=1)
    assert 1 < lengths.max() <= 2 + 1e-12


@pytest.mark.parametrize(
    "constants",
    [{}, {"armijo": 0.6, "backtrack": 0.3, "least_eigenvalue": 0.5, "step_limit": 0.7}],
    ids=["defaults", "chosen"],
)
def test_algorithm_a1(constants):
    x0, p = np.array([-1.2, 3.0]), ROSENBROCK  # the Hessian starts indefinite
    rho, *rest = (
        constants.get(name, usual)
        for name, usual in [
            *(("step_limit", 1e3), ("armijo", 0.1)),
            *(("backtrack", 0.5), ("least_eigenvalue", 1e-10)),
        ]
    )
    paper = algorithm_a1(p.fun, p.jac, p.hess, x0, 0, 0, rho, *rest)
    assert_follows(paper, 20, second_order_newton, p.arguments(2) | {"x0": x0}, **constants)


# Convex in F at every iterate, so that the inner method is plainly Newton's.
CURVE = smooth(
    lambda x: np.cosh(x[0] - 2) + (x[1] - 3) ** 2,
    lambda x: np.array([np.sinh(x[0] - 2), 2 * (x[1] - 3)]),
    lambda x: np.diag([np.cosh(x[0] - 2), 2]),
    lambda x: np.array([x @ x - 2]),
    lambda x: 2 * x[None],
    lambda x, v: 2 * v[0] * np.eye(2),
    x0=[5, -1],
    equalities=1,
)


def algorithm_1(p, c, growth, updates, rho=np.inf):
    x, y = p.x0, np.zeros(1)
    for i in count():
        F, dF, ddF, update = lagrangian(p, y, c)
        while norm(dF(x)) > 0.3 * 0.1**i:
            d = -np.linalg.solve(ddF(x), dF(x))
            t = min(1, rho * 0.9**i / norm(d))
            while F(x + t * d) - F(x) > 1e-4 * t * dF(x) @ d:
                t /= 2
            yield (x := x + t * d)
        y, c = update(x) if updates else y, growth * c


def test_hestenes_powell_under_a_growing_and_a_fixed_penalty():
    paper = algorithm_1(CURVE, 0.2, 4, True, rho=1)
    assert_follows(paper, 12, hestenes_powell, CURVE.call, penalty=0.2, step_limits=(1, 0.9))
    paper = algorithm_1(CURVE, 0.5, 1, True)
    assert_follows(paper, 12, hestenes_powell, CURVE.call, penalty=0.5, penalty_growth=1)


def test_quadratic_penalty():
    paper = algorithm_1(CURVE, 0.2, 10, False)
    assert_follows(paper, 15, quadratic_penalty, CURVE.call, penalty=0.2)


def test_only_the_method_without_multipliers_needs_a_vast_penalty():
    fixed = run(hestenes_powell, SUZUKI.call, penalty_growth=1)
    exterior = run(quadratic_penalty, SUZUKI.call)
    assert fixed.success and exterior.success
    assert fixed.penalty == 10 and exterior.penalty >= 1e7
    assert -44 - 1e-4 < fixed.dual_value <= -44
    assert_allclose([fixed.multipliers, exterior.multipliers], [[2, 1, 0]] * 2, atol=1e-4)


def test_a_saddle_stops_algorithm_1_but_not_algorithm_2():
    call = quadratic(np.diag([2, -2]), [0, 0]) | {"x0": [1, 0], "bounds": [(-2, 2)] * 2}
    assert_allclose(run(hestenes_powell, call).x, [0, 0], atol=1e-6)
    assert_allclose(abs(run(augmented_lagrangian, call).x), [0, 2], atol=1e-6)
