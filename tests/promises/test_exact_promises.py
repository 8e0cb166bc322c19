"""What every exact-penalty method promises, whatever its algorithm."""

import pickle
from functools import partial

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy.optimize import (
    Bounds,
    LinearConstraint,
    NonlinearConstraint,
    OptimizeWarning,
    basinhopping,
    minimize,
)

import penaltymin
from penaltymin import Status
from tests.support.black_box import Recorded, assert_solved_at, distance_to, ineq
from tests.support.problems import ENTROPY, RING

FAMILY = [
    "exact_penalty",
    "global_exact_penalty",
    "least_distance",
    "linearized_lagrangian",
    "minimax",
    "penalty_sqp",
]
SOLUTION = np.array([0.0, 1.0, 0.5])


@pytest.fixture(params=FAMILY)
def method(request):
    return getattr(penaltymin, request.param)


@pytest.fixture
def solve(method):
    usual = {"starts": 3} if method is penaltymin.global_exact_penalty else {}
    return lambda options=(), **call: minimize(**call, method=method, options=usual | dict(options))


def bowl(x):
    return np.cosh(x - [-1, 3, 1]).sum()


def bowl_gradient(x):
    return np.sinh(x - [-1, 3, 1])


def corner(**changes):
    """The least of `bowl` lies on two bounds and the row, at SOLUTION."""
    row = ineq(lambda x: 1.5 - x.sum())
    return {
        "fun": bowl,
        "x0": [0.5, 0.2, 0.1],
        "bounds": [(0, 1)] * 3,
        "constraints": [row],
    } | changes


@pytest.mark.parametrize("given", [False, True], ids=["differences", "gradients"])
def test_no_call_is_outside_the_bounds_or_repeated_and_all_are_counted(solve, given):
    fun, jac, row = Recorded(bowl), Recorded(bowl_gradient), Recorded(lambda x: 1.5 - x.sum())
    call = corner(fun=fun, jac=jac if given else None, x0=[2, -1, 0.9], constraints=[ineq(row)])
    result = solve(**call)
    assert_solved_at(result, SOLUTION)
    for function in (fun, row, jac)[: 2 + given]:
        assert function.stayed_within(0, 1) and function.repeats == 0
    assert result.nfev == fun.calls
    assert not given or result.njev == jac.calls


def test_value_and_gradient_from_one_function(solve):
    both = Recorded(lambda x, shift: (bowl(x) + shift, bowl_gradient(x)))
    result = solve(**corner(fun=both, jac=True, args=(7.0,)))
    assert_solved_at(result, SOLUTION)
    assert both.repeats == 0 and result.nfev == both.calls


def test_keep_feasible_is_honoured(solve):
    fun, row = Recorded(bowl), LinearConstraint([[1, 1, 1]], -np.inf, 1.5, keep_feasible=True)
    assert_solved_at(solve(**corner(fun=fun, constraints=[row])), SOLUTION)
    assert max((row.A @ x).item() for x in fun.points) <= 1.5


def test_fixed_variables_stay_fixed(solve):
    fun = Recorded(bowl)
    result = solve(**corner(fun=fun, bounds=[(0.25, 0.25), (0, 1), (0, 1)]))
    assert_solved_at(result, [0.25, 1, 0.25])
    assert {x[0] for x in fun.points} == {0.25}


def test_nan_at_a_trial_point_shortens_the_step(solve):
    result = solve(**corner(fun=lambda x: bowl(x) if x[2] < 0.55 else np.nan))
    assert_solved_at(result, SOLUTION)


@pytest.mark.parametrize(("f", "c"), [(1e-7, 1e5), (1e8, 1e-6)])
def test_units_do_not_matter(solve, f, c):
    units = np.array([1e-4, 1.0, 1e3])
    result = solve(
        fun=lambda x: f * bowl(x / units),
        x0=[0.5, 0.2, 0.1] * units,
        bounds=Bounds(0, units),
        constraints=[ineq(lambda x: c * (1.5 - (x / units).sum()))],
    )
    assert result.success, result.message
    assert_allclose(result.x / units, SOLUTION, atol=1e-4)
    assert_allclose(result.multipliers, np.sinh(0.5) * f / c, rtol=1e-3)


def test_callback_sees_each_iteration_and_can_stop_the_run(solve):
    seen = []
    result = solve(**ENTROPY.arguments(), callback=seen.append, options={"history": True})
    assert len(seen) == result.nit == len(result.history) - 1 > 0
    stopped = solve(**ENTROPY.arguments(), callback=lambda x, state: state.nit == 1)
    assert (stopped.status, stopped.success, stopped.nit) == (Status.CALLBACK, False, 1)
    assert stopped.fun == ENTROPY.fun(stopped.x)


