"""SUMT with the logarithmic and the inverse barrier."""

from itertools import pairwise

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy.optimize import Bounds, NonlinearConstraint, minimize

import penaltymin
from tests.support.black_box import NEAREST, Recorded, assert_solved_at, ball, distance_gradient
from tests.support.problems import FALK, HS71, PROBLEMS
from tests.support.sparse_problems import discs

POWERS = {"logarithmic": 1, "inverse": 2}
pytestmark = pytest.mark.parametrize("term", POWERS)


def solve(term, call, **options):
    return minimize(**call, method=penaltymin.barrier, options={"term": term, **options})


def iterates(term, call, **options):
    seen = []

    def callback(intermediate_result):
        seen.append(intermediate_result)

    assert solve(term, call | {"callback": callback}, **options).success
    return seen


@pytest.mark.parametrize("derivatives", [0, 1, 2])
@pytest.mark.parametrize("problem", PROBLEMS, ids=str)
def test_known_solutions_and_multipliers(term, problem, derivatives):
    result = solve(term, problem.arguments(derivatives))
    problem.assert_solved(result)
    problem.assert_multipliers(result)


def test_the_weight_falls_to_zero(term):
    weights = [seen.barrier_parameter for seen in iterates(term, FALK.arguments(2))]
    assert 0 < weights[-1] < 1e-5 * weights[0]


def test_iterates_minimise_the_objective_plus_the_weighted_barrier(term):
    """The minimiser of x - t log x is t, and that of x + t / x is the root of t."""
    call = {"fun": np.sum, "jac": np.ones_like, "hess": lambda x: [[0.0]], "x0": [1.0]}
    seen = iterates(term, call | {"bounds": [(0, None)]})
    ends = [old for old, new in pairwise(seen) if new.barrier_parameter < old.barrier_parameter]
    centrals = np.array([end.barrier_parameter for end in ends]) ** (1 / POWERS[term])
    ratios = np.array([end.x[0] for end in ends]) / centrals
    assert centrals.min() < 1e-5
    assert ((ratios > 1 / 20) & (ratios < 20)).all()


def test_every_iterate_is_strictly_inside_the_bounds(term):
    for seen in iterates(term, HS71.arguments(2)):
        assert ((seen.x > 1) & (seen.x < 5)).all()


@pytest.mark.parametrize("jac", [None, distance_gradient], ids=["differences", "gradient"])
def test_a_kept_constraint_is_strictly_met_at_every_evaluation(term, jac):
    inside = NonlinearConstraint(lambda x: x @ x, -np.inf, 9, keep_feasible=True)
    call = ball(jac=jac, constraints=inside)
    call["fun"] = Recorded(call["fun"])
    assert_solved_at(solve(term, call), NEAREST)
    assert max(x @ x for x in call["fun"].points) < 9


def test_a_sparse_kept_constraint_is_strictly_met(term):
    call, solution = discs(1000)
    (inside,), call["fun"] = call["constraints"], Recorded(call["fun"])
    inside.keep_feasible = True
    assert_solved_at(solve(term, call), solution, 3e-3)
    assert max(inside.fun(x).max() for x in call["fun"].points) < 1


def test_an_objective_that_is_undefined_on_the_limit(term):
    def cost(x):
        return np.sum((x - 4) ** 2) + 1 / (2 - x.sum())

    room = NonlinearConstraint(np.sum, -np.inf, 2, keep_feasible=True)
    result = solve(term, {"fun": cost, "x0": [0.0, 0.5], "constraints": room})
    assert result.success
    assert_allclose(2 * (4 - result.x), (2 - result.x.sum()) ** -2, rtol=1e-4)


def test_an_infeasible_start_needs_no_first_phase(term):
    assert_solved_at(solve(term, ball(x0=[30.0, -20, 10])), NEAREST)


def test_a_larger_first_weight_keeps_further_from_the_limits(term):
    call = {"fun": np.sum, "jac": np.ones_like, "x0": [0.5], "bounds": Bounds(0, 1)}
    near, far = (iterates(term, call, initial_barrier_parameter=t)[0] for t in (1e-4, 1.0))
    assert near.x[0] < far.x[0]


def test_bad_options_are_named(term):
    with pytest.raises(ValueError, match="`term` must be one of"):
        solve(term.upper(), ball())
    with pytest.raises(ValueError, match="`initial_barrier_parameter`"):
        solve(term, ball(), initial_barrier_parameter=0)
