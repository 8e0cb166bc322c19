"""Matrices on kept patterns, and the dense KKT solver, against plain dense algebra."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose
from scipy import sparse

from penaltymin.steps.curvature.partitioned import Elements
from penaltymin.subproblems.dense_kkt import DenseKKT
from penaltymin.subproblems.sparse_matrix import Reader


@given(st.integers(0, 10**6), st.sampled_from(["csr", "csc", "coo"]))
def test_a_reader_follows_the_values_and_the_pattern(seed, kind):
    rng, read = np.random.default_rng(seed), Reader()
    first, other = (sparse.random_array((5, 4), density=0.4, rng=rng, format=kind) for _ in "ab")
    matrices = [first, -2 * first, other]
    copies, expected = [*map(read, matrices)], [matrix.toarray() for matrix in matrices]
    first.data[:] = 0
    assert copies[0].pattern is copies[1].pattern
    for copy, array in zip(copies, expected, strict=True):
        assert_allclose(abs(copy * 3.0).T @ np.arange(5.0), 3 * abs(array).T @ np.arange(5.0))
        assert_allclose(abs((copy + copy)[1:]).T.toarray(), 2 * abs(array[1:]).T)


def test_a_reader_sums_duplicates():
    twice, read = sparse.csr_array(([1, 4, -3], [1, 0, 1], [0, 3]), (1, 2)), Reader()
    for _ in range(2):
        assert_allclose(abs(read(twice)).toarray(), [[4, 2]])


@pytest.mark.parametrize("stiff_rows", [0, 2])
def test_many_rows_on_few_variables_are_reduced(stiff_rows):
    rng, kkt = np.random.default_rng(0), DenseKKT()
    H, J = np.diag([1.0, 2, -1e-3]), rng.normal(size=(200, 3))
    softness = np.repeat([1e-12, 1e2], [stiff_rows, 200 - stiff_rows])
    kkt.load(H, J)
    assert not kkt.factor(np.full(3, -1e3), softness)
    assert kkt.factor(np.zeros(3), softness)
    rhs = rng.normal(size=203)
    expected = np.linalg.solve(np.block([[H, J.T], [J, -np.diag(softness)]]), rhs)
    assert_allclose(kkt.solve(rhs), expected, rtol=1e-7, atol=1e-10)


def test_elements_learn_quadratics_and_keep_them_as_they_grow():
    rng, hessians = np.random.default_rng(0), np.zeros((2, 4, 4))
    hessians[0, :2, :2], hessians[1, 1:, 1:] = (
        [[2, -1], [-1, 0]],
        [[1, 2, 0], [2, -3, 1], [0, 1, 5]],
    )
    elements = Elements(np.array([0, 1, 5, 6, 7]), 2, 4)
    for step in rng.normal(size=(3, 4)):
        elements.learn(step, (hessians @ step).ravel()[elements.keys], np.full(5, 1e-12))
    total = elements.grown(np.array([3, 4])).total(np.array([1.0, 2]), np.ones(4))
    assert_allclose(total.toarray(), hessians[0] + 2 * hessians[1] + np.eye(4), atol=1e-9)


def test_products_agree_with_scipy_for_every_kind_of_operand():
    given = sparse.random_array((4, 6), density=0.5, rng=np.random.default_rng(0), format="csr")
    read = Reader()(given)
    for ours, theirs in (read, given), (read.T, given.T), (read[1:], given[1:]):
        ramp = np.arange(2.0 * ours.shape[1])
        for other in ramp[::2], ramp[::2] > 2, 1j * ramp[::2], ramp.reshape(-1, 2), [*ramp[::2]]:
            assert np.array_equal(ours @ other, theirs @ other)
            assert np.array_equal(ours.dot(other), theirs @ other)
        with pytest.raises(ValueError):
            ours @ ramp
