"""The method as a part of other programs: global optimisers, threads, and other solves."""

import copy
import inspect
import pickle
import warnings
from concurrent.futures import ThreadPoolExecutor
from functools import partial

import numpy as np
import pytest
import scipy
from cvxopt import cholmod, solvers
from numpy.testing import assert_allclose, assert_array_equal, assert_equal
from scipy import optimize, sparse
from scipy.optimize import BFGS, Bounds, LinearConstraint, NonlinearConstraint, minimize

import penaltymin
from tests.support.black_box import (
    NEAREST,
    TARGET,
    assert_solved_at,
    ball,
    distance_gradient,
    distance_to,
    eq,
    ineq,
    room_in_ball,
    solve,
)
from tests.support.problems import HS71, PROBLEMS

BOX = [(-3, 3), (-3, 3)]
DEEPER_WELL = [-1, 0.5]


def two_wells(x):
    return (x[0] ** 2 - 1) ** 2 + 0.1 * (x[0] + 1) ** 2 + (x[1] - 0.5) ** 2


def local(**keywords):
    return {"method": penaltymin.augmented_lagrangian, **keywords}


def test_basinhopping():
    keywords = local(bounds=BOX, constraints=ineq(lambda x: x[1] - 1))
    result = optimize.basinhopping(
        two_wells, [1, 2], niter=10, stepsize=2, minimizer_kwargs=keywords, rng=0
    )
    assert_solved_at(result.lowest_optimization_result, [-1, 1])


def test_dual_annealing():
    keywords = local(bounds=BOX)
    result = optimize.dual_annealing(two_wells, BOX, maxiter=20, minimizer_kwargs=keywords, rng=0)
    assert_allclose(result.x, DEEPER_WELL, atol=1e-4)


def test_shgo():
    above = ineq(lambda x: x[1] - 1)
    keywords = local(bounds=BOX, constraints=above)
    result = optimize.shgo(
        two_wells, BOX, constraints=above, n=32, sampling_method="sobol", minimizer_kwargs=keywords
    )
    assert_solved_at(result, [-1, 1])


@pytest.mark.skipif(
    np.lib.NumpyVersion(scipy.__version__) < "1.17.0", reason="polish is a callable from scipy 1.17"
)
def test_differential_evolution_polish():
    result = optimize.differential_evolution(
        two_wells,
        BOX,
        constraints=LinearConstraint([0, 1], 1, np.inf),
        maxiter=8,
        polish=partial(minimize, **local()),
        rng=0,
    )
    assert_allclose(result.x, [-1, 1], atol=1e-4)


def test_direct_call_without_minimize():
    call = ball()
    result = penaltymin.augmented_lagrangian(call.pop("fun"), call.pop("x0"), **call, maxiter=50)
    assert_solved_at(result, NEAREST)


def test_method_has_help():
    assert inspect.getdoc(penaltymin.augmented_lagrangian)
    assert "augmented_lagrangian" in repr(penaltymin.augmented_lagrangian)


@pytest.mark.parametrize("clone", [copy.deepcopy, lambda item: pickle.loads(pickle.dumps(item))])
def test_method_and_result_survive_copying_and_pickling(clone):
    result = minimize(**ball(), method=clone(penaltymin.augmented_lagrangian))
    twin = clone(result)
    assert_solved_at(twin, result.x, atol=0)
    assert twin.status is penaltymin.Status.SUCCESS
    assert_solved_at(solve(**ball(), options={"warm_start": twin}), NEAREST)


def test_threads_get_the_results_of_serial_runs():
    def outcome(problem):
        result = solve(**problem.arguments(1))
        return result.x, result.nfev

    with ThreadPoolExecutor(4) as pool:
        assert_equal(list(pool.map(outcome, PROBLEMS)), list(map(outcome, PROBLEMS)))


def test_objective_that_runs_a_solve_of_its_own():
    """The point of the plane z = 5 nearest the ball."""

    def nearest_in_ball(point):
        return solve(**ball(fun=distance_to(point), jac=lambda x: 2 * (x - point)))

    def gap(point):
        inner = nearest_in_ball(point)
        return inner.fun, 2 * (point - inner.x)

    result = solve(fun=gap, jac=True, x0=TARGET, constraints=eq(lambda x: x[2] - 5), tol=1e-4)
    assert_solved_at(result, [0, 0, 5], atol=1e-2)


TROUBLED = {
    "solved": ball(),
    "infeasible": ball(bounds=[(2, 5)] * 3),
    "unbounded": ball(fun=np.sum, constraints=LinearConstraint([1, -1, 0], 0, 0)),
    "dependent": ball(constraints=[eq(room_in_ball)] * 4),
    "nan": ball(fun=lambda x: -x[0] if x[0] < 1 else np.nan),
    "overflow": ball(fun=lambda x: 1e200 * float(x[0])),
}


def global_state():
    random_state = pickle.dumps(np.random.get_bit_generator().state)
    numpy_state = np.geterr(), np.get_printoptions(), random_state
    return numpy_state, list(warnings.filters), dict(solvers.options), dict(cholmod.options)


@pytest.mark.parametrize("call", TROUBLED.values(), ids=TROUBLED.keys())
def test_no_output_no_warning_and_no_trace(call, capfd):
    solve(**ball())  # a first run may import modules, which add warning filters
    with warnings.catch_warnings(action="error"), np.errstate(all="raise"):
        before = global_state()
        solve(**call)
        assert global_state() == before
    assert capfd.readouterr() == ("", "")


def test_global_options_of_cvxopt_have_no_effect(monkeypatch, capfd):
    expected = solve(**HS71.arguments(1))
    monkeypatch.setitem(solvers.options, "show_progress", True)
    monkeypatch.setitem(solvers.options, "maxiters", 1)
    assert_array_equal(solve(**HS71.arguments(1)).x, expected.x)
    assert capfd.readouterr() == ("", "")


def test_callers_floating_point_settings_apply_inside_their_functions():
    seen = set()

    def fun(x):
        seen.add(np.geterr()["invalid"])
        return distance_to(TARGET)(x)

    with np.errstate(invalid="raise"):
        solve(**ball(fun=fun))
    assert seen == {"raise"}


def test_callers_arrays_and_objects_are_left_unchanged():
    given = {
        "x0": np.array([9.0, -9.0, 1.0]),
        "bounds": Bounds([0.0], [2.5]),
        "constraints": [
            LinearConstraint(np.array([[3.0, 1e3, 0]]), [-1e4], [1e4]),
            LinearConstraint(sparse.csr_array(5 * np.eye(3)), -50, 50),
            NonlinearConstraint(room_in_ball, np.zeros(1), np.inf, hess=BFGS()),
            ineq(np.sum),
        ],
        "options": {"x_scale": np.full(3, 2.0)},
    }
    gradients = []

    def jac(x):
        gradients.append((x.copy(), distance_gradient(x)))
        return gradients[-1][1]

    before = pickle.dumps(copy.deepcopy(given))
    assert_solved_at(solve(**ball(**given, jac=jac)), NEAREST)
    assert pickle.dumps(copy.deepcopy(given)) == before
    for x, gradient in gradients:
        assert_array_equal(gradient, distance_gradient(x))
