"""What every method promises its caller, checked on the sequential family."""

import pickle
import warnings
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal, assert_equal
from scipy.optimize import Bounds, OptimizeWarning, minimize

import penaltymin
from penaltymin import Status
from tests.support.black_box import Recorded, assert_solved_at, ineq

NAMES = ["hestenes_powell", "quadratic_penalty", "relaxed_interior", "second_order_newton"]
pytestmark = pytest.mark.parametrize("method", [getattr(penaltymin, n) for n in NAMES], ids=NAMES)

LOWER, UPPER, START = np.array([0.1, 0.1, 0.1]), np.array([3, 1, 3]), np.array([0.5, 0.3, 1])
SOLUTION = np.array([2.0, 1, 2])  # on the ball of radius 3, and on one bound


def call_for(method, units=1.0, objective=1.0, row=1.0, derivatives=0):
    """A convex problem in the method's class. Without the ball, its pull is in the objective."""
    pull = 1.0 if method is penaltymin.second_order_newton else 0.0

    def fun(x):
        away = x / units - SOLUTION
        return objective * (np.sum(away**2 + away**4) - away @ [1 - pull, 3, 1 - pull])

    def jac(x):
        away = x / units - SOLUTION
        return objective * (2 * away + 4 * away**3 - [1 - pull, 3, 1 - pull]) / units

    ball = ineq(Recorded(lambda x: row * (9 - np.sum((x / units) ** 2))))
    if derivatives:
        ball["jac"] = Recorded(lambda x: -2 * row * x / units**2)
    return {
        "fun": Recorded(fun),
        "jac": Recorded(jac) if derivatives else None,
        "x0": START * units,
        "bounds": Bounds(LOWER * units, UPPER * units),
        "constraints": [] if pull else [ball],
        "method": method,
    }


@pytest.mark.parametrize("derivatives", [0, 1])
@pytest.mark.parametrize("x0", [START, [3, 0.1, 3], [-4, 9, 1]], ids=["in", "corner", "out"])
def test_no_call_is_outside_the_bounds_or_repeated(method, x0, derivatives):
    call = call_for(method, derivatives=derivatives) | {"x0": x0}
    result = minimize(**call)
    assert_solved_at(result, SOLUTION)
    assert result.nfev == call["fun"].calls
    for owner in (call, *call["constraints"]):
        for name in ("fun", "jac")[: derivatives + 1]:
            assert owner[name].stayed_within(LOWER, UPPER)
            assert owner[name].repeats == 0


@pytest.mark.parametrize("fixed", [[1], [0, 1, 2]])
def test_fixed_variables(method, fixed):
    lower, upper = LOWER.copy(), UPPER.astype(float)
    lower[fixed] = upper[fixed] = SOLUTION[fixed]
    assert_solved_at(minimize(**call_for(method) | {"bounds": Bounds(lower, upper)}), SOLUTION)


@pytest.mark.parametrize(
    "units, objective, row", [([1e6, 1e-7, 1], 1, 1), (1, 1e-9, 1e7), (1e-5, 1e9, 1e-7)]
)
def test_any_units(method, units, objective, row):
    result = minimize(**call_for(method, np.array(units), objective, row))
    assert result.success, result.message
    assert_allclose(result.x / units, SOLUTION, atol=1e-4)
    assert_allclose(result.multipliers, objective / row / 4, rtol=1e-3)


def test_every_form_of_callback_sees_each_iteration(method):
    plain, results, states = [], [], []
    callbacks = (
        lambda x: plain.append(x),
        lambda intermediate_result: results.append(intermediate_result.x),
        lambda x, state: states.append(state.x),
    )
    for callback in callbacks:
        result = minimize(**call_for(method, derivatives=1), callback=callback)
    assert len(plain) == result.nit
    assert_equal([results, states], [plain, plain])


def test_a_callback_stops_the_run(method):
    result = minimize(**call_for(method), callback=lambda x, state: state.nit == 2)
    assert (result.status, result.nit, result.success) == (Status.CALLBACK, 2, False)


@pytest.mark.parametrize(
    "option, limit, status",
    [
        ("maxiter", 0, Status.ITERATION_LIMIT),
        ("maxiter", 2, Status.ITERATION_LIMIT),
        ("maxfev", 15, Status.EVALUATION_LIMIT),
        ("maxtime", 0, Status.TIME_LIMIT),
    ],
)
def test_a_limit_ends_the_run_with_a_whole_result(method, option, limit, status):
    call = call_for(method)
    result = minimize(**call, options={option: limit})
    assert result.status == status and not result.success
    assert {"maxiter": result.nit, "maxfev": call["fun"].calls}.get(option, 0) <= limit
    assert result.fun == call["fun"](result.x)
    assert set(result) == set(minimize(**call_for(method, derivatives=1)))


def test_a_warm_start_saves_evaluations(method):
    cold = minimize(**call_for(method, derivatives=1))
    call = call_for(method, objective=1.01, derivatives=1)
    warm = minimize(**call, options={"warm_start": pickle.loads(pickle.dumps(cold))})
    assert_solved_at(warm, SOLUTION)
    assert_array_equal(call["fun"].points[0], cold.x)
    assert warm.nfev < cold.nfev


@pytest.mark.parametrize("failure", [np.nan, np.inf])
def test_a_failed_evaluation_shortens_the_step(method, failure):
    call = call_for(method, derivatives=1)
    fun = call["fun"]
    call["fun"] = lambda x: failure if fun.calls == 3 and fun(x) else fun(x)
    assert_solved_at(minimize(**call), SOLUTION)
    assert fun.calls > 4


def test_the_callers_exception_passes_through(method):
    call = call_for(method)
    fun = call["fun"]
    with pytest.raises(ZeroDivisionError):
        minimize(**call | {"fun": lambda x: fun(x) + 0 // (fun.calls < 12)})


@pytest.mark.parametrize(
    "trouble",
    [{}, {"fun": np.sum, "bounds": None}, {"fun": lambda x: -x[0] if x[0] < 1 else np.nan}],
    ids=["solved", "no bounds", "wall of nan"],
)
def test_is_silent_and_changes_nothing(method, trouble, capfd):
    call = call_for(method) | trouble
    with warnings.catch_warnings(action="error"), np.errstate(all="raise"):
        result = minimize(**call)
    assert capfd.readouterr() == ("", "")
    assert_array_equal(call["x0"], START)
    assert result.success == (not trouble or "bounds" in trouble and bool(call["constraints"]))


def test_warns_of_an_unknown_option(method):
    with pytest.warns(OptimizeWarning, match="`maxiter`"):
        minimize(**call_for(method, derivatives=1), options={"max_iter": 3})


def test_pickles_and_runs_in_threads(method):
    assert pickle.loads(pickle.dumps(method)) is method

    def outcome(objective):
        return minimize(**call_for(method, objective=objective, derivatives=1)).x

    with ThreadPoolExecutor(2) as pool:
        assert_equal(list(pool.map(outcome, [1, 3])), [outcome(1), outcome(3)])
