"""Where the caller's functions are evaluated, and what happens where they are undefined."""

import numpy as np
import pytest
from numpy import inf, nan
from scipy.optimize import Bounds, LinearConstraint, NonlinearConstraint

from tests.promises.simulation import repeats_before_the_last
from tests.support.black_box import (
    NEAREST,
    TARGET,
    Recorded,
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

distance = distance_to(TARGET)

# lower, upper, start, solution of the ball problem
BOXES = {
    "solution on bounds": ([1.2, 0.1, 0.1], [3, 0.7, 3], [1.3, 0.3, 0.3], [1.3047, 0.7, 2.6092]),
    "start in a corner": ([0, 0, 0], [2.5, 2.5, 2.5], [2.5, 0, 2.5], NEAREST),
    "start outside": ([2, -inf, -inf], [inf, 1, inf], [-6, 9, 0], [2, 1, 2]),
    "one variable fixed": ([0, 1, 0], [2, 1, 2], [0.5, 1, 0.5], [2, 1, 2]),
    "fixed away from the start": ([0, 1, 0], [2, 1, 2], [0.5, 0.5, 0.5], [2, 1, 2]),
    "narrower than a difference": ([1, 0, 0], [1 + 1e-10, 3, 3], [1, 1, 1], NEAREST),
    "limits that scaling would round": ([0.1] * 3, [0.3, 0.7, 1.1], [0.17] * 3, [0.3, 0.7, 1.1]),
}


@pytest.mark.parametrize("scheme", ["forward", "central", "complex"])
@pytest.mark.parametrize("box", BOXES.values(), ids=BOXES.keys())
def test_nothing_is_called_outside_the_bounds(box, scheme):
    lower, upper, x0, solution = box
    fun, room = Recorded(distance), Recorded(room_in_ball)
    result = solve(
        fun=fun,
        x0=x0,
        bounds=list(zip(lower, upper, strict=True)),
        constraints=ineq(room),
        options={"finite_diff_scheme": scheme},
    )
    assert_solved_at(result, solution, atol=1e-3)
    assert fun.stayed_within(lower, upper)
    assert room.stayed_within(lower, upper)


@pytest.mark.parametrize("hess", ["2-point", "3-point"])
def test_differenced_hessians_stay_inside_the_bounds(hess):
    jac = Recorded(HS71.jac)
    HS71.assert_solved(solve(**HS71.arguments(1) | {"jac": jac, "hess": hess}))
    assert jac.stayed_within(1, 5)


def test_every_variable_fixed_at_a_point_feasible_up_to_rounding():
    fun = Recorded(np.sum)
    result = solve(
        fun=fun, x0=[0, 0], bounds=[(0.7, 0.7), (0.1, 0.1)], constraints=eq(lambda x: sum(x) - 0.8)
    )
    assert_solved_at(result, [0.7, 0.1], atol=0)
    assert fun.stayed_within([0.7, 0.1], [0.7, 0.1])


@pytest.mark.parametrize("derivatives", [0, 1, 2])
@pytest.mark.parametrize("problem", PROBLEMS, ids=str)
def test_no_function_is_called_twice_at_one_point(problem, derivatives):
    call = problem.arguments(derivatives)
    curved = [vars(c) for c in call["constraints"] if isinstance(c, NonlinearConstraint)]
    watched = []
    for owner in (call, *curved):
        for name in ("fun", "jac")[: derivatives + 1]:
            owner[name] = Recorded(owner[name])
            watched.append(owner[name])
    solve(**call)
    assert repeats_before_the_last(watched[0]) == 0
    assert [function.repeats for function in watched[1:]] == [0] * (len(watched) - 1)


def test_value_and_gradient_together_are_not_asked_for_twice():
    both = Recorded(lambda x: (HS71.fun(x), HS71.jac(x)))
    HS71.assert_solved(solve(**HS71.arguments(1) | {"fun": both, "jac": True}))
    assert both.repeats == 0


def test_keep_feasible_bounds_while_an_equality_pulls_outside():
    fun, room = Recorded(distance), Recorded(room_in_ball)
    upper = [2.5, 1, 2]
    bounds = Bounds(0, upper, keep_feasible=True)
    result = solve(fun=fun, x0=[0.1, 0.9, 0.1], bounds=bounds, constraints=eq(room))
    assert_solved_at(result, [2, 1, 2])
    assert fun.stayed_within(0, upper)
    assert room.stayed_within(0, upper)


def test_start_on_keep_feasible_bounds_moves_inside():
    fun = Recorded(distance)
    result = solve(fun=fun, x0=[0, 5, 0], bounds=Bounds(0, 5, keep_feasible=True))
    assert_solved_at(result, TARGET)
    assert fun.stayed_within(0, 5)


@pytest.mark.parametrize("jac", [distance_gradient, None], ids=["gradient", "differences"])
def test_objective_is_called_only_inside_a_keep_feasible_plane(jac):
    fun, plane = Recorded(distance), LinearConstraint([1, 1, 1], -inf, 4, keep_feasible=True)
    assert_solved_at(solve(**ball(fun=fun, jac=jac, constraints=plane)), TARGET - 2)
    assert max(map(np.sum, fun.points)) <= 4 + 1e-12


def test_objective_is_called_only_inside_a_keep_feasible_ball():
    fun = Recorded(distance)
    kept = NonlinearConstraint(room_in_ball, 0, inf, jac=lambda x: -2 * x, keep_feasible=True)
    assert_solved_at(solve(**ball(fun=fun, jac=distance_gradient, constraints=kept)), NEAREST)
    assert min(map(room_in_ball, fun.points)) >= -1e-12


def test_objective_that_is_infinite_on_a_keep_feasible_constraint():
    fun = Recorded(lambda x: x @ x - 30 * x[0] - 20 * x[1] - 0.5 * np.log(x[1] + 2 - 3 * x[0]))

    def jac(x):
        return 2 * x - [30, 20] - 0.5 * np.array([-3, 1]) / (x[1] + 2 - 3 * x[0])

    kept = LinearConstraint([3, -1], -inf, 2, keep_feasible=True)
    result = solve(fun=fun, jac=jac, x0=[0.0, 0.0], constraints=kept)
    assert result.success, result.message
    assert np.abs(jac(result.x)).max() < 1e-2
    assert max(point @ [3, -1] for point in fun.points) < 2


def test_logarithm_with_no_bounds_to_protect_it():
    counts = np.array([1.0, 9, 40, 150])

    @np.errstate(invalid="ignore", divide="ignore")
    def surprise(p):
        return -counts @ np.log(p)

    result = solve(fun=surprise, x0=np.full(4, 2.0), constraints=ineq(lambda p: 1 - p.sum()))
    assert_solved_at(result, counts / 200)


@pytest.mark.parametrize("failure", [nan, inf, -inf])
@pytest.mark.parametrize("failing", ["objective", "constraint", "both"])
def test_step_is_shortened_where_the_model_fails(failing, failure):
    def fragile(function):
        return lambda x: function(x) if x @ x < 9.5 else failure

    fun = distance if failing == "constraint" else fragile(distance)
    room = room_in_ball if failing == "objective" else fragile(room_in_ball)
    assert_solved_at(solve(**ball(fun=fun, constraints=ineq(room))), NEAREST)


def test_step_is_shortened_where_only_the_gradient_fails():
    def jac(x):
        return distance_gradient(x) if x @ x < 9.5 else np.full(3, nan)

    assert_solved_at(solve(**ball(jac=jac)), NEAREST)


def test_differences_turn_back_at_the_edge_of_the_domain():
    result = solve(fun=lambda x: (x[0] + 1) ** 2 if x[0] <= 2 else nan, x0=[2.0])
    assert_solved_at(result, [-1])


def test_no_success_against_a_wall_of_nan():
    result = solve(fun=lambda x: distance(x) if x[0] < 1 else nan, x0=np.zeros(3))
    assert not result.success
    assert result.fun == distance(result.x) < distance(np.zeros(3))
