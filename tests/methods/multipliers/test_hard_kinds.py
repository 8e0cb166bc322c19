"""Kinds of model on which interior steps once crawled, each built around a known solution."""

from dataclasses import replace
from itertools import islice

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import sparse
from scipy.optimize import Bounds, LinearConstraint, NonlinearConstraint, brentq, minimize

import penaltymin
from penaltymin.methods.multipliers.algorithm_2 import USUAL
from penaltymin.methods.multipliers.primal_dual.algorithm import primal_dual
from penaltymin.problem.problem import Problem, Scales
from penaltymin.problem.translate import Arguments, translate
from penaltymin.steps.curvature import discovery
from penaltymin.steps.interior.descent import InteriorDescent
from penaltymin.steps.iterate import Iterate
from penaltymin.steps.restoration import restore
from tests.support.black_box import solve
from tests.support.sparse_problems import van_der_pol

INTERIOR = {"options": {"sparse_jacobian": True}}


def degenerate_programme(seed, n=120, size=1e4):
    """A nearly linear QP whose solution is far from x0, with redundant rows and idle bounds."""
    rng = np.random.default_rng(seed)
    A = sparse.random_array((n // 2, n), density=4 / n, rng=rng) + sparse.eye_array(n // 2, n)
    A = sparse.vstack([A, A[:10] + A[10:20]], "csr")
    A = sparse.diags_array(10 ** rng.uniform(-2, 2, A.shape[0])) @ A
    x = size * rng.random(n) * (rng.random(n) < 0.4)
    H = sparse.diags_array((rng.random(n) < 0.1) / size, format="csr")
    duals = rng.random(n) * (x == 0) * (rng.random(n) < 0.8)
    c = duals - H @ x + A.T @ (rng.normal(size=A.shape[0]) / abs(A).sum(1))
    call = {
        "fun": lambda z: c @ z + z @ (H @ z) / 2,
        "jac": lambda z: c + H @ z,
        "hess": lambda z: H,
        "x0": np.zeros(n),
        "bounds": Bounds(0, np.inf),
        "constraints": [LinearConstraint(A, A @ x, A @ x)],
    }
    return call, call["fun"](x)


@pytest.mark.parametrize("seed", range(3))
def test_a_degenerate_programme_far_from_the_start(seed):
    call, least = degenerate_programme(seed)
    result = solve(**call, **INTERIOR)
    assert result.success and result.nit < 30
    assert result.fun == pytest.approx(least, rel=1e-6)


def test_complementarity_constraints():
    """The nearest pairs with x y = 0: the larger target is kept, and the other goes to zero."""
    k = 30
    target = np.concatenate([np.resize([3.0, 0.3], k), np.resize([0.2, 2.0], k)])
    diagonal = sparse.diags_array
    apart = NonlinearConstraint(
        lambda z: z[:k] * z[k:],
        -np.inf,
        0,
        jac=lambda z: sparse.hstack([diagonal(z[k:]), diagonal(z[:k])]),
        hess=lambda z, v: diagonal([v, v], offsets=[k, -k]),
    )
    result = solve(
        fun=lambda z: np.sum((z - target) ** 2),
        x0=np.ones(2 * k),
        jac=lambda z: 2 * (z - target),
        hess=lambda z: 2 * sparse.eye_array(2 * k),
        bounds=Bounds(0, np.inf),
        constraints=apart,
        **INTERIOR,
    )
    assert result.success and result.nit < 40
    assert_allclose(result.x, target * (target > 1), atol=1e-5)
    assert abs(result.v[0]).max() < 1e3


def hanging_chain(k):
    """Heights and slopes on [0, 1], from 1 to 3, with length 4 and the least energy."""
    t, weights = np.linspace(0, 1, k), np.convolve(np.full(k - 1, 1 / (k - 1)), [0.5, 0.5])
    rises = sparse.eye_array(k - 1, k, k=1) - sparse.eye_array(k - 1, k)
    ends = np.full(2 * k, np.nan)
    ends[[0, k - 1]] = 1, 3

    def lengths(z):
        """The links' lengths, and their first and second derivatives in the slopes."""
        root = np.hypot(1, z[k:])
        return weights * root, weights * z[k:] / root, weights / root**3

    def curvature(z, across, along):
        _, first, second = lengths(z)
        bands = across * first, np.append(np.zeros(k), along * second), across * first
        return sparse.diags_array(bands, offsets=[-k, 0, k])

    length = NonlinearConstraint(
        lambda z: lengths(z)[0].sum(),
        4,
        4,
        jac=lambda z: sparse.csr_array(np.append(np.zeros(k), lengths(z)[1])[None]),
        hess=lambda z, v: curvature(z, 0, v[0]),
    )
    integral = LinearConstraint(sparse.hstack([rises, -abs(rises) / (2 * k - 2)]), 0, 0)
    return {
        "fun": lambda z: z[:k] @ lengths(z)[0],
        "jac": lambda z: np.append(lengths(z)[0], z[:k] * lengths(z)[1]),
        "hess": lambda z: curvature(z, 1, z[:k]),
        "x0": np.append(4 * t**2 - 2 * t + 1, 8 * t - 2),
        "bounds": Bounds(np.nan_to_num(ends, nan=-np.inf), np.nan_to_num(ends, nan=np.inf)),
        "constraints": [integral, length],
    }


def test_a_hanging_chain_is_a_catenary_within_a_few_steps():
    a = brentq(lambda a: 2 * a * np.sinh(0.5 / a) - 12**0.5, 0.05, 1)
    lowest = 0.5 - a * np.arctanh(0.5)
    result = solve(**hanging_chain(1000))
    heights = a * np.cosh((np.linspace(0, 1, 1000) - lowest) / a)
    assert result.success and result.nit < 15
    assert_allclose(result.x[:1000], heights - heights[0] + 1, atol=5e-3)


def unit_links(k, has_hessian=False):
    """The joints of a chain that starts at the origin: k abscissae, then k ordinates."""
    links = sparse.block_diag([sparse.eye_array(k) - sparse.eye_array(k, k=-1)] * 2, "csr")
    links, sums = sparse.csr_array(links), sparse.hstack([sparse.eye_array(k, format="csr")] * 2)
    second = {"hess": lambda z, v: 2 * links.T * (v @ sums) @ links} if has_hessian else {}
    return NonlinearConstraint(
        lambda z: sums @ (links @ z) ** 2, 1, 1, lambda z: 2 * sums * (links @ z) @ links, **second
    )


def pulled_chain(k, mean, spread):
    pull, angles = np.repeat([-0.6, -0.8], k), mean + spread * np.sin(np.arange(k))
    x0 = np.append(np.cos(angles).cumsum(), np.sin(angles).cumsum())
    call = {"fun": lambda z: pull @ z, "x0": x0, "jac": lambda z: pull}
    return call | {"constraints": unit_links(k)}, -pull * np.tile(np.arange(1, k + 1), 2)


@pytest.mark.parametrize(("mean", "spread"), [(0.0, 1.0), (0.9, 0.2)])
def test_short_rows_learn_their_curvature_from_the_jacobians_alone(mean, spread):
    """Eight secant pairs would need hundreds of steps, and so would a tension that stayed low."""
    call, straight = pulled_chain(200, mean, spread)
    result = solve(**call)
    assert result.success and result.njev < 50
    assert_allclose(result.x, straight, rtol=1e-4)


def test_short_rows_show_the_pattern_without_a_search(monkeypatch):
    monkeypatch.setattr(discovery, "SECANT_STEPS", 3)
    monkeypatch.setattr(discovery, "PARTITIONED_STEPS", 0)
    monkeypatch.setattr(discovery, "find_colouring", None)
    call, straight = pulled_chain(200, 0.0, 0.1)
    result = solve(**call)
    assert result.success and result.njev > 2 * result.nit
    assert_allclose(result.x, straight, rtol=1e-4)


def test_a_slow_restoration_keeps_clear_of_the_bounds():
    """A chain folded in a slot, whose end must come far out."""
    k = 20
    given = Arguments(
        fun=lambda z: 0.0,
        x0=0.3 * np.random.default_rng(0).random(2 * k),
        jac=np.zeros_like,
        hess=lambda z: sparse.csr_array((2 * k, 2 * k)),
        bounds=Bounds(0, np.repeat([k, 0.6], k)),
        constraints=[LinearConstraint(np.eye(2 * k)[k - 1], 18, 18), unit_links(k, True)],
    )
    problem = Problem(translate(given), Scales(np.ones(2 * k), 1.0, np.ones(k + 1)), is_sparse=True)
    for point in islice(restore(problem.at(given.x0)), 30):
        assert point.worst_violation < 0.1 or point.x.min() > 1e-7


def test_a_concave_objective_cancels_most_of_its_rows_curvature():
    """The leading eigenvector in a ball, from gradients alone."""
    n = 120
    values = np.append(1.0, np.linspace(0.9, 0.99, n - 1))
    ball = NonlinearConstraint(
        lambda x: x @ x,
        -np.inf,
        1,
        jac=lambda x: sparse.csr_array(2 * x[None]),
        hess=lambda x, v: 2 * v[0] * sparse.eye_array(n),
    )
    axes = np.linalg.qr(np.random.default_rng(0).normal(size=(n, n)))[0]
    A = (axes * values) @ axes.T
    result = solve(
        fun=lambda x: -x @ A @ x,
        x0=axes.sum(1) / n,
        jac=lambda x: -2 * A @ x,
        constraints=ball,
        **INTERIOR,
    )
    assert result.success and result.nit < 70
    assert result.fun == pytest.approx(-1, rel=1e-6)


@pytest.mark.parametrize("price", [1e6, 1e9])
def test_a_huge_price_on_a_bound_leaves_the_other_variables_their_accuracy(price):
    target = np.linspace(-1, 2, 40)
    result = minimize(
        fun=lambda z: np.sum((z[1:] - target) ** 2) + price * z[0],
        x0=np.append(0.0, np.ones(40)),
        jac=lambda z: np.append(price, 2 * (z[1:] - target)),
        hess=lambda z: sparse.diags_array(np.append(0.0, np.full(40, 2.0))),
        bounds=Bounds(0, np.inf),
        method=penaltymin.barrier,
        **INTERIOR,
    )
    assert result.success
    assert_allclose(result.x[1:], np.maximum(target, 0), atol=3e-3)


def test_new_scales_keep_the_ordering_but_not_duals_that_dwarf_the_objective():
    model = translate(Arguments(**van_der_pol(6000)))
    scales = Scales(np.ones(6000), 1e4, np.ones(model.source.size))
    point = Problem(model, scales, is_sparse=True).at(model.x0)
    _, iterate = islice(primal_dual(Iterate(point, 0 * point.c), USUAL), 2)
    moved = iterate.moved_to(point.problem.changed(scales=replace(scales, objective=1.0)))
    descent = InteriorDescent(moved)
    assert descent.system.kkt is iterate.kkt
    assert descent.state.products.mean() < 10
