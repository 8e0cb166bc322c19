"""Differences, plain and coloured: their values, their cost and where they call the functions."""

import tracemalloc

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose
from scipy import sparse
from scipy.optimize import Bounds, LinearConstraint, NonlinearConstraint, OptimizeWarning
from scipy.sparse.linalg import LinearOperator

from penaltymin import UnsupportedProblem
from penaltymin.arrays import dense
from penaltymin.interface.derivative_options import differences_for
from penaltymin.interface.options import Options
from penaltymin.problem.derivatives.lagrangian_hessian import given_hessian
from penaltymin.problem.problem import Problem, Scales
from penaltymin.problem.translate import Arguments, translate
from tests.support.black_box import Recorded, assert_solved_at, eq, solve

ACCURACY = {"forward": 1e-6, "central": 1e-8, "complex": 1e-13}
seeds, schemes = st.integers(0, 10**6), st.sampled_from(list(ACCURACY))


def point_at(x0, options=None, is_sparse=True, **call):
    """The start of a problem in unit scales. The objective is zero unless given."""
    call = call if "fun" in call else {"fun": lambda x: 0.0, "jac": np.zeros_like, **call}
    model = translate(Arguments(x0=x0, **call))
    scales = Scales(np.ones(model.free.size), 1.0, np.ones(model.source.size))
    differences = differences_for(model, Options(**options or {}))
    return Problem(model, scales, differences, is_sparse).at_user(model.x0)


def band(rows, columns, offsets):
    return sparse.diags_array([1.0] * len(offsets), offsets=offsets, shape=(rows, columns)).tocsr()


def links(x):
    return x[1:] - x[:-1] ** 2


def links_jacobian(x):
    shape = x.size - 1, x.size
    return sparse.diags_array([-2 * x[:-1], np.ones(x.size - 1)], offsets=[0, 1], shape=shape)


def random_box(rng, x):
    """Each variable is free, on either bound, or fixed. The first is always free."""
    at_lower, at_upper = rng.random((2, x.size)) < 0.3
    at_lower[0] = False
    return Bounds(np.where(at_lower, x, -9), np.where(at_upper, x, 9))


@given(seeds, schemes, st.booleans())
def test_jacobian_is_right_from_distinct_points_inside_the_bounds(seed, scheme, coloured):
    rng = np.random.default_rng(seed)
    matrix = rng.normal(size=(9, 14)) * (rng.random((9, 14)) < 0.2)
    x = rng.uniform(-1, 1, 14)
    fun, box = Recorded(lambda x: matrix @ np.sin(x)), random_box(rng, x)
    options = {"finite_diff_scheme": scheme, "jac_sparsity": [matrix if coloured else None]}
    point = point_at(x, options, bounds=box, constraints=eq(fun))
    expected = (matrix * np.cos(x))[:, box.lb < box.ub]
    assert_allclose(dense(point.J), expected, rtol=0, atol=ACCURACY[scheme])
    assert fun.stayed_within(box.lb, box.ub) and fun.repeats == 0


@given(seeds, st.booleans(), st.sampled_from([np.tril, np.triu, np.array]))
def test_hessian_from_a_pattern_is_right(seed, has_jac, part):
    rng = np.random.default_rng(seed)
    matrix = rng.normal(size=(12, 12)) * (rng.random((12, 12)) < 0.1)
    matrix[rng.integers(12, size=seed % 3)] = 1.0  # up to two full rows
    matrix += matrix.T
    x = rng.uniform(-1, 1, 12)
    box = random_box(rng, x)
    point = point_at(
        x,
        {"hess_sparsity": part(abs(matrix) + np.eye(12))},
        fun=lambda x: x @ matrix @ x / 2,
        jac=(lambda x: matrix @ x) if has_jac else None,
        bounds=box,
        constraints=eq(lambda x: np.sin(x).sum(), jac=np.cos),
    )
    free = np.ix_(box.lb < box.ub, box.lb < box.ub)
    hessian = given_hessian(point, np.array([3.0]))
    assert point.problem.has_all_hessians and sparse.issparse(hessian)
    assert_allclose(hessian.toarray(), (matrix - np.diag(3 * np.sin(x)))[free], atol=1e-5)


