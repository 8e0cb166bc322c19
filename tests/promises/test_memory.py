"""Memory follows the real size of the problem, and limits hold where calls are many."""

import time
import tracemalloc

import numpy as np
import pytest
from scipy import sparse
from scipy.optimize import Bounds, LinearConstraint, NonlinearConstraint, rosen, rosen_der

import penaltymin
from penaltymin import Status
from tests.promises.every_method import on_every_method, solve, takes_rows
from tests.support.black_box import Recorded, assert_solved_at, distance_to, ineq

AL, N = "augmented_lagrangian", 8000


@pytest.fixture
def traced():
    tracemalloc.start()
    yield tracemalloc.get_traced_memory
    tracemalloc.stop()


@on_every_method()
def test_fixed_variables_cost_no_square_matrix(method, traced):
    is_free = np.arange(N) < 3
    rows = [LinearConstraint(np.ones(N), -np.inf, 1.2)] * takes_rows(method)
    if rows and method != "least_distance":
        rows.append(NonlinearConstraint(lambda x: np.full(200, x[:3] @ x[:3]), -np.inf, 9))
    call = {"fun": lambda x: np.sum((x[:3] - 0.5) ** 2), "x0": np.full(N, 0.9)}
    call |= {"bounds": Bounds(0, is_free), "constraints": rows}
    result = solve(method, call)
    assert_solved_at(result, is_free * (0.4 if rows else 0.5))
    assert_solved_at(solve(method, call, warm_start=result), result.x)
    assert traced()[1] < N * N * 8 / 10


def test_many_constraints_share_one_memory(monkeypatch, traced):
    monkeypatch.setattr("penaltymin.problem.functions.MEMO_BYTES", 2**17)
    rows, used = [ineq(lambda x, k=k: 30 - x[k % 5]) for k in range(30)], []
    call = {"fun": rosen, "jac": rosen_der, "x0": np.zeros(5), "constraints": rows}
    solve(AL, call | {"callback": lambda x: used.append(traced()[0])}, maxiter=20)
    assert len(used) == 20 and used[-1] - used[5] < 2**17


def test_dense_matrices_that_cannot_fit_are_refused_by_name(monkeypatch):
    monkeypatch.setattr("penaltymin.validation._memory", lambda: 2**30)
    with pytest.raises(penaltymin.UnsupportedProblem, match="`sparse_jacobian=False` needs 1.9 GB"):
        solve(AL, {"fun": np.sum, "x0": np.zeros(N)}, sparse_jacobian=False)
    rows = LinearConstraint(sparse.eye_array(100_000, 1000), 0, np.inf)
    with pytest.raises(penaltymin.UnsupportedProblem, match="`exact_penalty`.*100000 rows"):
        solve("exact_penalty", {"fun": np.sum, "x0": np.zeros(1000), "constraints": rows})


@pytest.mark.parametrize("is_sparse", [False, True])
def test_maxtime_holds_among_hessian_products(monkeypatch, is_sparse):
    weights = np.linspace(1, 1e4, 100)
    hessp = Recorded(lambda x, p: weights * p)
    monkeypatch.setattr(time, "monotonic", lambda: float(hessp.calls))  # a second for each
    call = {"fun": lambda x: weights @ x**2 / 2, "jac": weights.__mul__, "x0": np.ones(100)}
    result = solve(AL, call | {"hessp": hessp}, maxtime=5, sparse_jacobian=is_sparse)
    assert result.status == Status.TIME_LIMIT and result.nhev == hessp.calls == 6


def test_certify_finds_a_sparse_hessians_pattern():
    def jac(x):
        return 2 * (x - 1) + weight * (np.append(x[1:] - 1, 0) + np.append(0, x[:-1] - 1))

    def fun(x):
        return distance_to(1)(x) + weight * (x[1:] - 1) @ (x[:-1] - 1)

    for weight, verdict in ((0.9, "strict local minimum"), (1.1, "not a minimum")):  # noqa: B007
        found = penaltymin.certify(np.ones(6000), fun, jac=(counted := Recorded(jac)))
        assert found.verdict == verdict and counted.calls < 300
