"""The multistart search, and Bazaraa and Goode's claims about a globally exact penalty."""

from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy.optimize import LinearConstraint, minimize

from benchmarks.harness.problem import Problem
from benchmarks.papers import models as papers
from penaltymin import Status, global_exact_penalty, penalty_sqp
from penaltymin.steps.curvature.choices import HESSIANS
from tests.support.black_box import Recorded, assert_minimum, assert_solved_at, ineq
from tests.support.methods import solver_for
from tests.support.problems import PROBLEMS, RING

solve = solver_for(global_exact_penalty, starts=8)


def wells(x):
    """Minima at about 1, 2, 3 and 4, each lower than the last."""
    return -np.cos(2 * np.pi * x[0]) - 0.1 * x[0]


def room(x):
    return 3.5 - x[0]


OFFSET = np.arcsin(0.1 / (2 * np.pi)) / (2 * np.pi)
WELLS = {"fun": wells, "x0": [0.9], "bounds": [(0.6, 4.4)], "constraints": ineq(room)}


@pytest.mark.parametrize("problem", PROBLEMS, ids=str)
def test_common_problems(problem):
    call = problem.arguments()
    if not problem.finite_bounds:
        call["bounds"] = [(-6 if problem.bounds is None else 0, 6)] * len(problem.x0)
    problem.assert_solved(solve(call, starts=2))


@pytest.mark.parametrize("hessian", HESSIANS)
def test_every_hessian(hessian):
    RING.assert_solved(solve(RING.arguments(2), starts=2, hessian=hessian))


def test_distinct_minima_come_best_first_and_are_not_called_proved():
    assert_solved_at(minimize(**WELLS, method=penalty_sqp), [1 + OFFSET])
    result = solve(WELLS, starts=16)
    assert_solved_at(result, [3 + OFFSET])
    assert_allclose([m.x[0] for m in result.minima[:3]], np.array([3, 2, 1]) + OFFSET, atol=1e-4)
    assert all(m.success for m in result.minima)
    assert "not a proof" in result.message


def test_penalty_rises_until_the_best_point_is_feasible():
    result = solve(WELLS, penalty=0.003, starts=16)
    assert_allclose([past.penalty for past in result.rounds], [0.003, 0.03, 0.3])
    assert [past.violation > 0 for past in result.rounds] == [True, True, False]
    assert result.penalty == result.rounds[-1].penalty


def test_threshold_exceeds_the_multipliers_where_a_far_well_is_lower():
    # The solution has no active row, yet the well at 4 is 0.1 lower for a violation of 0.5.
    result = solve(WELLS, starts=16)
    assert_allclose(result.multipliers, 0)
    assert 0.199 < result.threshold < 0.25
    above = solve(WELLS, starts=16, penalty=1.05 * result.threshold)
    assert len(above.rounds) == 1


def test_threshold_is_at_least_the_largest_multiplier():
    assert solve(RING.arguments()).threshold >= 0.5 - 1e-6


def test_no_finite_penalty_is_exact_at_a_cusp():
    call = Problem(papers.cusp()).arguments(1) | {"bounds": [(0, 2)] * 2}
    result = solve(call, penalty=3, maxiter=3)
    for past, penalty in zip(result.rounds, [3, 30, 300], strict=True):
        assert_allclose(past.x, [penalty / (penalty - 1), 0], atol=1e-5)
        assert_allclose(past.fun + penalty * past.violation, -penalty / (penalty - 1), rtol=1e-7)
    assert result.status == Status.ITERATION_LIMIT


def test_two_narrow_feasible_islands():
    def fun(x):
        return -(np.sin(2 * np.pi * x[0]) ** 3) * np.sin(2 * np.pi * x[1]) / (x[0] ** 3 * x.sum())

    rows = ineq(lambda x: [x[1] - x[0] ** 2 - 1, x[0] - 1 - (x[1] - 4) ** 2])
    call = {"fun": fun, "x0": [5, 5], "bounds": [(0.5, 10)] * 2, "constraints": rows}
    assert_minimum(solve(call, starts=12), -0.0958250414)  # Michalewicz's problem G8


def summary(result):
    return [result.x, result.nfev, result.njev, result.threshold, *(m.x for m in result.minima)]


def test_seed_decides_the_run_and_workers_do_not():
    serial = solve(WELLS, seed=5)
    assert solve(WELLS, seed=6).nfev != serial.nfev
    with ThreadPoolExecutor(2) as pool:
        for workers in (None, 2, pool.map):
            np.testing.assert_equal(summary(solve(WELLS, seed=5, workers=workers)), summary(serial))


def test_workers_get_the_starts():
    sizes = []

    def spread(task, items):
        sizes.append(len(items))
        return map(task, items)

    result = solve(WELLS, workers=spread)
    assert sizes[:-1] == [9] * len(result.rounds)


@pytest.mark.parametrize("maxfev", [20, 150, 300, 2000])
def test_maxfev_holds_over_all_starts(maxfev):
    fun = Recorded(wells)
    result = solve(WELLS | {"fun": fun}, maxfev=maxfev)
    assert fun.calls == result.nfev <= maxfev
    assert result.success or (result.status == Status.EVALUATION_LIMIT and maxfev < 2000)


def test_starts_where_the_objective_is_undefined_are_skipped():
    result = solve(WELLS | {"fun": lambda x: wells(x) if x[0] < 2.4 else np.nan})
    assert_solved_at(result, [2 + OFFSET])


def test_starts_are_drawn_inside_keep_feasible_constraints():
    row = Recorded(lambda x: x[0] + 5)
    kept = LinearConstraint([[1]], -np.inf, 2.5, keep_feasible=True)
    assert_solved_at(solve(WELLS | {"constraints": [kept, ineq(row)]}), [2 + OFFSET])
    assert row.stayed_within(0.6, 2.5)


@pytest.mark.parametrize("options", [{"starts": 0}, {"seed": "a"}, {"penalty": 0}], ids=str)
def test_bad_option_is_named(options):
    with pytest.raises(ValueError, match=f"`{next(iter(options))}`"):
        solve(WELLS, **options)
