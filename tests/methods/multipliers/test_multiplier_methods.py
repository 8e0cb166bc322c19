"""`hestenes_powell` and `quadratic_penalty`, and what Rockafellar says of them."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose
from scipy.optimize import LinearConstraint, NonlinearConstraint, minimize

from benchmarks.papers.figures import trace, unscaled_start
from penaltymin import Status, hestenes_powell, quadratic_penalty
from penaltymin.methods.multipliers.algorithm_1 import PassOptions
from penaltymin.methods.multipliers.hestenes_powell import dual_value
from penaltymin.steps.iterate import Iterate
from penaltymin.steps.qp_descent import Descent
from tests.support.black_box import NEAREST, Recorded, assert_solved_at, ball, distance_to, ineq
from tests.support.problems import (
    FALK,
    HS71,
    MARATOS,
    PLANE,
    PROBLEMS,
    ROSEN_SUZUKI,
    quadratic,
    select,
)

BOTH = [hestenes_powell, quadratic_penalty]
UNSCALED = {"x_scale": 1.0, "fun_scale": 1.0, "constr_scale": 1.0}


@pytest.mark.parametrize("derivatives", [0, 2])
@pytest.mark.parametrize("problem", PROBLEMS, ids=str)
@pytest.mark.parametrize("method", BOTH, ids=repr)
def test_solves_the_common_problems(method, problem, derivatives):
    result = minimize(**problem.arguments(derivatives), method=method)
    problem.assert_solved(result)
    problem.assert_multipliers(result)


@pytest.mark.parametrize("hessian", PassOptions.hessian_names)
@pytest.mark.parametrize("problem", [ROSEN_SUZUKI, HS71], ids=str)
@pytest.mark.parametrize("method", BOTH, ids=repr)
def test_solves_with_each_hessian(method, problem, hessian):
    result = minimize(**problem.arguments(2), method=method, options={"hessian": hessian})
    problem.assert_solved(result)
    problem.assert_multipliers(result)


@pytest.mark.parametrize("method", BOTH, ids=repr)
def test_the_hessian_options_decide_how_often_the_callers_is_used(method):
    choices = [
        {"hessian": "exact"},
        {"hessian": "exact", "hessian_interval": 3},
        {"hessian": "psb"},
    ]
    exact, held, secant = (minimize(**HS71.arguments(2), method=method, options=o) for o in choices)
    assert exact.nhev >= exact.nit
    assert held.nhev < 0.7 * held.nit
    assert secant.nhev < 0.4 * secant.nit  # only to look for a saddle


@pytest.mark.parametrize("problem", select(convex=True), ids=str)
@pytest.mark.parametrize("penalty", [0.5, 100])
def test_any_fixed_penalty_solves_a_convex_problem(problem, penalty):
    options = {"penalty": penalty, "penalty_growth": 1}
    steps = trace(problem.arguments(2), hestenes_powell, **options)
    problem.assert_solved(steps[-1])
    problem.assert_multipliers(steps[-1])
    assert {step.penalty for step in steps} == {penalty}


def test_only_the_penalty_method_needs_an_unbounded_penalty():
    arguments = ROSEN_SUZUKI.arguments(2)
    for tolerance in (1e-4, 1e-6, 1e-8):
        options = UNSCALED | {"feasibility_tol": tolerance, "history": True}
        exterior = minimize(**arguments, method=quadratic_penalty, options=options)
        fixed = minimize(
            **arguments, method=hestenes_powell, options=options | {"penalty_growth": 1}
        )
        assert exterior.success and fixed.success
        # The violation is the largest multiplier, 2, over the penalty.
        # The run loop may add a last step onto the feasible side.
        violation = max(record["constr_violation"] for record in exterior.history[-2:])
        violation = exterior.constr_violation or violation
        assert_allclose(violation * exterior.penalty, 2, rtol=1e-2)
        assert exterior.penalty > 0.1 / tolerance
        assert fixed.penalty == 10


def test_the_penalty_method_follows_its_closed_form_path():
    """On the plane, the minimiser of F has the multiplier -4 c / (c + 4 / 7)."""
    steps = trace(PLANE.arguments(2), quadratic_penalty, **UNSCALED)[1:-1]
    assert len(steps) > 5
    for step in steps:
        assert_allclose(step.x, np.array([4, 2, 1]) * step.penalty / (step.penalty + 4 / 7), 1e-9)


def test_multipliers_converge_when_they_are_not_unique():
    arguments = PLANE.arguments(2)
    arguments["constraints"] = [LinearConstraint([[1, 1, 1], [2, 2, 2]], [7, 14], [7, 14])]
    steps = trace(arguments, hestenes_powell, penalty_growth=1, penalty=1, **UNSCALED)
    PLANE.assert_solved(steps[-1])
    # The updates stay in the range of the Jacobian, so they reach the shortest multipliers.
    assert_allclose([step.v[0] for step in steps[-3:]], [[-0.8, -1.6]] * 3, atol=1e-5)


@pytest.mark.parametrize("derivatives", [0, 2])
@pytest.mark.parametrize("problem", select(convex=True), ids=str)
def test_the_dual_value_is_a_lower_bound_that_closes(problem, derivatives):
    steps = trace(problem.arguments(derivatives), hestenes_powell)
    assert max(step.dual_value for step in steps) <= problem.minimum + 1e-12
    assert_allclose(steps[-1].dual_value, problem.minimum, atol=1e-3)


def dual(problem, multipliers, penalty):
    descent = Descent(unscaled_start(problem.arguments(2)))
    merit = descent.merit(np.array(multipliers, float), penalty)
    while not descent.has_minimised(merit, 1e-9) and descent.step(merit):
        pass
    return dual_value(Iterate(descent.point, merit.updated(descent.point)), merit)


def test_the_dual_has_its_closed_form():
    """On the plane it is 14 - (y + 4)^2 / (2 (c + 4 / 7))."""
    assert_allclose(dual(PLANE, [1], 3), 14 - 25 / (2 * (3 + 4 / 7)))


PAIRS = st.lists(st.floats(-3, 3), min_size=2, max_size=2)


@given(PAIRS, PAIRS, st.floats(0.5, 20))
def test_the_dual_is_concave_rises_with_the_penalty_and_bounds_the_minimum(one, other, penalty):
    middle = (np.array(one) + other) / 2
    a, b, between = (dual(FALK, y, penalty) for y in (one, other, middle))
    assert between >= (a + b) / 2 - 1e-6
    assert between - 1e-6 <= dual(FALK, middle, 3 * penalty) <= FALK.minimum


def test_a_growing_penalty_overcomes_nonconvexity():
    """F is unbounded below until c > 20."""
    arguments = quadratic([[2, 0], [0, -20]], [0, 0]) | {"x0": [1, 0.5], "bounds": [(-2, 2)] * 2}
    arguments["constraints"] = LinearConstraint([[0, 1]], 1, 1)
    result = minimize(**arguments, method=hestenes_powell, options=UNSCALED | {"penalty": 1})
    assert_solved_at(result, [0, 1])
    assert result.penalty > 20


@pytest.mark.parametrize("method", BOTH, ids=repr)
class TestPromises:
    @pytest.mark.parametrize("hessian", [None, "bfgs"])
    def test_leaves_a_constrained_maximum_given_hessians(self, method, hessian):
        arguments = MARATOS.arguments(2) | {"x0": [-1, 0], "options": {"hessian": hessian}}
        MARATOS.assert_solved(minimize(**arguments, method=method))

    def test_keeps_feasible(self, method):
        fun = Recorded(ball()["fun"])
        inside = NonlinearConstraint(lambda x: x @ x, -np.inf, 9, lambda x: 2 * x, None, True)
        assert_solved_at(minimize(**ball(fun=fun, constraints=inside), method=method), NEAREST)
        assert max(x @ x for x in fun.points) <= 9
        assert fun.repeats == 0

    def test_names_an_infeasible_problem(self, method):
        constraints = [ineq(lambda x: 1 - x @ x), ineq(lambda x: x[0] - 2)]
        result = minimize(distance_to(0, 1), [0.3, 0.2], constraints=constraints, method=method)
        assert result.status == Status.INFEASIBLE
        assert ("dual_value" in result) == (method is hestenes_powell)

    def test_names_an_unbounded_problem(self, method):
        constraints = ineq(lambda x: x[0] - x[1])
        result = minimize(lambda x: -x[0] - x[1], [1, 0], constraints=constraints, method=method)
        assert result.status == Status.UNBOUNDED

    @pytest.mark.parametrize(
        "bad", [{"penalty": 0}, {"penalty_growth": 0.5}, {"hessian": "garcia_mangasarian"}]
    )
    def test_refuses_bad_options(self, method, bad):
        with pytest.raises(ValueError, match=f"`{next(iter(bad))}`"):
            minimize(**ball(), method=method, options=bad)


def test_the_penalty_method_refuses_a_fixed_penalty():
    with pytest.raises(ValueError, match="`penalty_growth`"):
        minimize(**ball(), method=quadratic_penalty, options={"penalty_growth": 1})