def test_a_large_shuffled_band_takes_a_few_calls():
    n = 100_000
    order, x = np.random.default_rng(0).permutation(n), np.linspace(0, 1, n)
    fun = Recorded(lambda x: links(x[order]))
    back = np.argsort(order)
    pattern = band(n - 1, n, [0, 1])[:, back]
    point = point_at(
        x, constraints=NonlinearConstraint(fun, 0, 0, "2-point", None, False, None, pattern)
    )
    assert abs(point.J - links_jacobian(x[order]).tocsr()[:, back]).max() < 1e-6
    assert fun.calls <= 1 + 3


def test_a_full_row_of_the_hessian_costs_one_more_gradient():
    n = 20_000
    jac = Recorded(lambda x: np.append(2 * x[-1] * x[:-1], x[:-1] @ x[:-1]))
    pattern = sparse.vstack([sparse.eye_array(n - 1, n), np.ones((1, n))])
    x = np.linspace(1, 2, n)
    fun = lambda x: x[-1] * x[:-1] @ x[:-1]  # noqa: E731
    hessian = given_hessian(point_at(x, {"hess_sparsity": pattern}, fun=fun, jac=jac), np.zeros(0))
    assert jac.calls == 1 + 2
    assert_allclose(hessian.diagonal()[:-1], 4, rtol=1e-6)
    assert_allclose(hessian[[n - 1]].toarray()[0, :-1], 2 * x[:-1], rtol=1e-6)


def test_a_long_gradient_forms_no_square_matrix(monkeypatch):
    monkeypatch.setattr("penaltymin.problem.functions.MEMO_BYTES", 2**16)
    x = np.linspace(0, 1, 2000)
    point = point_at(x, fun=lambda x: x @ x)
    tracemalloc.start()
    gradient, peak = point.g, tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert_allclose(gradient, 2 * x, atol=1e-4)
    assert peak < x.size * x.nbytes / 5


def test_difference_points_do_not_push_their_centre_out_of_memory(monkeypatch):
    monkeypatch.setattr("penaltymin.problem.functions.MEMO_BYTES", 0)
    fun, jac = Recorded(lambda x: x @ x), Recorded(np.cos)
    constraint = NonlinearConstraint(lambda x: np.sin(x).sum(), 0, 0, jac, "2-point")
    point = point_at(np.ones(9), fun=fun, constraints=constraint)
    assert_allclose(point.g, 2, rtol=1e-6)
    assert_allclose(given_hessian(point, np.ones(1)).diagonal(), -np.sin(1), rtol=1e-6)
    assert point.problem.at(point.x).differentiable
    assert jac.calls == 10 and fun.calls == 19  # `fun` runs before each `jac`


@pytest.mark.parametrize("scheme", ["forward", "central"])
@pytest.mark.parametrize("blank", [False, True], ids=["NaN rows", "all NaN"])
@pytest.mark.parametrize("coloured", [False, True], ids=["plain", "coloured"])
def test_variables_that_need_opposite_sides(scheme, blank, coloured):
    x, sides = np.linspace(1, 2, 12), np.array([1, 1, -1, 0, -1, 1, 0, 0, -1, -1, 1, 0])

    def squares(moved):
        outside = sides * (moved - x) > 0
        return np.where(outside.any() if blank else outside, np.nan, moved**2)

    fun = Recorded(squares)
    options = {"finite_diff_scheme": scheme, "jac_sparsity": np.eye(12) if coloured else None}
    assert_allclose(dense(point_at(x, options, constraints=eq(fun)).J), np.diag(2 * x), atol=1e-6)
    assert fun.repeats == 0 and (blank or not coloured or fun.calls <= 7)


@pytest.mark.parametrize("pattern", [None, np.eye(3)], ids=["plain", "coloured"])
def test_a_narrow_domain_shortens_the_step_and_an_empty_one_gives_nan(pattern):
    widths = np.array([np.inf, 1e-10, 0.0])
    constraint = eq(lambda x: np.where(abs(x) <= widths, 3 * x, np.nan))
    point = point_at(np.zeros(3), {"jac_sparsity": [pattern]}, constraints=constraint)
    assert_allclose(dense(point.J).diagonal(), [3, 3, np.nan])


