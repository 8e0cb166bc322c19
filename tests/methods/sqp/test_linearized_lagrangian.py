"""Robinson's and Rosen and Kreuser's passes, and their safeguard."""

import numpy as np
import pytest
from numpy.testing import assert_allclose

from benchmarks.harness.problem import Problem
from benchmarks.papers import models as papers
from penaltymin import linearized_lagrangian
from tests.support.black_box import assert_solved_at
from tests.support.methods import solver_for
from tests.support.problems import ENTROPY, PROBLEMS, ROSEN_SUZUKI

each_subproblem = pytest.mark.parametrize("subproblem", ["robinson", "rosen_kreuser"])


solve = solver_for(linearized_lagrangian)


@pytest.mark.parametrize("problem", PROBLEMS, ids=str)
def test_rosen_kreuser_on_the_common_problems(problem):
    result = solve(problem.arguments(), subproblem="rosen_kreuser")
    problem.assert_solved(result)
    problem.assert_multipliers(result)


@each_subproblem
def test_passes_need_no_safeguard_near_a_solution_and_converge_fast(subproblem):
    start = np.add(ROSEN_SUZUKI.solution, [0.05, -0.05, 0.05, 0.05])
    result = solve(ROSEN_SUZUKI.arguments(2) | {"x0": start}, subproblem=subproblem)
    assert_solved_at(result, ROSEN_SUZUKI.solution, atol=1e-7)
    assert result.fallbacks == 0 and result.nit <= 5


@each_subproblem
def test_pass_keeps_the_whole_objective_rather_than_a_model_of_it(subproblem):
    result = solve(ENTROPY.arguments(), subproblem=subproblem, maxiter=2)
    assert_allclose(result.x, ENTROPY.solution, atol=2e-3)


@each_subproblem
def test_safeguard_steps_in_where_the_linearisation_is_empty(subproblem):
    result = solve(Problem(papers.circle()).arguments(1), subproblem=subproblem)
    assert_solved_at(result, [-1, -1])
    assert result.fallbacks > 0
