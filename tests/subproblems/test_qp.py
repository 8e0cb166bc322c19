"""The QP shortcut and cvxopt, against each other and against the optimality conditions."""

import tracemalloc
from dataclasses import replace

import numpy as np
import pytest
from cvxopt import solvers
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import sparse

from penaltymin.subproblems.active_set import DenseConditions, cold_sides
from penaltymin.subproblems.effort import Effort
from penaltymin.subproblems.lp import LinearProgram
from penaltymin.subproblems.pivoting import solve_by_pivoting
from penaltymin.subproblems.qp import solve_qp
from penaltymin.subproblems.quadratic import QuadraticProgram
from penaltymin.subproblems.solver import QP_SOLVERS, SubproblemSolver

SEEDS, CAPS = st.integers(0, 10**6), st.sampled_from([np.inf, 0.7])
SOFTNESSES = st.sampled_from([1.0, 1e-3, 1e-10])


@pytest.fixture
def iterations(monkeypatch):
    """cvxopt's own count of the iterations in each of its calls."""
    counts, coneqp = [], solvers.coneqp

    def counted(*args, **kwargs):
        answer = coneqp(*args, **kwargs)
        counts.append(answer["iterations"])
        return answer

    monkeypatch.setattr(solvers, "coneqp", counted)
    return counts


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


def degenerate_qp(seed, n=30):
    """Nearly linear, with twice as many rows through its solution as it has variables."""
    rng = np.random.default_rng(seed)
    J, vertex = rng.integers(-2, 3, (3 * n, n)).astype(float), rng.random(n)
    r = -J @ vertex - (np.arange(3 * n) >= 2 * n)
    g, rows = -rng.random(n + 3) @ J[: n + 3], np.ones(3 * n)
    limits = np.zeros(n), np.full(n, np.inf)
    qp = QuadraticProgram(1e-9 * np.eye(n), g, J, r, *limits, 1e-12 * rows, 0 * rows, np.inf * rows)
    return qp, vertex


@settings(max_examples=60, derandomize=True, deadline=None)
@given(SEEDS, SOFTNESSES, CAPS)
def test_both_choices_meet_the_optimality_conditions(seed, softness, cap):
    qp = random_qp(seed, softness, cap)
    solutions = [SubproblemSolver(choice=choice).qp(qp) for choice in QP_SOLVERS]
    assert all(s.verified and kkt_residual(qp, s) < 1e-8 for s in solutions)
    np.testing.assert_allclose(solutions[0].step, solutions[1].step, atol=1e-8)


@settings(max_examples=60, derandomize=True, deadline=None)
@given(SEEDS, SOFTNESSES, CAPS)
def test_pivots_reach_the_solution_from_any_guess(seed, softness, cap):
    qp = random_qp(seed, softness, cap)
    conditions = DenseConditions(qp, Effort())
    guess = np.random.default_rng(seed).integers(-1, 2, conditions.low.size).astype(np.int8)
    guess[np.isinf(np.where(guess > 0, conditions.high, conditions.low))] = 0
    solution = solve_by_pivoting(conditions, guess, 0 * qp.g, 0 * qp.r)
    assert kkt_residual(qp, solution) < 1e-8


@pytest.mark.parametrize("seed", range(20))
def test_corrections_in_blocks_return_only_solutions(seed):
    qp = random_qp(seed, 1e-2)
    guess = cold_sides(qp)
    guess[: qp.g.size] = np.isfinite(qp.upper)
    solution = DenseConditions(qp, Effort()).solve_from(guess)
    assert solution is None or kkt_residual(qp, solution) < 1e-8


def test_the_right_guess_needs_no_cvxopt_and_little_work(iterations):
    qp, solver = degenerate_qp(0)[0], SubproblemSolver()
    first = solver.qp(qp)
    iterations.clear()
    work = solver.work
    np.testing.assert_allclose(solver.qp(qp, first.sides).step, first.step, atol=1e-12)
    assert not iterations
    assert 0 < solver.work - work < work / 5