@pytest.mark.parametrize("is_linear", [True, False], ids=["linear", "nonlinear"])
@pytest.mark.parametrize("scheme", ["forward", "central"])
def test_many_active_keep_feasible_rows_cost_few_calls(scheme, is_linear):
    n = 300
    x, signs = np.linspace(1, 2, n), np.random.default_rng(0).choice([-1.0, 1.0], n)
    guard = LinearConstraint(sparse.diags_array(signs), ub=signs * x, keep_feasible=True)
    if not is_linear:
        guard = NonlinearConstraint(lambda x: signs * x, -np.inf, signs * x, keep_feasible=True)
    fun, patterns = Recorded(links), [sparse.eye_array(n), band(n - 1, n, [0, 1])]
    options = {"finite_diff_scheme": scheme, "jac_sparsity": patterns}
    point = point_at(x, options, constraints=[guard, eq(fun)])
    assert abs(point.user_jacobians[2] - links_jacobian(x)).max() < 1e-6
    assert (signs * (np.array(fun.points) - x) <= 0).all()
    assert fun.calls <= 12 and fun.repeats == 0


def test_hessian_without_a_pattern_is_an_operator_inside_the_bounds():
    rng = np.random.default_rng(0)
    x, direction = rng.uniform(-1, 1, (2, 6000))
    jac, box = Recorded(lambda x: np.exp(x) + x.mean()), random_box(rng, x)
    fun = lambda x: np.exp(x).sum() + x.sum() * x.mean() / 2  # noqa: E731
    hessian = given_hessian(point_at(x, fun=fun, jac=jac, hess="2-point", bounds=box), np.zeros(0))
    free = box.lb < box.ub
    expected = (np.exp(x) * direction)[free] + direction[free].sum() / x.size
    assert isinstance(hessian, LinearOperator)
    assert_allclose(hessian @ direction[free], expected, atol=1e-6)
    assert jac.calls == 3 and jac.stayed_within(box.lb, box.ub)


def test_functions_are_called_point_by_point():
    order = []

    def logged(x):
        order.append(tuple(x))
        return x.sum()

    assert_allclose(point_at([1, 2, 3], fun=logged, constraints=eq(logged)).g, 1)
    assert len(order) == 8 and order[::2] == order[1::2]


def test_a_large_constraint_without_a_pattern_is_refused_at_once():
    fun = Recorded(links)
    with pytest.raises(UnsupportedProblem, match=r"constraints\[0\].* 5999 by 6000 .*jac_sparsity"):
        point_at(np.ones(6000), constraints=eq(fun))
    assert fun.calls == 1


def with_budget(n):
    pattern = sparse.vstack([band(n - 1, n, [0, 1]), np.ones((1, n))])
    constraint = eq(lambda x: np.append(links(x), x.sum()))
    return point_at(np.ones(n), {"jac_sparsity": pattern}, constraints=constraint)


def test_a_full_row_of_a_jacobian_is_never_silent():
    with pytest.warns(OptimizeWarning, match="1500 calls.* row, 1499,.* LinearConstraint"):
        with_budget(1500)
    with pytest.raises(UnsupportedProblem, match="100000 by 100000.* row, 99999,"):
        with_budget(100_000)
    with pytest.warns(OptimizeWarning, match=r"constraints\[0\]` takes 6000 calls"):
        point_at(np.ones(6000), constraints=eq(np.sum))


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"jac_sparsity": [None, None]}, "for each of the 1 entries"),
        ({"jac_sparsity": [np.eye(3)]}, r"constraints\[0\] has shape \(3, 3\); expected \(2, 3\)"),
        ({"jac_sparsity": ["banded"]}, "must be a sparse matrix or an array"),
        ({"hess_sparsity": np.eye(2)}, r"`hess_sparsity` has shape \(2, 2\)"),
    ],
)
def test_bad_patterns_are_named(options, message):
    with pytest.raises(ValueError, match=message):
        solve(fun=np.sum, x0=np.ones(3), constraints=eq(links), options=options)


def chain(n, **options):
    fun, constraint = Recorded(lambda x: (np.sum((x - 1) ** 2), 2 * (x - 1))), Recorded(links)
    patterns = {"jac_sparsity": band(n - 1, n, [0, 1]), "hess_sparsity": sparse.eye_array(n)}
    call = {"fun": fun, "jac": True, "x0": np.full(n, 0.9), "constraints": eq(constraint)}
    return solve(**call, options=patterns | options), fun, constraint


def test_a_solve_with_both_patterns():
    result, fun, constraint = chain(60)
    assert_solved_at(result, np.ones(60))
    assert fun.calls == result.nfev and fun.repeats <= 1 and constraint.repeats == 0
    assert constraint.calls < 30 * (result.nit + 1)


def test_maxfev_counts_gradients_that_come_with_the_value():
    result, fun, _ = chain(60, maxfev=3)
    assert not result.success and fun.calls == result.nfev == 3
