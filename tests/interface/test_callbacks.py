"""scipy's three forms of callback, and exceptions from the caller's code."""

import sys

import numpy as np
import pytest
from numpy.testing import assert_array_equal
from scipy.optimize import OptimizeResult

import penaltymin
from tests.support.black_box import ball, solve
from tests.support.problems import HS71, ROSENBROCK

FORMS = {
    "x": lambda action: lambda xk: action(xk),
    "intermediate_result": lambda action: lambda intermediate_result: action(intermediate_result.x),
    "x and state": lambda action: lambda xk, state: action(xk),
}
each_form = pytest.mark.parametrize("form", FORMS.values(), ids=FORMS.keys())


@each_form
def test_called_once_an_iteration_with_an_array_to_keep(form):
    seen = []
    result = solve(**HS71.arguments(1), callback=form(seen.append))
    assert len(seen) == result.nit
    assert_array_equal(seen[-1], result.x)
    assert not np.array_equal(seen[0], seen[-1])


@each_form
def test_writing_to_the_point_does_not_disturb_the_run(form):
    disturbed = solve(**HS71.arguments(1), callback=form(lambda x: x.fill(np.nan)))
    assert_array_equal(disturbed.x, solve(**HS71.arguments(1)).x)


@each_form
def test_stop_iteration_ends_the_run(form):
    allowance = iter(range(2))
    callback = form(lambda x: next(allowance) and None)
    result = solve(**ROSENBROCK.arguments(1), callback=callback)
    assert (result.status, result.success, result.nit) == (penaltymin.Status.CALLBACK, False, 3)
    assert "callback" in result.message.lower()
    assert result.fun == ROSENBROCK.fun(result.x) < ROSENBROCK.fun(ROSENBROCK.x0)


def test_true_stops_the_form_of_trust_constr():
    result = solve(**ROSENBROCK.arguments(1), callback=lambda x, state: state.nit == 4)
    assert (result.status, result.nit) == (penaltymin.Status.CALLBACK, 4)


def test_true_does_not_stop_the_form_of_slsqp():
    HS71.assert_solved(solve(**HS71.arguments(1), callback=lambda x: True))


def test_intermediate_results_are_in_the_callers_units():
    states = []

    def keep(*, intermediate_result):
        states.append(intermediate_result)

    result = solve(**HS71.arguments(1), callback=keep)
    assert [state.nit for state in states] == list(range(1, result.nit + 1))
    for state in states:
        assert isinstance(state, OptimizeResult)
        assert state.fun == HS71.fun(state.x)
        violation = max(25 - state.x.prod(), abs(state.x @ state.x - 40))
        assert state.constr_violation == pytest.approx(violation, abs=1e-12)


def test_builtin_method_as_callback():
    seen = []
    assert solve(**HS71.arguments(1), callback=seen.append).nit == len(seen)


def test_second_parameter_with_a_default_is_left_alone():
    labels = set()
    solve(**HS71.arguments(1), callback=lambda x, label="mine": labels.add(label))
    assert labels == {"mine"}


def failing_later(function, error):
    calls = []

    def call(*args):
        calls.append(args)
        if len(calls) == 3:
            raise error
        return function(*args)

    return call


@pytest.mark.parametrize("kind", [ValueError, ZeroDivisionError, np.linalg.LinAlgError, TypeError])
@pytest.mark.parametrize("name", ["fun", "jac", "hess"])
@pytest.mark.parametrize("owner", ["objective", "constraint"])
def test_exceptions_from_the_callers_functions_pass_through(owner, name, kind):
    call, error = HS71.arguments(2), kind("the model broke")
    functions = call if owner == "objective" else vars(call["constraints"][1])
    functions[name] = failing_later(functions[name], error)
    with pytest.raises(kind) as caught:
        solve(**call)
    assert caught.value is error


def test_stop_iteration_from_the_objective_is_not_taken_for_the_callbacks():
    fun = failing_later(HS71.fun, StopIteration("out of data"))
    with pytest.raises(StopIteration, match="out of data"):
        solve(**HS71.arguments(1) | {"fun": fun})


@each_form
def test_exception_from_the_callback_passes_through(form):
    with pytest.raises(TypeError, match="my own"):
        solve(
            **HS71.arguments(1), callback=form(failing_later(lambda x: None, TypeError("my own")))
        )


def test_annotations_that_exist_only_for_type_checkers_are_not_evaluated():
    annotation = "Unknown" if sys.version_info >= (3, 14) else "'Unknown'"
    scope = {"seen": []}
    exec(f"def note(intermediate_result: {annotation}): seen.append(intermediate_result)", scope)
    result = solve(**ball(), callback=scope["note"])
    assert [state.nit for state in scope["seen"]] == list(range(1, result.nit + 1))
