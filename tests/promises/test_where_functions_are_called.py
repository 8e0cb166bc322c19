"""No method calls a function where it may not, or more often than it says."""

import numpy as np
import pytest
from scipy.optimize import Bounds, LinearConstraint, NonlinearConstraint

import penaltymin
from tests.promises.every_method import (
    LOWER,
    SOLUTION,
    START,
    UPPER,
    call_for,
    on_every_method,
    solve,
)
from tests.promises.simulation import repeats_before_the_last
from tests.support.black_box import Recorded, assert_solved_at
from tests.support.problems import RING


@on_every_method()
@pytest.mark.parametrize(
    ("x0", "derivatives"), [(START, 0), ([3, 0.1, 3], 0), ([3, 0.1, 3], 1), ([-4, 9, 1], 1)]
)
def test_no_call_is_outside_the_bounds_or_repeated_and_all_are_counted(method, x0, derivatives):
    call = call_for(method, derivatives) | {"x0": x0}
    result = solve(method, call)
    assert_solved_at(result, SOLUTION)
    assert result.nfev == call["fun"].calls
    assert result.constr_nfev == [row["fun"].calls for row in call["constraints"]] + [0]
    assert not derivatives or result.njev == call["jac"].calls
    for owner in (call, *call["constraints"]):
        for name in ("fun", "jac")[: derivatives + 1]:
            assert owner[name].stayed_within(LOWER, UPPER)
            if method != "global_exact_penalty":  # whose searches are independent
                # Each search that turns back calls `fun` again, for the sake of `jac`.
                is_excused = method == "exact_penalty" and owner[name] is call["fun"]
                assert repeats_before_the_last(owner[name]) <= is_excused * derivatives * result.nit


@on_every_method()
def test_value_and_gradient_from_one_function(method):
    call = call_for(method)
    both = Recorded(lambda x, shift: (call["fun"](x) + shift, call["jac"](x)))
    result = solve(method, call | {"fun": both, "jac": True, "args": (7.0,)})
    assert_solved_at(result, SOLUTION)
    assert result.nfev == both.calls
    assert method == "global_exact_penalty" or repeats_before_the_last(both) == 0


@on_every_method("second_order_newton")
def test_keep_feasible_is_honoured(method):
    call, row = call_for(method, 0), LinearConstraint(SOLUTION, -np.inf, 9, keep_feasible=True)
    assert_solved_at(solve(method, call | {"constraints": [row]}), SOLUTION)
    assert max((row.A @ x).item() for x in call["fun"].points) <= 9


@on_every_method("second_order_newton", "relaxed_interior")  # the ring is not convex
def test_curved_keep_feasible_is_honoured_or_refused(method):
    fun = Recorded(RING.fun)
    ring = NonlinearConstraint(lambda x: x @ x, 1, 4, jac=lambda x: 2 * x, keep_feasible=True)
    call = RING.arguments() | {"fun": fun, "constraints": [ring]}
    if method == "least_distance":
        with pytest.raises(penaltymin.UnsupportedProblem, match=r"constraints\[0\].*penalty_sqp"):
            solve(method, call)
    else:
        RING.assert_solved(solve(method, call))
    assert all(1 <= x @ x <= 4 for x in fun.points)


@on_every_method()
def test_fixed_variables_stay_fixed(method):
    call = call_for(method, 0)
    assert_solved_at(solve(method, call | {"bounds": Bounds([2, 0.1, 0.1], [2, 1, 3])}), SOLUTION)
    assert {x[0] for x in call["fun"].points} == {2}
    assert_solved_at(solve(method, call | {"bounds": Bounds(SOLUTION, SOLUTION)}), SOLUTION)


@on_every_method()
@pytest.mark.parametrize("failure", [np.nan, np.inf, np.ma.masked], ids=str)
def test_a_failed_evaluation_shortens_the_step(method, failure):
    call = call_for(method)
    fun = call["fun"]

    def fails_once(x):
        value = fun(x)
        return failure if fun.calls == 4 else value

    assert_solved_at(solve(method, call | {"fun": fails_once}), SOLUTION)
    assert fun.calls > 4


@on_every_method()
def test_a_region_without_values_is_avoided(method):
    call = call_for(method, 0)
    walled = call | {"fun": lambda x: call["fun"](x) if x[2] < 2.2 else np.nan}
    assert_solved_at(solve(method, walled), SOLUTION)
