"""Bad input is refused before any iteration, by an error that names the argument."""

import re

import numpy as np
import pytest
from numpy import inf, nan
from scipy.optimize import Bounds, LinearConstraint, NonlinearConstraint

from tests.support.black_box import Recorded, ball, distance_gradient, ineq, room_in_ball, solve


def assert_refused(name, **changes):
    callback = Recorded(lambda x: None)
    with pytest.raises((ValueError, TypeError), match=rf"\b{re.escape(name)}(?!\w)"):
        solve(**ball(**changes), callback=lambda x: callback(x))
    assert not callback.calls


@pytest.mark.parametrize(
    "x0", [[0, nan, 0], [inf, 0, 0], [], [1j, 0, 0], np.zeros((3, 2))], ids=str
)
def test_bad_start(x0):
    assert_refused("x0", x0=x0)


BAD_BOUNDS = {
    "too few pairs": [(0, 1), (0, 1)],
    "too many pairs": [(0, 1)] * 4,
    "triples": [(0, 1, 2)] * 3,
    "numbers": [0, 1, 2],
    "words": [("low", "high")] * 3,
    "crossed pair": [(0, 1), (2, 1), (0, 1)],
    "crossed object": Bounds([0, 2, 0], [1, 1, 1]),
    "short object": Bounds([0, 0], [1, 1]),
    "lower limit of plus infinity": [(0, 1), (inf, None), (0, 1)],
}


@pytest.mark.parametrize("bounds", BAD_BOUNDS.values(), ids=BAD_BOUNDS.keys())
def test_bad_bounds(bounds):
    assert_refused("bounds", bounds=bounds)


BAD_CONSTRAINTS = {
    "unknown type": {"type": "less", "fun": np.sum},
    "type not a string": {"type": 1, "fun": np.sum},
    "no type": {"fun": np.sum},
    "no function": {"type": "eq"},
    "function not callable": {"type": "eq", "fun": 3.0},
    "bare function": room_in_ball,
    "none": None,
    "returns none": ineq(lambda x: None),
    "returns a word": ineq(lambda x: "feasible"),
    "nan at the start": ineq(lambda x: [1.0, nan]),
    "jacobian with too few columns": ineq(np.sum, jac=lambda x: np.ones(2)),
    "jacobian with too many rows": ineq(np.sum, jac=lambda x: np.ones((2, 3))),
    "transposed jacobian": ineq(lambda x: x[:2], jac=lambda x: np.eye(3, 2)),
    "unknown difference scheme": NonlinearConstraint(np.sum, 0, 1, jac="5-point"),
    "matrix with too few columns": LinearConstraint([[1, 1]], 0, 1),
    "nan in the matrix": LinearConstraint([[1, nan, 1]], 0, 1),
    "crossed linear limits": LinearConstraint([[1, 1, 1]], 2, 1),
    "crossed nonlinear limits": NonlinearConstraint(np.sum, 2, 1),
    "nan limit": NonlinearConstraint(np.sum, nan, 1),
    "more limits than values": NonlinearConstraint(lambda x: x[:2], [0, 0, 0], [1, 1, 1]),
    "hessian of the wrong shape": NonlinearConstraint(
        np.sum, 0, 0, jac=np.ones_like, hess=lambda x, v: np.zeros((2, 2))
    ),
}


@pytest.mark.parametrize("constraint", BAD_CONSTRAINTS.values(), ids=BAD_CONSTRAINTS.keys())
def test_bad_constraint_is_named_by_its_index(constraint):
    assert_refused("constraints[1]", constraints=[ineq(room_in_ball), constraint])


@pytest.mark.parametrize("value", [nan, inf, None, [1.0, 2.0], "low"], ids=str)
def test_bad_objective_value_at_the_start(value):
    assert_refused("fun", fun=lambda x: value)


@pytest.mark.parametrize(
    "gradient", [[1, 1], np.ones((3, 3)), None], ids=["short", "square", "none"]
)
def test_bad_gradient(gradient):
    assert_refused("jac", jac=lambda x: gradient)


@pytest.mark.parametrize(
    "hess", [lambda x: np.eye(2), "exact", 2.0], ids=["small", "word", "number"]
)
def test_bad_hessian(hess):
    assert_refused("hess", jac=distance_gradient, hess=hess)


@pytest.mark.parametrize(
    ("option", "value"),
    [
        ("maxiter", -1),
        ("maxiter", "many"),
        ("maxfev", -5),
        ("maxtime", -1.0),
        ("gtol", -1e-6),
        ("gtol", nan),
        ("feasibility_tol", -1.0),
        ("eps", 0.0),
        ("eps", [1e-6, 1e-6]),
        ("finite_diff_scheme", "backward"),
        ("multiplier_update", "third_order"),
        ("x_scale", [1, 1]),
        ("x_scale", [1, 0, 1]),
        ("fun_scale", -1.0),
        ("constr_scale", [1, 1]),
        ("warm_start", "yes"),
    ],
    ids=str,
)
def test_bad_option_value(option, value):
    assert_refused(option, options={option: value})


def test_warm_start_from_a_problem_of_another_size():
    other = solve(fun=lambda x: x @ x, x0=[1.0, 1.0])
    assert_refused("warm_start", options={"warm_start": other})


def test_constraint_that_changes_its_length_is_named():
    constraint = ineq(lambda x: np.ones(1 if x[2] < 1.2 else 2))
    with pytest.raises(ValueError, match=r"constraints\[1\]"):
        solve(**ball(constraints=[ineq(room_in_ball), constraint]))
