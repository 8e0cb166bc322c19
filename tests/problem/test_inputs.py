"""Every way of stating a problem that SLSQP or trust-constr accepts."""

import numpy as np
import pytest
from numpy import inf
from scipy import sparse
from scipy.optimize import BFGS, SR1, Bounds, LinearConstraint, NonlinearConstraint
from scipy.sparse.linalg import aslinearoperator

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


def cases(**named):
    return pytest.mark.parametrize("case", named.values(), ids=named.keys())


def in_ball(**given):
    return NonlinearConstraint(lambda x: x @ x, -inf, 9, **given)


@pytest.mark.parametrize("derivatives", [0, 1, 2])
@pytest.mark.parametrize("problem", PROBLEMS, ids=str)
def test_known_problems_with_any_derivatives(problem, derivatives):
    problem.assert_solved(solve(**problem.arguments(derivatives)))


@cases(
    tuple=(0.5, 0.5, 0.5),
    integers=np.array([1, 0, 1]),
    float32=np.full(3, 0.3, np.float32),
    read_only=np.broadcast_to(0.5, 3),
    strided=np.linspace(0, 1, 6)[::2],
)
def test_forms_of_the_start(case):
    result = solve(**ball(x0=case))
    assert_solved_at(result, NEAREST)
    assert result.x.dtype == np.float64


def test_one_variable_given_as_a_number():
    assert_solved_at(solve(fun=distance_to(5), x0=0, constraints=ineq(lambda x: 4 - x**2)), [2])


@cases(python_float=float, zero_dimensional=np.array, vector=np.atleast_1d, matrix=np.atleast_2d)
def test_forms_of_the_objective_value(case):
    result = solve(**ball(fun=lambda x: case(distance(x))))
    assert_solved_at(result, NEAREST)
    assert np.ndim(result.fun) == 0


@cases(
    callable={"jac": distance_gradient},
    list={"jac": lambda x: list(distance_gradient(x))},
    with_the_value={"fun": lambda x: (distance(x), distance_gradient(x)), "jac": True},
    false={"jac": False},
    two_point={"jac": "2-point"},
    three_point={"jac": "3-point"},
    complex_step={"jac": "cs"},
)
def test_forms_of_the_gradient(case):
    assert_solved_at(solve(**ball(**case)), NEAREST)


@cases(
    array=lambda: lambda x: 2 * np.eye(3),
    sparse=lambda: lambda x: 2 * sparse.eye_array(3),
    operator=lambda: lambda x: aslinearoperator(2 * np.eye(3)),
    two_point=lambda: "2-point",
    three_point=lambda: "3-point",
    complex_step=lambda: "cs",
    bfgs=BFGS,
    sr1=SR1,
)
def test_forms_of_the_hessian(case):
    assert_solved_at(solve(**ball(jac=distance_gradient, hess=case())), NEAREST)


def test_hessian_products_are_used():
    hessp = Recorded(lambda x, p: HS71.hess(x) @ p)
    HS71.assert_solved(solve(**HS71.arguments(2) | {"hess": None, "hessp": hessp}))
    assert hessp.calls


def test_a_hessian_for_the_objective_alone_is_used():
    hess = Recorded(HS71.hess)
    HS71.assert_solved(solve(**HS71.arguments(1), hess=hess))
    assert hess.calls


def test_a_hessian_for_one_constraint_alone_is_used():
    call, hess = HS71.arguments(1), Recorded(HS71.constraints[0].hess)
    call["constraints"][0].hess = hess
    HS71.assert_solved(solve(**call))
    assert hess.calls


@cases(
    bare_dict=ineq(room_in_ball),
    bare_object=in_ball(),
    tuple=(ineq(room_in_ball),),
    capitals=[{"type": "INEQ", "fun": room_in_ball}],
    jac_none=[ineq(room_in_ball, jac=None)],
    equality=[eq(room_in_ball)],
    flat_jacobian=[in_ball(jac=lambda x: 2 * x)],
    sparse_jacobian=[in_ball(jac=lambda x: sparse.csr_matrix(2 * x))],
    central_jacobian=[in_ball(jac="3-point")],
    complex_jacobian=[in_ball(jac="cs")],
    differenced_hessian=[in_ball(jac=lambda x: 2 * x, hess="2-point")],
    updated_hessian=[in_ball(jac=lambda x: 2 * x, hess=SR1())],
    sparse_hessian=[in_ball(jac=lambda x: 2 * x, hess=lambda x, v: 2 * v[0] * sparse.eye_array(3))],
    two_sided=[NonlinearConstraint(lambda x: x @ x, 1, 9)],
    limits_to_broadcast=[NonlinearConstraint(lambda x: [x @ x, x[0]], -20, [9, 5])],
    lists=[ineq(lambda x: [room_in_ball(x), x[1] + 7], jac=lambda x: [list(-2 * x), [0, 1, 0]])],
    column=[ineq(lambda x: np.array([[x[1] + 7], [room_in_ball(x)]]))],
    empty_group=[eq(lambda x: np.empty(0)), in_ball()],
    empty_matrix=[LinearConstraint(np.empty((0, 3)), [], []), in_ball()],
    switched_off=[NonlinearConstraint(np.sum, -inf, inf), LinearConstraint(np.eye(3)), in_ball()],
    all_kinds=[LinearConstraint([0, 1, -1], 0, 0), eq(lambda x: 2 * x[0] - x[1]), in_ball()],
)
def test_forms_of_the_constraints(case):
    assert_solved_at(solve(**ball(constraints=case)), NEAREST)


