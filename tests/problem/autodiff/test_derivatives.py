"""The adapter's derivatives against closed forms. Compiling is dear, so functions are few."""

import pickle

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import sparse
from scipy.optimize import NonlinearConstraint
from scipy.sparse.linalg import LinearOperator

from benchmarks.autodiff.problems import curved_chain
from penaltymin import UnsupportedProblem
from penaltymin.problem.autodiff.adapter import with_automatic_derivatives
from penaltymin.problem.translate import Arguments

jax = pytest.importorskip("jax")
jnp = jax.numpy
N = 400


def adapted(fun, n, *args):
    """`fun`, `jac` and `hess(x, v)`, as `minimax` gets them."""
    return with_automatic_derivatives(Arguments(fun, np.zeros(n), args), "jax")


def assert_same(matrix, expected):
    assert abs(matrix - expected).max() <= 1e-13 * abs(expected).max()


def waves(x, a):
    return [jnp.sin(a * x[0]) * x[1], x[1] ** 3]


def test_small_derivatives_are_arrays_in_double_precision():
    found, x, v = adapted(waves, 2, 3.0), np.array([0.1, 0.7]), np.array([2.0, -1.0])
    sin, cos = np.sin(0.3), np.cos(0.3)
    assert_same(found.fun(x), np.array([0.7 * sin, 0.343]))
    assert_same(found.jac(x), np.array([[2.1 * cos, sin], [0, 1.47]]))
    assert_same(found.hess(x, v), np.array([[-12.6 * sin, 6 * cos], [6 * cos, -4.2]]))
    assert_same(pickle.loads(pickle.dumps(found)).jac(x), found.jac(x))


def test_a_pattern_grows_after_a_start_where_all_is_zero():
    chain = curved_chain(N)
    found, rng = adapted(chain.rows, N, jnp), np.random.default_rng(0)
    assert found.jac(chain.x0).nnz == 0
    for weights in np.eye(N // 2 - 1)[0], rng.normal(size=N // 2 - 1):
        x = rng.normal(size=N)
        assert sparse.issparse(found.jac(x)) and sparse.issparse(found.hess(x, weights))
        assert_same(found.jac(x), chain.jacobian(x))
        assert_same(found.hess(x, weights), chain.row_hessian(x, weights))


def switched(x, left, right, weights):
    return weights * jnp.where(x > 0, x[left], 2 * x[right])


@settings(max_examples=8)
@given(st.integers(0, 2**32))
def test_patterns_follow_indices_zeros_and_branches(seed):
    rng, rows = np.random.default_rng(seed), np.arange(100)
    left, right = rng.integers(0, 100, (2, 100))
    weights = rng.integers(0, 2, 100) * 10.0 ** rng.uniform(-12, 12, 100)
    found = adapted(switched, 100, left, right, weights)
    x = rng.normal(size=100)
    for flipped in rng.integers(0, 100, 3):
        x[flipped] *= -1
        expected = np.zeros((100, 100))
        expected[rows, np.where(x > 0, left, right)] = weights * np.where(x > 0, 1, 2)
        assert np.array_equal(found.jac(x).toarray(), expected)


def test_a_full_row_and_a_full_column_stay_sparse():
    found = adapted(lambda x: jnp.append(x[:-1] ** 2 * x[-1], jnp.sum(x**3)), N)
    x, v = np.random.default_rng(0).normal(size=(2, N))
    jacobian, hessian = np.diag(2 * x * x[-1]), np.diag(6 * v[-1] * x)
    jacobian[:, -1], jacobian[-1] = x**2, 3 * x**2
    hessian[:-1, :-1] += np.diag(2 * v[:-1] * x[-1])
    hessian[-1, :-1] = hessian[:-1, -1] = 2 * v[:-1] * x[:-1]
    for matrix, expected in ((found.jac(x), jacobian), (found.hess(x, v), hessian)):
        assert matrix.nnz == 3 * N - 2
        assert_same(matrix, expected)


def test_many_long_rows_stay_sparse():
    def margins(x):
        plan = x.reshape(60, 60) ** 2
        return jnp.concatenate([plan.sum(0), plan.sum(1)])

    x, ones, eye = np.arange(1.0, 3601), np.ones((1, 60)), sparse.eye_array(60)
    expected = sparse.vstack([sparse.kron(ones, eye), sparse.kron(eye, ones)]) * (2 * x)
    matrix = adapted(margins, 3600).jac(x)
    assert matrix.nnz == 7200
    assert_same(matrix, expected)


def test_a_dense_hessian_is_an_array_or_when_large_an_operator():
    for n, kind in ((130, np.ndarray), (20_000, LinearOperator)):
        direction = np.linspace(-1, 2, n)
        hessian = adapted(lambda x: jnp.sum(x) ** 2 + x @ x, n).hess(np.ones(n))
        assert isinstance(hessian, kind)
        assert_same(hessian @ direction, 2 * direction.sum() + 2 * direction)


def test_a_dense_jacobian_that_cannot_fit_is_refused():
    with pytest.raises(UnsupportedProblem, match="`fun` is a dense 6000 by 6000"):
        adapted(lambda x: x / jnp.sum(x), 6000).jac(np.ones(6000))


def test_cancellation_starts_no_search_and_nan_spoils_no_pattern(monkeypatch):
    found, x = adapted(lambda x: jnp.sqrt(x) * (1 + 1e9) - 1e9 * jnp.sqrt(x), N), np.ones(N)
    assert np.isnan(found.jac(-x).data).sum() == N
    assert found.jac(x).nnz == N
    monkeypatch.delattr("penaltymin.problem.autodiff.compression.find_pattern")
    assert np.allclose(found.jac(4 * x).diagonal(), 0.25, rtol=1e-5)


def cube_by_loop(x):
    """Which JAX can differentiate only forwards."""
    return jax.lax.while_loop(lambda s: s[0] < 2, lambda s: (s[0] + 1, s[1] * x), (0, x))[1]


@jax.custom_vjp
def cube_by_rule(x):
    """And this only backwards."""
    return x**3


cube_by_rule.defvjp(lambda x: (cube_by_rule(x), x), lambda x, weights: (3 * x**2 * weights,))


@pytest.mark.parametrize("cube, n", [(cube_by_loop, 2), (cube_by_rule, 100)])
def test_one_direction_of_differentiation_is_enough(cube, n):
    found, x = adapted(cube, n), np.linspace(1, 2, n)
    assert_same(found.jac(x), np.diag(3 * x**2))
    assert_same(found.hess(x, x), np.diag(6 * x**2))


def test_a_custom_rule_is_never_taken_for_another():
    def with_slope(slope):
        function = jax.custom_jvp(lambda x: x)
        function.defjvp(lambda primals, tangents: (primals[0], slope * tangents[0]))
        return function

    assert [adapted(with_slope(slope), 1).jac(np.ones(1)).item() for slope in (2, 3)] == [2, 3]


def test_the_callers_constraint_is_left_as_it_was():
    own = NonlinearConstraint(lambda x: waves(x, 3.0), 0, 1, keep_feasible=True)
    (new,) = with_automatic_derivatives(Arguments(None, [0, 0], constraints=own), "jax").constraints
    assert own.jac == "2-point" and not callable(own.hess)
    assert callable(new.jac) and callable(new.hess) and new.keep_feasible
