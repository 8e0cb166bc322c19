"""Sparse KKT solves against dense linear algebra."""

import numpy as np
import pytest
from cvxopt import cholmod
from hypothesis import given
from hypothesis import strategies as st
from scipy import sparse

from penaltymin.subproblems.sparse_factors import SIMPLICIAL, Factors
from penaltymin.subproblems.sparse_kkt import SparseKKT


def random_blocks(rng, n, m, density=0.3):
    half = sparse.random_array((n, n), density=density, rng=rng, data_sampler=rng.standard_normal)
    J = sparse.random_array((m, n), density=density, rng=rng, data_sampler=rng.standard_normal)
    return sparse.csr_array(half + half.T), sparse.csr_array(J)


def dense_matrix(H, J, diagonal, softness):
    H, J = H.toarray(), J.toarray()
    return np.block([[H + np.diag(diagonal), J.T], [J, -np.diag(softness)]])


@given(st.integers(0, 10**6), st.integers(1, 12), st.integers(0, 8), st.sampled_from([0.5, 3, 9]))
def test_inertia_and_solution_match_dense_algebra(seed, n, m, shift):
    rng = np.random.default_rng(seed)
    H, J = random_blocks(rng, n, m)
    diagonal, softness = np.full(n, float(shift)), 10 ** rng.uniform(-6, 0, m)
    K = dense_matrix(H, J, diagonal, softness)
    kkt = SparseKKT()
    kkt.load(H, J)
    is_definite = kkt.factor(diagonal, softness)
    assert is_definite == (np.count_nonzero(np.linalg.eigvalsh(K) > 0) == n)
    if is_definite:
        rhs = rng.standard_normal(n + m)
        assert K @ kkt.solve(rhs) == pytest.approx(rhs, abs=1e-6)


def test_zero_diagonal_blocks_are_solved_exactly():
    H, J = sparse.csr_array((3, 3)), sparse.csr_array([[1.0, 2, 0], [0, 1, 3], [4, 0, 1]])
    kkt, rhs = SparseKKT(), np.arange(1.0, 7)
    kkt.load(H, J)
    assert kkt.factor(np.zeros(3), np.zeros(3))
    expected = np.linalg.solve(dense_matrix(H, J, np.zeros(3), np.zeros(3)), rhs)
    assert kkt.solve(rhs) == pytest.approx(expected, rel=1e-7)


def test_a_weak_stiff_row_still_holds_up_large_negative_curvature():
    kkt = SparseKKT()
    kkt.load(sparse.csr_array([[-1e7]]), sparse.csr_array([[1e-3]]))
    assert kkt.factor(np.zeros(1), np.array([1e-15]))
    assert not kkt.factor(np.zeros(1), np.array([1e-12]))


def test_a_flickering_pattern_is_not_analysed_again():
    rng = np.random.default_rng(0)
    blocks, kkt, counts = [random_blocks(rng, 30, 10, 0.05) for _ in range(2)], SparseKKT(), []
    diagonal, softness, rhs = np.full(30, 9.0), np.full(10, 1e-3), rng.standard_normal(40)
    for H, J in blocks * 3:
        kkt.load(H, J)
        assert kkt.factor(diagonal, softness)
        assert dense_matrix(H, J, diagonal, softness) @ kkt.solve(rhs) == pytest.approx(rhs)
        counts.append(kkt.analyses)
    assert counts[-1] == counts[1]


def cube_laplacian(side=16):
    line = sparse.diags_array([-1.0, 2, -1], offsets=[-1, 0, 1], shape=(side, side))
    return sparse.csr_array(sparse.kronsum(sparse.kronsum(line, line), line))


@pytest.mark.parametrize(("shift", "is_definite"), [(0.0, True), (-0.15, True), (-0.25, False)])
def test_a_full_row_borders_a_condensed_grid(shift, is_definite):
    """The least eigenvalues are 0.10, which the full row holds up, and 0.20."""
    laplacian, kkt = cube_laplacian(), SparseKKT()
    n = laplacian.shape[0]
    J = sparse.vstack([np.ones((1, n)), sparse.eye_array(2, n)], "csr")
    kkt.load(laplacian, J)
    assert kkt.is_condensed
    assert kkt.factor(np.full(n, shift), np.full(3, 1e-9)) == is_definite
    if is_definite:
        rhs = np.random.default_rng(0).standard_normal(n + 3)
        assert kkt.multiply(kkt.solve(rhs)) == pytest.approx(rhs, abs=1e-5)
        assert kkt.pivoted_factorisations == 0


@pytest.mark.parametrize(("full_rows", "density"), [(0, 0.005), (2, 0.005), (0, 0.05)])
def test_the_pivoting_solver_needs_no_diagonal(full_rows, density):
    rng, factors = np.random.default_rng(0), Factors(SIMPLICIAL)
    H, J = random_blocks(rng, 400, 100, density)
    J = sparse.vstack([J + sparse.eye_array(100, 400), rng.random((full_rows, 400))], "csr")
    diagonal, softness = np.repeat([0.0, 9.0], [100, 300]), np.zeros(J.shape[0])
    K = dense_matrix(H, J, diagonal, softness)
    factors.load(H, J)
    rhs = rng.standard_normal(len(K))
    assert K @ factors.pivoting_solver(K.diagonal())(rhs) == pytest.approx(rhs, abs=1e-6)


def test_a_grid_is_condensed_and_leaves_cvxopts_options_alone():
    laplacian, before = cube_laplacian(), dict(cholmod.options)
    n = laplacian.shape[0]
    J, kkt = sparse.eye_array(n, format="csr")[::7], SparseKKT()
    kkt.load(laplacian, J)
    softness = np.full(J.shape[0], 1e-8)
    assert kkt.is_condensed
    assert not kkt.factor(np.full(n, -3.0), softness)
    assert kkt.factor(np.zeros(n), softness)
    rhs = np.random.default_rng(0).standard_normal(n + J.shape[0])
    K = sparse.block_array([[laplacian, J.T], [J, -sparse.diags_array(softness)]])
    assert K @ kkt.solve(rhs) == pytest.approx(rhs, abs=1e-6)
    assert dict(cholmod.options) == before
