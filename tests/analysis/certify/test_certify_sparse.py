"""Certificates and sensitivities of problems too large for dense matrices."""

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import sparse
from scipy.optimize import Bounds, LinearConstraint

from penaltymin import certify, sensitivity
from penaltymin.analysis.certify.tangent_space import DenseFace, SparseFace

N = 2100
X = np.linspace(1, 2, N)
CHAIN = sparse.diags_array([-1.0, 2.5, -1.0], offsets=[-1, 0, 1], shape=(N, N), format="csr")
# A budget, and a row for each of the first hundred pairs of variables.
ROWS = sparse.vstack(
    [np.ones((1, N)), sparse.kron(sparse.eye_array(100, N // 2), [[1, -1]])], "csr"
)
ON_BOUND = np.arange(N) % 3 == 2
ON_BOUND[:200] = False


def built_around_x(H=CHAIN, A=ROWS, push=1.0 * ON_BOUND):
    """X is stationary, with multipliers of 1 on the rows and `push` on the lower bounds."""
    slope = push - H @ X - A.T @ np.ones(A.shape[0])
    return {
        "fun": lambda x: x @ (H @ x) / 2 + slope @ x,
        "jac": lambda x: H @ x + slope,
        "hess": lambda x: H,
        "bounds": Bounds(np.where(ON_BOUND, X, 0), np.inf),
        "constraints": LinearConstraint(A, -np.inf, A @ X),
    }


@pytest.mark.parametrize(
    "second",
    [
        {"hess": lambda x: CHAIN},
        {"hessp": lambda x, p: CHAIN @ p},
        {"options": {"hess_sparsity": CHAIN}},
    ],
    ids=["hess", "hessp", "pattern"],
)
def test_a_large_minimum(second):
    certificate = certify(X, **built_around_x() | {"hess": None} | second)
    assert certificate.verdict == "strict local minimum", certificate
    assert_allclose(certificate.multipliers, 1, atol=1e-7)
    assert_allclose(certificate.v[1], -1.0 * ON_BOUND, atol=1e-7)


def test_a_large_saddle():
    H = sparse.csr_array(CHAIN - sparse.csr_array(([9.0], ([1500], [1500])), (N, N)))
    certificate = certify(X, **built_around_x(H))
    direction = certificate.descent_direction
    assert certificate.verdict == "not a minimum"
    assert direction @ (H @ direction) < -6 and abs(ROWS @ direction).max() < 1e-7


def test_large_degenerate_problems():
    twice = certify(X, **built_around_x(A=sparse.vstack([ROWS, ROWS[[7]]], "csr")))
    assert twice.verdict == "degenerate"
    assert twice.dependent == ("constraints[0][7]", "constraints[0][101]")
    weak = certify(X, **built_around_x(push=1.0 * (ON_BOUND & (np.arange(N) != 902))))
    assert (weak.verdict, weak.weakly_active) == ("degenerate", ("the lower bound on x[902]",))


def test_a_large_problem_with_one_bound_to_release():
    push = np.where(np.arange(N) == 902, -1.0, ON_BOUND)
    certificate = certify(X, **built_around_x(push=push))
    assert certificate.verdict == "not stationary"
    assert certificate.descent_direction.argmax() == 902


def test_large_sensitivities():
    def problem(p):
        return {
            "fun": lambda x: (x - X) @ (x - X) / 2,
            "jac": lambda x: x - X,
            "hess": lambda x: sparse.eye_array(N),
            "constraints": LinearConstraint(ROWS[[0]], p, p),
        }

    found = sensitivity(problem, X.sum() + N, X + 1)
    assert_allclose(found.x, 1 / N, rtol=1e-6)
    assert_allclose(found.fun, [1], rtol=1e-6)


@pytest.mark.parametrize("seed", range(6))
def test_sparse_and_dense_faces_agree(seed):
    rng = np.random.default_rng(seed)
    A, root = rng.normal(size=(3, 8)), rng.normal(size=(8, 8))
    H, g, r = root @ root.T - seed * np.eye(8), rng.normal(size=8), rng.normal(size=3)
    ours, reference = SparseFace(sparse.csr_array(A), 1e-10), DenseFace(A, 1e-10)
    assert ours.independence == pytest.approx(reference.independence, rel=0.1)
    curved, expected = ours.curved(sparse.csr_array(H)), reference.curved(H)
    assert curved.least == pytest.approx(expected.least, rel=0.03)
    for found, right in zip(curved.newton(g, r, 6.0), expected.newton(g, r, 6.0), strict=True):
        assert_allclose(found, right, atol=1e-7)
