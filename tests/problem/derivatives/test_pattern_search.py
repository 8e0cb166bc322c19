"""Sparse symmetric matrices recovered from their products."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose
from scipy import sparse
from scipy.sparse.linalg import LinearOperator

from penaltymin.problem.derivatives.pattern_search import find_colouring, recovered
from tests.support.black_box import Recorded, assert_solved_at, solve
from tests.support.sparse_problems import differences


def counted(matrix):
    product = Recorded(matrix.__matmul__)
    return LinearOperator(matrix.shape, product, dtype=float), product


@given(st.integers(0, 10**6), st.integers(1, 300), st.integers(0, 3), st.integers(0, 3))
def test_any_sparse_matrix_with_a_few_full_rows(seed, n, per_row, full_rows):
    rng = np.random.default_rng(seed)
    half = sparse.random_array((n, n), density=min(per_row / n, 1), rng=rng).toarray()
    half[rng.integers(n, size=full_rows)] = rng.standard_normal((full_rows, n))
    matrix, sizes = half + half.T, 10 ** rng.uniform(0, 3, n)
    found = recovered(matrix, find_colouring(matrix, sizes), sizes)
    assert_allclose(found.toarray(), matrix, atol=1e-12)


@pytest.mark.parametrize(("n", "most"), [(1000, 50), (30_000, 80)])
def test_products_grow_as_the_logarithm_of_the_size(n, most):
    operator, product = counted(differences(n).T @ differences(n))
    assert find_colouring(operator, np.ones(n)).count == 3
    assert product.calls <= most


def test_a_full_matrix_is_given_up_early():
    operator, product = counted(np.ones((1000, 1000)))
    assert find_colouring(operator, np.ones(1000)) is None
    assert product.calls <= 20


def test_entries_that_appear_later_are_found():
    """Neighbours are coupled only near the solution, long after the first search."""
    n = 600
    change, target = differences(n), np.resize([0.0, 1.0], n)

    def excess(x):
        return np.maximum(change @ x - 0.9, 0)

    def hessp(x, p):
        return 12 * (x - target) ** 2 * p + 1e3 * change.T @ ((excess(x) > 0) * (change @ p))

    result = solve(
        fun=lambda x: np.sum((x - target) ** 4) + 500 * np.sum(excess(x) ** 2),
        jac=lambda x: 4 * (x - target) ** 3 + 1e3 * change.T @ excess(x),
        hessp=hessp,
        x0=np.resize([1.0, 0.0], n),
    )
    assert_solved_at(result, np.resize([0.05, 0.95], n))
    assert result.nit < 30
