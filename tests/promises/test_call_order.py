"""At each point `fun` runs first and `jac` next, and the last call is at the answer."""

import numpy as np
import pytest
from hypothesis import Phase, given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose
from scipy.optimize import LinearConstraint, NonlinearConstraint, minimize, rosen, rosen_der

import penaltymin
from penaltymin import Status
from tests.promises.every_method import SOLUTION, call_for, on_every_method, solve, takes_rows
from tests.promises.simulation import Simulation
from tests.support.black_box import NEAREST, TARGET, assert_solved_at, ball, ineq, room_in_ball


def random_call(method, seed, objective, row):
    """A convex problem, with `objective` and `row` derivatives of each, undefined in a corner."""
    rng = np.random.default_rng(seed)
    target, radius = rng.normal(size=3), rng.uniform(0.3, 2)
    call = {"x0": rng.uniform(-2, 2, 3), "bounds": [(-2, 2)] * 3}
    wall = max(call["x0"].sum(), 1.0) + 0.01
    call["fun"] = lambda x: np.cosh(x - target).sum() if x.real.sum() < wall else np.nan
    given = {"jac": lambda x: np.sinh(x - target), "hess": lambda x: np.diag(np.cosh(x - target))}
    slopes = [lambda x: 2 * x, lambda x, v: 2 * v[0] * np.eye(3)][:row]
    # `least_distance` asks its constraints first, to learn where `fun` may be called.
    if takes_rows(method) and method != "least_distance":
        call["constraints"] = [NonlinearConstraint(lambda x: x @ x, -np.inf, radius, *slopes)]
    return call | dict([*given.items()][:objective])


@on_every_method()
@settings(max_examples=8, phases=[Phase.generate])
@given(
    seed=st.integers(0, 1000),
    # With `jac`, a constraint that has none is differenced alone.
    derivatives=st.sampled_from([(0, 0), (1, 1), (2, 2), (0, 2), (1, 2), (2, 1), (0, 1)]),
    is_paired=st.booleans(),
    options=st.sampled_from([{}, {"maxiter": 2}, {"finite_diff_scheme": "complex"}]),
)
def test_a_simulation_is_never_read_at_another_point(method, seed, derivatives, is_paired, options):
    simulation = Simulation(random_call(method, seed, *derivatives), is_paired)
    result = solve(method, simulation.call, **{"maxiter": 15} | options)
    simulation.assert_ended_at(result)


@on_every_method("second_order_newton", "least_distance")
def test_the_order_holds_while_a_run_fails_and_finds_out_why(method):
    call = call_for(method)
    call["constraints"].append(ineq(lambda x: x.sum() - 6, jac=np.ones_like))
    simulation = Simulation(call)
    result = solve(method, simulation.call)
    assert result.status == Status.INFEASIBLE and "infeasible" in result.message
    simulation.assert_ended_at(result)


@pytest.mark.parametrize(
    ("changes", "options"),
    [
        ({}, {"hessian": "differences"}),
        ({}, {"sparse_jacobian": True, "hess_sparsity": np.eye(3)}),
        ({"hessp": lambda x, p: (2 + 12 * (x - SOLUTION) ** 2) * p}, {"sparse_jacobian": True}),
        ({}, {"hess_sparsity": np.eye(3), "workers": map}),
        ({"jac": None}, {"hess_sparsity": np.eye(3), "workers": map}),
    ],
)
def test_the_order_holds_for_every_source_of_hessians(changes, options):
    simulation = Simulation(call_for("augmented_lagrangian") | changes)
    result = solve("augmented_lagrangian", simulation.call, **options)
    assert_solved_at(result, SOLUTION)
    simulation.assert_ended_at(result)


@pytest.mark.parametrize("derivatives", [0, 1])
def test_the_order_holds_in_x_for_a_maximum_over_a_box(derivatives):
    row = ineq(lambda x: 0.25 - x @ x, jac=(lambda x: -2 * x) if derivatives else None)
    call = {"fun": lambda x, s: (x[0] + x[1] * s[0] - np.exp(s[0])) ** 2, "x0": [0.1, 0.1]}
    if derivatives:
        call["jac"] = lambda x, s: 2 * (x[0] + x[1] * s[0] - np.exp(s[0])) * np.append(1, s)
    simulation = Simulation(call | {"constraints": [row]})
    result = solve("minimax", simulation.call, over=[(0, 1)])
    assert_solved_at(result, [0.5**1.5] * 2)
    simulation.assert_ended_at(result)


def test_minimax_starts_its_simulation_on_the_linear_rows():
    simulation, seen = Simulation(ball(x0=[9, 0, 0])), []
    fun = simulation.call["fun"]
    simulation.call["fun"] = lambda x: seen.append(x) or fun(x)
    simulation.call["constraints"].append(LinearConstraint([1, 0, 0], -np.inf, 2))
    assert_solved_at(solve("minimax", simulation.call), NEAREST)
    assert seen[0][0] <= 2 + 1e-9


@pytest.mark.parametrize("derivatives", [0, 1])
def test_the_order_holds_in_the_tools_of_analysis(derivatives):
    def problem(radius):
        row = ineq(lambda x: room_in_ball(x) + radius**2 - 9)
        call = ball(constraints=[row])
        if derivatives:
            call["jac"], row["jac"] = lambda x: 2 * (x - TARGET), lambda x: -2 * x
        simulations.append((radius, Simulation(call)))
        return simulations[-1][1].call

    simulations = []
    assert penaltymin.certify(NEAREST, **problem(3)).verdict == "strict local minimum"
    assert penaltymin.check_derivatives(NEAREST, **problem(3))
    assert_allclose(penaltymin.sensitivity(problem, 3, NEAREST).x[:, 0], NEAREST / 3, atol=1e-4)
    for radius, simulation in (*simulations[:2], simulations[-1]):
        assert radius == 3 and np.array_equal(simulation.at, NEAREST)


def test_the_last_call_keeps_the_first_value_and_yields_to_a_limit():
    calls = []

    def drifting(x):
        calls.append(x)
        return rosen(x) + 1e-13 * len(calls)

    result = minimize(drifting, [0, 0], method=penaltymin.penalty_sqp, options={"maxiter": 3})
    first, last = (k for k, x in enumerate(calls, 1) if np.array_equal(x, result.x))
    assert last == len(calls) == result.nfev and result.fun == rosen(result.x) + 1e-13 * first
    calls.clear()
    limited = solve("penalty_sqp", {"fun": drifting, "x0": [0, 0]}, maxiter=3, maxfev=last - 1)
    assert (limited.status, limited.nfev) == (Status.ITERATION_LIMIT, last - 1)


def test_a_run_with_gradients_repeats_no_call():
    simulation = Simulation({"fun": rosen, "jac": rosen_der, "x0": [0.0, 0.0]})
    result = solve("augmented_lagrangian", simulation.call, maxiter=10)
    assert simulation.calls["jac"] == result.njev == 11