@cases(none=None, empty_list=[], empty_tuple=())
def test_no_constraints(case):
    assert_solved_at(solve(**ball(constraints=case)), TARGET)


@cases(
    pairs_with_none=[(None, 1), (None, None), (0, 1)],
    pairs_with_inf=[(-inf, 1), (-inf, inf), (0, 1)],
    integer_array=np.array([[-1, 1], [-9, 9], [0, 1]]),
    one_element_arrays=[(np.array([-1.0]), np.array([1.0])), (-9, None), (0, np.array([1]))],
    object=Bounds([-1, -9, 0], [1, 9, 1]),
    object_to_broadcast=Bounds(-1, [1, inf, 1]),
)
def test_forms_of_the_bounds(case):
    assert_solved_at(solve(**ball(bounds=case)), [1, 7**0.5, 1])


def test_one_bounds_object_for_all_variables():
    assert_solved_at(solve(**ball(bounds=Bounds(-1, 1.5))), [1.5, 1.5, 1.5])


def test_integers_everywhere():
    result = solve(
        fun=distance_to(3, 4),
        x0=np.array([0, 1]),
        bounds=[(0, 9), (0, 9)],
        constraints=ineq(lambda x: 5 - x[0] - 2 * x[1], jac=lambda x: np.array([-1, -2])),
    )
    assert_solved_at(result, [1.8, 1.6])


@pytest.mark.parametrize(
    "form", [np.array, sparse.coo_array, sparse.csr_array, sparse.csc_matrix, sparse.lil_array]
)
def test_linear_constraint_in_any_format(form):
    decreasing = LinearConstraint(form(np.diff(np.eye(7), axis=0)), -inf, 0)
    result = solve(fun=distance_to(9, 5, 6, 7, 2, 4, 1), x0=np.ones(7), constraints=decreasing)
    assert_solved_at(result, [9, 6, 6, 6, 3, 3, 1])


def test_sparse_and_dense_jacobians_together():
    caps = np.arange(1.0, 9.0)
    squares = NonlinearConstraint(np.square, 0, caps**2, jac=lambda x: sparse.diags_array(2 * x))
    total = NonlinearConstraint(np.sum, -inf, 30, jac=lambda x: np.ones((1, 8)))
    result = solve(
        fun=distance_to(np.full(8, 10)), x0=np.full(8, 0.5), constraints=[squares, total]
    )
    assert_solved_at(result, np.minimum(caps, 5))


def test_each_function_gets_its_own_args():
    result = solve(
        fun=lambda x, target, weight: weight * distance_to(target)(x),
        jac=lambda x, target, weight: 2 * weight * (x - target),
        hess=lambda x, target, weight: 2 * weight * np.eye(4),
        args=(np.full(4, 5.0), 3),
        x0=np.zeros(4),
        constraints=[
            ineq(lambda x, i, cap: cap - x[i], jac=lambda x, i, cap: -np.eye(4)[i], args=(0, 1)),
            eq(lambda x, i, level: x[i] - level, args=[1, 2]),
            ineq(lambda x: 3 - x[2]),
            NonlinearConstraint(lambda x: x[3], -inf, 4),
        ],
    )
    assert_solved_at(result, [1, 2, 3, 4])


def test_functions_may_overwrite_their_argument():
    def spoiling(function):
        def call(x):
            value = function(x)
            x[:] = np.nan
            return value

        return call

    constraint = ineq(spoiling(room_in_ball))
    for jac in (None, spoiling(distance_gradient)):
        call = ball(fun=spoiling(distance), jac=jac, constraints=constraint)
        assert_solved_at(solve(**call), NEAREST)


def test_functions_may_reuse_their_output_array():
    gradient, value = np.empty(3), np.empty(1)
    call = ball(
        jac=lambda x: np.multiply(2, x - TARGET, out=gradient),
        constraints=ineq(lambda x: np.subtract(9, [x @ x], out=value)),
    )
    assert_solved_at(solve(**call), NEAREST)