@pytest.mark.parametrize(
    ("limit", "status"),
    [
        ({"maxiter": 1}, Status.ITERATION_LIMIT),
        ({"maxfev": 3}, Status.EVALUATION_LIMIT),
        ({"maxtime": 0}, Status.TIME_LIMIT),
    ],
)
def test_limits_end_the_run_at_a_described_point(solve, limit, status):
    fun = Recorded(ENTROPY.fun)
    result = solve(**ENTROPY.arguments() | {"fun": fun}, options=limit)
    assert (result.status, result.success) == (status, False)
    assert result.fun == ENTROPY.fun(result.x)
    assert fun.calls <= limit.get("maxfev", np.inf) and result.nit <= limit.get("maxiter", np.inf)
    ENTROPY.assert_solved(solve(**ENTROPY.arguments(), options={"warm_start": result}))


def test_exceptions_pass_through_and_an_interrupt_keeps_a_point(solve):
    def failing(error):
        calls = iter(range(3))

        def fun(x):
            if next(calls, None) is None:
                raise error
            return ENTROPY.fun(x)

        return ENTROPY.arguments() | {"fun": fun}

    with pytest.raises(ZeroDivisionError):
        solve(**failing(ZeroDivisionError))
    with pytest.raises(KeyboardInterrupt) as caught:
        solve(**failing(KeyboardInterrupt))
    assert caught.value.result.fun == ENTROPY.fun(caught.value.result.x)


@pytest.mark.filterwarnings("error")
def test_run_is_silent_and_leaves_its_input_alone(solve, capfd):
    x0 = np.array([0.5, 0.2, 0.1])
    assert solve(**corner(x0=x0)).success
    assert capfd.readouterr() == ("", "")
    assert_array_equal(x0, [0.5, 0.2, 0.1])


def test_method_and_result_pickle(method, solve):
    assert pickle.loads(pickle.dumps(method)) is method
    assert_solved_at(pickle.loads(pickle.dumps(solve(**corner()))), SOLUTION)


def test_contradiction_is_called_infeasible(solve):
    rows = [ineq(lambda x: 1 - x.sum()), ineq(lambda x: x.sum() - 2)]
    result = solve(**corner(constraints=rows))
    assert (result.status, result.success) == (Status.INFEASIBLE, False)
    assert "infeasible" in result.message


def test_endless_fall_is_called_unbounded_or_refused(method, solve):
    row = LinearConstraint([[1, -1]], -np.inf, 3)
    call = partial(solve, fun=lambda x: x[1] - 2 * x[0], x0=[1, 1], constraints=row)
    if method is penaltymin.global_exact_penalty:
        with pytest.raises(penaltymin.UnsupportedProblem, match=r"x\[0\].*penalty_sqp"):
            call()
    else:
        assert call().status == Status.UNBOUNDED


def test_redundant_equalities_are_solved(solve):
    rows = LinearConstraint([[1, 1], [2, 2], [0, 0]], [1, 2, 0], [1, 2, 0])
    result = solve(fun=distance_to(1, 2), x0=[3, 3], bounds=[(-5, 5)] * 2, constraints=rows)
    assert_solved_at(result, [0, 1])


def test_curved_keep_feasible_is_honoured_or_refused(method, solve):
    fun = Recorded(RING.fun)
    ring = NonlinearConstraint(lambda x: x @ x, 1, 4, jac=lambda x: 2 * x, keep_feasible=True)
    call = RING.arguments() | {"fun": fun, "constraints": [ring]}
    if method is penaltymin.least_distance:
        with pytest.raises(penaltymin.UnsupportedProblem, match=r"constraints\[0\].*penalty_sqp"):
            solve(**call)
    else:
        RING.assert_solved(solve(**call))
    assert all(1 <= x @ x <= 4 for x in fun.points)


def test_bad_input_is_named(solve):
    with pytest.warns(OptimizeWarning, match="maxitre.*maxiter"):
        solve(**corner(), options={"maxitre": 5})
    with pytest.raises(ValueError, match="NaN or inf at `x0`"):
        solve(**corner(fun=lambda x: np.nan))


def test_serves_as_the_local_method_of_basinhopping(method):
    local = {"method": method, "bounds": [(0, 1)] * 3, "jac": bowl_gradient}
    assert_allclose(
        basinhopping(bowl, [0.5] * 3, 1, minimizer_kwargs=local, rng=0).x, [0, 1, 1], atol=1e-4
    )