@pytest.mark.parametrize("n", [12, 40])
@pytest.mark.parametrize("choice", QP_SOLVERS)
def test_a_degenerate_vertex_is_found_exactly(choice, n):
    qp, vertex = degenerate_qp(n, n)
    solution = SubproblemSolver(choice=choice).qp(qp)
    assert solution.verified
    np.testing.assert_allclose(solution.step, vertex, atol=1e-8)


def test_a_nearly_linear_programme_is_solved_again_without_cvxopt(iterations):
    (qp, _), solver, rng = degenerate_qp(1), SubproblemSolver(), np.random.default_rng(0)
    solution = solver.qp(qp)
    iterations.clear()
    for _ in range(3):
        qp = replace(qp, r=qp.r - 0.1 * rng.random(qp.r.size))
        solution = solver.qp(qp, solution.sides)
        assert kkt_residual(qp, solution) < 1e-9
    assert not iterations


def test_curvature_that_dwarfs_the_slope_still_verifies():
    along, across = np.array([0.6, 0.8]), np.array([0.8, -0.6])
    B, free, none = 1e10 * np.outer(across, across) + np.eye(2), np.full(2, np.inf), np.zeros(0)
    qp = QuadraticProgram(B, -along, np.zeros((0, 2)), none, -free, free, none, none, none)
    solution = solve_qp(qp)
    assert solution.verified
    np.testing.assert_allclose(solution.step, along, rtol=1e-5)


@pytest.mark.parametrize("storage", [np.asarray, sparse.csr_array])
def test_cvxopt_iterates_on_every_programme_and_less_from_the_last_solution(iterations, storage):
    qp, solver = random_qp(7, 1e-10), SubproblemSolver(choice="cvxopt")
    stored = replace(qp, B=storage(qp.B), J=storage(qp.J))
    first = solver.qp(stored)
    second = solver.qp(replace(stored, g=1.01 * qp.g), first.sides)
    assert kkt_residual(replace(qp, g=1.01 * qp.g), second) < 1e-8
    assert solver.solves == solver.cvxopt_solves == len(iterations) == 2
    assert 1 <= iterations[1] < iterations[0]


@pytest.mark.parametrize("choice", QP_SOLVERS)
def test_nan_input_is_reported_and_not_raised(capfd, choice):
    qp = random_qp(3, 1e-10)
    qp.g[0] = np.nan
    with np.errstate(all="ignore"):
        solution = SubproblemSolver(choice=choice).qp(qp)
    assert not solution.verified
    assert np.isfinite(solution.step).all()
    assert capfd.readouterr() == ("", "")


@pytest.mark.parametrize("choice", QP_SOLVERS)
def test_past_the_deadline_an_approximation_comes_at_once(iterations, choice):
    qp = degenerate_qp(2)[0]
    solution = SubproblemSolver(choice=choice, deadline=0.0).qp(qp)
    assert not solution.verified
    assert (solution.step >= qp.lower).all()
    assert sum(iterations) <= 2


@pytest.mark.parametrize("floor", [0.0, -np.inf], ids=["inequalities", "dependent equalities"])
@pytest.mark.parametrize("choice", QP_SOLVERS)
def test_memory_follows_the_size_of_a_programme_with_many_rows(choice, floor):
    J, target, rows = np.random.default_rng(0).normal(size=(5000, 4)), np.ones(4), np.ones(5000)
    limits, penalties = (-9 * target, 9 * target), (1e-12 * rows, floor * rows, np.inf * rows)
    qp = QuadraticProgram(
        np.eye(4), -7 * target, J, -J @ target - (floor == 0), *limits, *penalties
    )
    tracemalloc.start()
    solution = SubproblemSolver(choice=choice).qp(qp)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert kkt_residual(qp, solution) < 1e-8
    assert peak < 50 * J.nbytes


def test_a_linear_programme_with_many_capped_rows_finds_the_median():
    data, rows, free = np.random.default_rng(0).random(501), np.ones(501), np.full(1, np.inf)
    lp = LinearProgram(np.zeros(1), rows[:, None], -data, -free, free, -rows, rows)
    tracemalloc.start()
    solution = SubproblemSolver().lp(lp)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert solution.step == pytest.approx(np.median(data))
    assert peak < 8 * 501**2 / 2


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
