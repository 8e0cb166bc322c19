"""What every method promises under `published`."""

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import sparse
from scipy.optimize import LinearConstraint

import penaltymin
from tests.methods.printed import run
from tests.support.black_box import Recorded, ineq
from tests.support.methods import METHODS, solver_for
from tests.support.problems import BOX, HS35


def few_starts(name):
    return {"starts": 2} if name == "global_exact_penalty" else {}


@pytest.mark.parametrize("name", METHODS)
def test_solves_in_the_callers_units_and_inside_the_bounds(name):
    problem = BOX if name in ("second_order_newton", "global_exact_penalty") else HS35
    call = problem.arguments(1) | {"fun": (fun := Recorded(problem.fun))}
    result = run(getattr(penaltymin, name), call, **few_starts(name))
    problem.assert_solved(result)
    problem.assert_multipliers(result)
    assert result.restarts == 0 and (result.x_scale == 1).all()
    assert fun.stayed_within(problem.bounds.lb, problem.bounds.ub)


TAKE_CURVED_ROWS = sorted({*METHODS} - {"second_order_newton", "least_distance"})


@pytest.mark.parametrize("name", TAKE_CURVED_ROWS)
def test_an_infeasible_problem_fails_promptly(name):
    call = {"fun": lambda x: x @ x, "x0": [1, 2], "bounds": [(-3, 3)] * 2}
    call["constraints"] = ineq(lambda x: -1 - x @ x)
    result = run(getattr(penaltymin, name), call, **few_starts(name))
    assert not result.success and result.nit < 200


@pytest.mark.parametrize("name", ["augmented_lagrangian", "barrier", "penalty_sqp"])
def test_sparse_input_is_made_dense_or_refused(name):
    def call(n):
        row = LinearConstraint(sparse.eye_array(1, n), -np.inf, -1)
        return {
            "fun": lambda x: x @ x,
            "jac": lambda x: 2 * x,
            "x0": np.ones(n),
            "constraints": row,
        }

    forced, plain = (
        run(getattr(penaltymin, name), call(3), sparse_jacobian=s) for s in (True, False)
    )
    assert_allclose(forced.x, [-1, 0, 0], atol=1e-5)
    assert (forced.x == plain.x).all()
    with pytest.raises(penaltymin.UnsupportedProblem, match="`published` needs a dense 6000"):
        run(getattr(penaltymin, name), call(6000))


@pytest.mark.parametrize(
    ("name", "options"),
    [
        ("augmented_lagrangian", {"theta": 1}),
        ("quadratic_penalty", {"penalty_growth": 1}),
        ("augmented_lagrangian", {"tolerances": 0.3}),
        ("augmented_lagrangian", {"step_limits": (1, 2)}),
        ("augmented_lagrangian", {"smears": lambda i: None}),
        ("augmented_lagrangian", {"multiplier_update": "second_order"}),
        ("second_order_newton", {"backtrack": 1}),
        ("second_order_newton", {"direction": "scaled"}),
        ("barrier", {"barrier_decay": 1}),
        ("penalty_sqp", {"line_search": "wolfe"}),
        ("minimax", {"delta_2": 1, "delta_1": 1}),
        ("least_distance", {"probe": 2}),
        ("exact_penalty", {"band": -1}),
    ],
)
def test_a_bad_constant_is_named(name, options):
    solve = solver_for(getattr(penaltymin, name), published=True)
    with pytest.raises(ValueError, match=f"`{next(iter(options))}`"):
        solve(BOX.arguments(1), **options)
