"""The shared problems' stated derivatives, solutions and multipliers are right."""

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy.optimize import LinearConstraint, approx_fprime

from tests.support.problems import PROBLEMS


def rows_at(problem, x):
    """(values, Jacobian, limits) for each constraint, and then for the bounds."""
    for c in problem.constraints:
        yield (c.A @ x, c.A, c) if isinstance(c, LinearConstraint) else (c.fun(x), c.jac(x), c)
    if problem.bounds is not None:
        yield x, np.eye(len(x)), problem.bounds


@pytest.mark.parametrize("problem", PROBLEMS, ids=str)
def test_solution_and_multipliers_meet_the_kkt_conditions(problem):
    x = np.array(problem.solution, float)
    residual = problem.jac(x)
    for (values, jacobian, limits), v in zip(rows_at(problem, x), problem.v, strict=True):
        residual = residual + jacobian.T @ v
        assert_allclose(np.clip(values + v, limits.lb, limits.ub), values, atol=1e-7)
    assert_allclose(residual, 0, atol=1e-7)


@pytest.mark.parametrize("problem", PROBLEMS, ids=str)
def test_derivatives_agree_with_differences(problem):
    x = np.add(problem.x0, problem.solution) / 2

    def check(derivative, function):
        assert_allclose(np.squeeze(derivative), approx_fprime(x, function), rtol=1e-5, atol=1e-5)

    check(problem.jac(x), problem.fun)
    check(problem.hess(x), problem.jac)
    for c in problem.constraints:
        if not isinstance(c, LinearConstraint):
            v = 1.0 + np.arange(len(c.fun(x)))
            check(c.jac(x), c.fun)
            check(c.hess(x, v), lambda y, c=c, v=v: v @ c.jac(y))
