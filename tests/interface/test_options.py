"""Each option does what its name says."""

import time
import warnings

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy.optimize import NonlinearConstraint, OptimizeWarning

import penaltymin
from tests.support.black_box import (
    NEAREST,
    TARGET,
    Recorded,
    assert_solved_at,
    ball,
    distance_to,
    eq,
    ineq,
    room_in_ball,
    solve,
)
from tests.support.problems import HS71, ROSEN_SUZUKI, ROSENBROCK

distance = distance_to(TARGET)


def assert_stopped_by(result, status, option):
    assert result.status == penaltymin.Status[status], result.message
    assert not result.success
    assert option in result.message


def flat_bottomed(**keywords):
    """Convergence is linear here, so that each tolerance decides where the run ends."""
    return solve(
        fun=lambda x: np.sum((x - 1) ** 4), jac=lambda x: 4 * (x - 1) ** 3, x0=[2, -1], **keywords
    )


@pytest.mark.parametrize("maxiter", [0, 1, 5, 5.0, np.int64(5)], ids=repr)
def test_maxiter(maxiter):
    result = solve(**ROSENBROCK.arguments(1), options={"maxiter": maxiter})
    assert_stopped_by(result, "ITERATION_LIMIT", "maxiter")
    assert result.nit == maxiter


def test_maxiter_written_with_an_exponent():
    assert_solved_at(solve(**ball(), options={"maxiter": 5e2}), NEAREST)


def test_convergence_at_the_last_allowed_iteration_is_a_success():
    needed = solve(**HS71.arguments(1)).nit
    HS71.assert_solved(solve(**HS71.arguments(1), options={"maxiter": needed}))


@pytest.mark.parametrize("derivatives", [0, 1])
@pytest.mark.parametrize("maxfev", [4, 11, 20])
def test_maxfev_is_never_passed(maxfev, derivatives):
    fun = Recorded(ROSENBROCK.fun)
    result = solve(**ROSENBROCK.arguments(derivatives) | {"fun": fun}, options={"maxfev": maxfev})
    assert_stopped_by(result, "EVALUATION_LIMIT", "maxfev")
    assert result.nfev == fun.calls <= maxfev


def test_maxtime():
    def slow(x):
        time.sleep(0.01)
        return ROSENBROCK.fun(x)

    result = solve(**ROSENBROCK.arguments(1) | {"fun": slow}, options={"maxtime": 0.03})
    assert_stopped_by(result, "TIME_LIMIT", "maxtime")
    assert result.nfev < 10


@pytest.mark.parametrize("name", ["tol", "gtol", "ftol"])
def test_tighter_tolerance_gives_a_better_answer(name):
    loose, tight = (flat_bottomed(options={name: value}) for value in (1e-2, 1e-12))
    assert loose.success, loose.message
    assert tight.success, tight.message
    assert tight.fun < 1e-3 * loose.fun
    assert tight.nit > loose.nit


def test_tol_keyword_yields_to_an_explicit_gtol():
    assert flat_bottomed(tol=1e-2).nit < flat_bottomed().nit
    assert flat_bottomed(tol=1e-2, options={"gtol": 1e-10}).nit > flat_bottomed().nit


def test_large_xtol_ends_the_run_sooner():
    assert flat_bottomed(options={"xtol": 0.1}).nit < flat_bottomed().nit


@pytest.mark.parametrize("name", ["ftol", "xtol", "gtol"])
def test_loose_tolerance_does_not_excuse_infeasibility(name):
    result = solve(**ball(x0=TARGET), options={name: 0.1})
    assert not result.success or room_in_ball(result.x) > -1e-5


def test_feasibility_tol_is_separate_from_gtol():
    call = ball(constraints=eq(room_in_ball))
    loose, tight = (
        solve(**call, options={"gtol": 1e-2, "feasibility_tol": value}) for value in (1e-2, 1e-13)
    )
    assert tight.success, tight.message
    assert abs(room_in_ball(tight.x)) < 1e-11
    assert loose.nit < tight.nit


def test_tight_tolerance_is_reached_with_gradients():
    ROSEN_SUZUKI.assert_solved(solve(**ROSEN_SUZUKI.arguments(1), tol=1e-11), atol=1e-9)


def first_steps(function, x0):
    """The first displacement from x0 along each axis alone."""
    moves = [point - x0 for point in function.points if np.count_nonzero(point - x0) == 1]
    return [next(abs(move[i]) for move in moves if move[i]) for i in range(len(x0))]


