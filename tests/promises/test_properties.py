"""Promises that hold for every problem, on random ones built around a known solution."""

from typing import NamedTuple

import numpy as np
from hypothesis import Phase, given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose
from scipy.optimize import Bounds, LinearConstraint, NonlinearConstraint

import penaltymin
from benchmarks.harness import scoring
from benchmarks.harness.problem import Problem, perturbed
from benchmarks.papers import models as papers
from tests.support.black_box import Recorded, assert_solved_at, distance_to, solve
from tests.support.problems import quadratic

unshrunk = settings(phases=[Phase.generate])  # a smaller seed is no simpler a problem
seeds = st.integers(0, 2**32 - 1)
sizes = st.integers(1, 6)


class Planted(NamedTuple):
    call: dict
    solution: np.ndarray


def planted(seed, n, m, curved):
    """A strictly convex problem whose KKT conditions hold at a chosen point."""
    rng = np.random.default_rng(seed)
    solution, normals = rng.normal(size=n), rng.normal(size=(m, n))
    equal, active = rng.random(m) < 0.25, rng.random(m) < 0.5
    curvature = curved * rng.random(m) * ~equal
    rows = NonlinearConstraint(
        lambda x: normals @ (x - solution) + curvature * distance_to(solution)(x),
        np.where(equal, 0, -np.inf),
        np.where(equal | active, 0, rng.uniform(0.1, 2, m)),
        jac=lambda x: normals + 2 * np.outer(curvature, x - solution),
    )
    multipliers = np.where(equal, rng.normal(size=m), active * rng.uniform(0.1, 2, m))
    pressure = (rng.random(n) < 0.3) * rng.uniform(0.1, 2, n)
    factor = rng.normal(size=(n, n))
    hessian = factor @ factor.T + np.eye(n)
    objective = quadratic(hessian, pressure - normals.T @ multipliers - hessian @ solution)
    call = {
        "fun": objective["fun"],
        "jac": objective["jac"],
        "x0": solution + 3 * rng.normal(size=n),
        "bounds": Bounds(solution - 4 * (pressure == 0), solution + 4),
        "constraints": [rows],
    }
    return Planted(call, solution)


problems = st.builds(planted, seeds, sizes, sizes, st.booleans())


@unshrunk
@given(problems)
def test_convex_problem_is_solved_with_valid_multipliers(problem):
    result = solve(**problem.call)
    assert_solved_at(result, problem.solution, atol=1e-3)
    (rows,), (v, v_bounds) = problem.call["constraints"], result.v
    stationarity = problem.call["jac"](result.x) + rows.jac(result.x).T @ v + v_bounds
    assert_allclose(stationarity, 0, atol=1e-3)
    values = rows.fun(result.x)
    assert_allclose(np.clip(values + v, rows.lb, rows.ub), values, atol=1e-3)


@unshrunk
@given(problems)
def test_differences_stay_in_the_bounds_and_repeat_no_point(problem):
    (rows,), bounds = problem.call["constraints"], problem.call["bounds"]
    fun, values = Recorded(problem.call["fun"]), Recorded(rows.fun)
    constraint = NonlinearConstraint(values, rows.lb, rows.ub)
    result = solve(fun=fun, x0=problem.call["x0"], bounds=bounds, constraints=constraint)
    assert_solved_at(result, problem.solution, atol=1e-3)
    for function in (fun, values):
        assert function.stayed_within(bounds.lb, bounds.ub)
        assert function.repeats == 0


@unshrunk
@given(st.sampled_from([papers.falk, papers.rosen_suzuki]), seeds)
def test_convex_examples_are_solved_in_any_units_from_any_start(example, seed):
    problem = Problem.in_random_units(perturbed(example(), 3, seed), seed)
    result = solve(**problem.arguments(1))
    quality = scoring.measure(problem.model, result.x / problem.variable_units)
    outcome = scoring.classify(result.success, quality, problem.model.minima)
    assert outcome == scoring.Outcome.SOLVED, result.message


@unshrunk
@given(seeds, st.integers(2, 6), st.integers(1, 30))
def test_success_on_a_nonconvex_problem_means_an_eigenvector(seed, n, maxiter):
    rng = np.random.default_rng(seed)
    matrix = rng.normal(size=(n, n))
    matrix += matrix.T
    result = solve(
        fun=lambda x: x @ matrix @ x,
        x0=rng.normal(size=n),
        constraints=NonlinearConstraint(lambda x: x @ x, 1, 1),
        options={"maxiter": maxiter},
    )
    if result.success:
        assert_allclose(matrix @ result.x, result.fun * result.x, atol=1e-3)
        assert_allclose(result.x @ result.x, 1, atol=1e-6)
    else:
        assert result.status == penaltymin.Status.ITERATION_LIMIT, result.message


@unshrunk
@given(seeds, sizes, sizes)
def test_contradictory_linear_constraints_are_called_infeasible(seed, n, m):
    """The last row is minus a positive combination of the others, with a limit too low."""
    rng = np.random.default_rng(seed)
    matrix, upper, weights = rng.normal(size=(m, n)), rng.normal(size=m), rng.uniform(0.2, 2, m)
    rows = LinearConstraint([*matrix, -weights @ matrix], -np.inf, [*upper, -weights @ upper - 0.1])
    result = solve(fun=distance_to(rng.normal(size=n)), x0=rng.normal(size=n), constraints=rows)
    assert result.status == penaltymin.Status.INFEASIBLE, result.message
