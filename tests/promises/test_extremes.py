"""Every method on problems at the edge of what floats, or the problem's form, allow."""

import numpy as np
import pytest
from scipy.optimize import LinearConstraint, minimize

import penaltymin
from penaltymin import Status
from tests.support.methods import METHODS


@pytest.mark.parametrize("sparse", [False, True])
@pytest.mark.parametrize("derivatives", [0, 1, 2])
@pytest.mark.parametrize("name", METHODS)
def test_with_every_variable_fixed_the_point_is_only_checked(name, derivatives, sparse):
    given = [("jac", lambda x: 2 * x), ("hess", lambda x, *weights: 2 * np.eye(2))][:derivatives]
    call = {"fun": lambda x: x @ x, "x0": [0, 0], "bounds": [(1, 1), (2, 2)], **dict(given)}
    call |= {"method": getattr(penaltymin, name), "options": {"sparse_jacobian": sparse}}
    result = minimize(**call)
    assert result.success and result.fun == 5
    if name != "second_order_newton":
        met, missed = (minimize(**call, constraints=LinearConstraint([1, 1], 0, b)) for b in (4, 2))
        assert met.success and missed.status == Status.INFEASIBLE


@pytest.mark.parametrize("name", sorted(set(METHODS) - {"global_exact_penalty"}))
def test_functions_that_overflow_on_the_way_down_are_no_error(name):
    wall = {"type": "ineq", "fun": lambda x: np.exp(x[0] ** 2) - 1.1}
    is_limited = name not in ("second_order_newton", "least_distance")
    with np.errstate(over="ignore"):
        result = minimize(
            lambda x: -(x[0] ** 9),
            [1.0],
            bounds=[(0, None)],
            constraints=wall if is_limited else (),
            method=getattr(penaltymin, name),
            # By 15 steps each method is against the overflow; one also goes on to its restarts.
            options={"maxiter": 60 if name == "augmented_lagrangian" else 15},
        )
    assert not result.success and result.fun < -1