@pytest.mark.parametrize(
    ("options", "steps"),
    [
        ({"eps": 1e-4}, [1e-4] * 3),
        ({"eps": [1e-4, 1e-5, 1e-6]}, [1e-4, 1e-5, 1e-6]),
        ({"finite_diff_rel_step": 1e-5}, [2e-5, 3e-4, 4e-3]),
    ],
    ids=["eps", "eps for each variable", "finite_diff_rel_step"],
)
def test_difference_step(options, steps):
    fun, room, x0 = Recorded(distance), Recorded(room_in_ball), np.array([2.0, 30, -400])
    solve(fun=fun, x0=x0, constraints=ineq(room), options=options | {"maxiter": 1})
    assert_allclose([first_steps(fun, x0), first_steps(room, x0)], [steps, steps], rtol=1e-4)


def test_a_constraints_own_relative_step():
    room, x0 = Recorded(room_in_ball), np.array([2.0, 30, -400])
    constraint = NonlinearConstraint(room, 0, np.inf, finite_diff_rel_step=1e-3)
    solve(**ball(x0=x0, constraints=constraint), options={"maxiter": 1})
    assert_allclose(first_steps(room, x0), 1e-3 * np.abs(x0), rtol=1e-4)


@pytest.mark.parametrize(
    ("scheme", "rtol"), [("forward", 1e-5), ("central", 1e-8), ("complex", 1e-13)]
)
def test_difference_scheme_sets_the_accuracy_of_the_gradient(scheme, rtol):
    options = {"finite_diff_scheme": scheme, "maxiter": 1}
    result = solve(**ball(fun=lambda x: np.exp(-x).sum()), options=options)
    assert_allclose(result.jac, -np.exp(-result.x), rtol=rtol)


def test_warm_start_saves_evaluations_on_a_changed_problem():
    earlier, changed = solve(**HS71.arguments(1)), HS71.arguments(1)
    changed["constraints"][0].lb = 25.1
    cold, warm = solve(**changed), solve(**changed, options={"warm_start": earlier})
    assert_solved_at(warm, cold.x)
    assert warm.nfev < cold.nfev


def test_warm_start_at_the_solution_needs_at_most_a_step():
    result = solve(**HS71.arguments(1), options={"warm_start": solve(**HS71.arguments(1))})
    HS71.assert_solved(result)
    assert result.nit <= 1


def test_warm_start_resumes_an_unfinished_run_and_can_be_used_again():
    earlier = solve(**ROSEN_SUZUKI.arguments(1), options={"maxiter": 3})
    first, second = (
        solve(**ROSEN_SUZUKI.arguments(1), options={"warm_start": earlier}) for _ in range(2)
    )
    ROSEN_SUZUKI.assert_solved(first)
    assert_array_equal(first.x, second.x)


def test_warm_start_respects_new_bounds_and_a_new_active_set():
    fun = Recorded(distance)
    call = ball(fun=fun, bounds=[(0, 1.5)] * 3, options={"warm_start": solve(**ball())})
    assert_solved_at(solve(**call), [1.5] * 3)
    assert fun.stayed_within(0, 1.5)


@pytest.mark.parametrize(
    ("typed", "meant"), [("max_iter", "maxiter"), ("feasibility_toll", "feasibility_tol")]
)
def test_unknown_option_warns_with_the_nearest_name(typed, meant):
    with pytest.warns(OptimizeWarning, match=rf"{typed}.*\b{meant}\b"):
        assert_solved_at(solve(**ball(), options={typed: 1}), NEAREST)


@pytest.mark.parametrize(
    "options",
    [
        {"maxiter": 100, "ftol": 1e-6, "iprint": 1, "disp": False, "eps": 1.49e-8},
        {"xtol": 1e-8, "gtol": 1e-8, "finite_diff_rel_step": None, "verbose": 0},
    ],
    ids=["SLSQP", "trust-constr"],
)
def test_scipys_defaults_pass_in_silence(options, capfd):
    with warnings.catch_warnings(action="error"):
        assert_solved_at(solve(**ball(), options=options), NEAREST, atol=1e-3)
    assert capfd.readouterr() == ("", "")


@pytest.mark.parametrize("options", [{"disp": True}, {"verbose": 1}], ids=str)
def test_summary_is_printed_when_asked(options, capsys):
    result = solve(**ball(), options=options)
    assert result.message in capsys.readouterr().out


@pytest.mark.parametrize("options", [{"disp": True, "iprint": 2}, {"verbose": 2}], ids=str)
def test_a_line_is_printed_for_each_iteration(options, capsys):
    result = solve(**ROSENBROCK.arguments(1), options=options)
    assert len(capsys.readouterr().out.splitlines()) > result.nit
