"""Whatever stops a run, a limit, a callback or an exception, its work is not lost."""

import pickle

import numpy as np
import pytest
from numpy.testing import assert_array_equal, assert_equal

from penaltymin import Status
from tests.promises.every_method import SOLUTION, START, call_for, on_every_method, solve
from tests.support.black_box import Recorded, assert_solved_at


def failing(function, after, error):
    def fails(*args):
        if function.calls >= after:
            raise error
        return function(*args)

    return fails


@on_every_method()
def test_every_form_of_callback_sees_each_iteration(method):
    plain, results, states = [], [], []
    callbacks = (
        lambda x: plain.append(x),
        lambda intermediate_result: results.append(intermediate_result.x),
        lambda x, state: states.append(state.x),
    )
    for callback in callbacks:
        result = solve(method, call_for(method) | {"callback": callback}, history=True)
    assert len(plain) == result.nit == len(result.history) - 1 > 0
    assert_equal([results, states], [plain, plain])


@on_every_method()
def test_a_callback_stops_the_run(method):
    call = call_for(method) | {"callback": lambda x, state: state.nit == 1}
    result = solve(method, call)
    assert (result.status, result.nit, result.success) == (Status.CALLBACK, 1, False)
    assert_array_equal(call["fun"].points[-1], result.x)
    assert result.fun == call["fun"](result.x)


@on_every_method()
def test_a_limit_ends_the_run_with_a_whole_result_to_go_on_from(method):
    for option, limit, status in [
        ("maxiter", 0, Status.ITERATION_LIMIT),
        ("maxiter", 1, Status.ITERATION_LIMIT),
        ("maxtime", 0, Status.TIME_LIMIT),
        ("maxfev", 15, Status.EVALUATION_LIMIT),
    ]:
        call = call_for(method, 0)
        result = solve(method, call, **{option: limit})
        assert (result.status, result.success) == (status, False)
        assert {"maxiter": result.nit, "maxfev": call["fun"].calls}.get(option, 0) <= limit
        assert result.fun == call["fun"](result.x)
    resumed = solve(method, call_for(method), warm_start=result)
    assert_solved_at(resumed, SOLUTION)
    assert set(result) == set(resumed)


@on_every_method("global_exact_penalty")
def test_a_warm_start_saves_evaluations(method):
    cold, call = solve(method, call_for(method)), call_for(method, objective=1.01)
    warm = solve(method, call, warm_start=pickle.loads(pickle.dumps(cold)))
    assert_solved_at(warm, SOLUTION)
    assert_array_equal(call["fun"].points[0], cold.x)
    assert warm.nfev < cold.nfev


@on_every_method()
@pytest.mark.parametrize(
    ("kind", "after"), [(OSError, 0), (KeyboardInterrupt, 1), (ZeroDivisionError, 26)]
)
def test_an_exception_passes_through_with_the_best_point(method, kind, after):
    call = call_for(method, 0)
    after *= 2 if method == "second_order_newton" else 1  # whose first step needs a Hessian
    with pytest.raises(kind) as caught:
        solve(method, call | {"fun": failing(call["fun"], after, kind)}, history=True)
    result = caught.value.result
    assert (result.status, result.success, result.method) == (Status.CALLBACK, False, method)
    assert_equal(result.fun, call["fun"](result.x) if after else np.nan)
    assert result.nfev == after + 1 or not after
    assert result.fun < call["fun"](START) if after > 10 else np.array_equal(result.x, START)


@pytest.mark.parametrize("after", [3, 40, 400])
def test_an_exception_in_any_round_of_an_exchange_carries_a_point(after):
    calls = iter(range(after))

    def error(x, s):
        return (x[0] + x[1] * s[0] - np.exp(s[0])) ** 2 / (next(calls, None) is not None or None)

    with pytest.raises(TypeError) as caught:
        solve("minimax", {"fun": error, "x0": [0.0, 0.0]}, over=[(0, 1)])
    result = caught.value.result
    assert result.x.shape == (2,) and result.message == "Interrupted by TypeError."
    assert after < 400 or (result.fun < 0.1 and "s" in result)


@pytest.mark.parametrize("culprit", ["jac", "row", "callback"])
def test_any_of_the_callers_functions_may_raise(culprit):
    call = call_for("barrier")
    owner, name = (call["constraints"][0], "fun") if culprit == "row" else (call, culprit)
    owner[name] = failing(owner.get(name, Recorded(len)), 2 if name == "callback" else 4, OSError)
    with pytest.raises(OSError, match="best point so far") as caught:
        solve("barrier", call)
    assert caught.value.result.fun < call["fun"](START)


def test_an_exceptions_own_result_stays_and_that_of_a_nested_run_is_replaced():
    class Found(Exception):
        result = "mine"

    call = call_for("barrier")
    with pytest.raises(Found) as found:
        solve("barrier", call | {"fun": failing(call["fun"], 3, Found)})
    assert found.value.result == "mine"
    inner = {"fun": lambda y: 1 / 0, "x0": [1.0]}
    with pytest.raises(ZeroDivisionError) as nested:
        solve("barrier", call | {"fun": lambda x: solve("penalty_sqp", inner).fun})
    assert_array_equal(nested.value.result.x, START)
