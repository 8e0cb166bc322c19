"""The QP shortcut and cvxopt, against each other and against the optimality conditions."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from penaltymin.subproblems import qp as qp_module
from penaltymin.subproblems.active_set import cold_sides, solve_from
from penaltymin.subproblems.cvxopt_qp import solve_with_cvxopt
from penaltymin.subproblems.qp import solve_qp
from penaltymin.subproblems.quadratic import QuadraticProgram


def random_qp(seed, softness, cap=np.inf):
    """A programme whose rows can all be met, with one of them repeated."""
    rng = np.random.default_rng(seed)
    n, m = rng.integers(1, 9), rng.integers(0, 12)
    root, J = rng.standard_normal((n, n)), rng.standard_normal((m, n))
    J[-1:] = J[:1]
    is_equality = np.arange(m) < min(m, n) // 2
    r = -J @ rng.uniform(-0.4, 0.4, n) - np.where(is_equality, 0, rng.random(m))
    lower = np.where(rng.random(n) < 0.6, -0.5, -np.inf)
    upper = np.where(rng.random(n) < 0.6, 0.5, np.inf)
    B, g = root @ root.T + 0.1 * np.eye(n), 3 * rng.standard_normal(n)
    floor = np.where(is_equality, -cap, 0.0)
    return QuadraticProgram(B, g, J, r, lower, upper, np.full(m, softness), floor, np.full(m, cap))


def kkt_residual(qp, solution):
    d, y = solution.step, solution.multipliers
    force, rows = qp.g + qp.B @ d + y @ qp.J, qp.r + qp.J @ d - qp.softness * y
    moves = [np.clip(d - force, qp.lower, qp.upper) - d, np.clip(y + rows, qp.floor, qp.cap) - y]
    return np.abs(np.concatenate(moves)).max()


@settings(max_examples=120, derandomize=True, deadline=None)
@given(st.integers(0, 10**6), st.sampled_from([1.0, 1e-3, 1e-10]), st.sampled_from([np.inf, 0.7]))
def test_the_shortcut_and_cvxopt_agree(seed, softness, cap):
    qp = random_qp(seed, softness, cap)
    solution, reference = solve_qp(qp), solve_with_cvxopt(qp)
    assert solution.verified
    assert kkt_residual(qp, solution) < 1e-8
    np.testing.assert_allclose(solution.step, reference.step, atol=1e-4)


@pytest.mark.parametrize("seed", range(20))
def test_the_shortcut_returns_only_solutions_from_any_guess(seed):
    qp = random_qp(seed, 1e-2)
    guess = cold_sides(qp)
    guess[: qp.g.size] = np.isfinite(qp.upper)
    solution = solve_from(qp, guess)
    assert solution is None or kkt_residual(qp, solution) < 1e-8


def test_the_right_guess_needs_no_cvxopt(monkeypatch):
    qp = random_qp(3, 1e-10)
    first = solve_qp(qp)
    monkeypatch.setattr(qp_module, "solve_with_cvxopt", None)
    np.testing.assert_array_equal(solve_qp(qp, first.sides).step, first.step)


def test_nan_input_is_reported_and_not_raised(capfd):
    qp = random_qp(3, 1e-10)
    qp.g[0] = np.nan
    with np.errstate(all="ignore"):
        assert not solve_qp(qp).verified
    assert capfd.readouterr() == ("", "")


@pytest.mark.parametrize("copies", [1, 2], ids=["independent rows", "dependent rows"])
@pytest.mark.parametrize("m", [0, 40, 400])
def test_large_programmes_are_solved_in_blocks(m, copies):
    rng, n = np.random.default_rng(m), 130
    root, J = rng.standard_normal((n, n)), np.tile(rng.standard_normal((m, n)), (copies, 1))
    B, g, rows = root @ root.T / n + np.eye(n), rng.standard_normal(n), len(J)
    limits = np.full(n, -0.8), np.full(n, np.inf)
    softness, floor, cap = np.full(rows, 1e-10), np.zeros(rows), np.full(rows, np.inf)
    qp = QuadraticProgram(B, g, J, np.full(rows, -1.0), *limits, softness, floor, cap)
    solution = solve_qp(qp)
    assert solution.verified
    assert kkt_residual(qp, solution) < 1e-8
