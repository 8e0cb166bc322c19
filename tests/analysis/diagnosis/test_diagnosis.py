"""`check_derivatives`, and what the message of a failed run names."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import sparse
from scipy.optimize import Bounds, LinearConstraint, NonlinearConstraint, minimize, rosen, rosen_der

from penaltymin import Status, augmented_lagrangian, check_derivatives
from tests.support.problems import PROBLEMS, ROSENBROCK


def places(report):
    return [(m.constraint, m.part, m.row, m.column) for m in report.mismatches]


@pytest.mark.parametrize("problem", PROBLEMS, ids=str)
def test_correct_derivatives_pass(problem):
    for x in (problem.x0, problem.solution):
        report = check_derivatives(x, **problem.arguments(2))
        assert report.ok and report, report
        assert report.checked[:2] == ("`jac`", "`hess`")


@given(st.integers(0, 2), st.integers(0, 3), st.sampled_from([0, -1, 2, 1.001]), st.integers(-9, 9))
def test_one_wrong_entry_is_found_in_any_units(row, column, factor, power):
    A, unit = np.arange(1.0, 13).reshape(3, 4) / 10, 10.0**power
    x = np.array([0.5, -1, 2, 0.1])

    def jac(x):
        matrix = unit * np.exp(A @ x)[:, None] * A
        matrix[row, column] *= factor
        return matrix

    rows = {"type": "ineq", "fun": lambda x: unit * np.exp(A @ x), "jac": jac, "name": "yield"}
    report = check_derivatives(x, rosen, jac=rosen_der, constraints=[LinearConstraint(A), rows])
    assert not report and places(report) == [(1, "jac", row, column)]
    truth = unit * np.exp(A @ x)[row] * A[row, column]
    assert report.mismatches[0].estimated == pytest.approx(truth, rel=1e-6)
    assert report.mismatches[0].given == pytest.approx(factor * truth)
    assert "`jac` of constraints[1] ('yield')" in str(report)
    assert f"row {row}, column {column}" in str(report)


@pytest.mark.parametrize("units", [[1e-8, 1], [1e-6, 1e6]], ids=str)
@pytest.mark.parametrize(("errors", "columns"), [(1, []), ([1.01, 1], [0]), ([1, 1.01], [1])])
def test_a_variable_in_small_units_gets_a_short_step(units, errors, columns):
    report = check_derivatives(
        np.multiply([0.3, 0.7], units),
        lambda x: np.sin(x / units).prod(),
        jac=lambda x: np.cos(x / units) * np.sin(x / units)[::-1] / units * errors,
    )
    assert [mismatch.column for mismatch in report.mismatches] == columns


def test_wrong_second_derivatives_are_found():
    def hess(x):
        return ROSENBROCK.hess(x) + [[0, 1], [0, 0]]

    for second in ({"hess": hess}, {"hessp": lambda x, p: hess(x) @ p}):
        report = check_derivatives([0.3, 0.4], rosen, jac=rosen_der, **second)
        assert places(report) == [(None, "hess", 0, 1)]
    unweighted = NonlinearConstraint(
        lambda x: x**2, 0, 1, lambda x: np.diag(2 * x), lambda x, v: 2 * v[0] * np.eye(2)
    )
    assert places(check_derivatives([1, 2], rosen, constraints=unweighted)) == [(0, "hess", 1, 1)]


def test_nan_in_a_derivative_is_wrong_only_where_it_is():
    report = check_derivatives([1, 2], np.sum, jac=lambda x: [np.nan, 1])
    assert places(report) == [(None, "jac", 0, 0)]


@pytest.mark.parametrize(
    ("fun", "jac"),
    [
        (lambda x: abs(x - 1).sum(), lambda x: np.sign(x - 1)),
        (lambda x: abs(x - 1.00003).sum(), lambda x: np.sign(x - 1.00003)),
        (lambda x: 1e13 + x @ x, lambda x: 2 * x),
        (lambda x: round(x @ x, 3), lambda x: 2 * x),
        (lambda x: np.float32(x @ x), lambda x: 2 * x),
        (lambda x: x @ x + 1e-5 * np.sin(1e12 * x).sum(), lambda x: 2 * x),
        (lambda x: np.sin(3e3 * x).sum(), lambda x: 3e3 * np.cos(3e3 * x)),
    ],
    ids=["kink", "near kink", "offset", "rounded", "float32", "noise", "wiggly"],
)
def test_poor_differences_blame_nothing(fun, jac):
    assert check_derivatives([1, 1.3, 0.7], fun, jac=jac).ok


def test_a_large_sparse_jacobian_costs_few_evaluations():
    n, calls = 20_000, []

    def fun(x):
        calls.append(1)
        return x[1:] * x[:-1]

    def jac(x):
        above = x[:-1].copy()
        above[12_345] *= 1.01
        return sparse.diags_array([x[1:], above], offsets=[0, 1], shape=(n - 1, n))

    rows = NonlinearConstraint(fun, 0, 1, jac)
    report = check_derivatives(np.linspace(1, 2, n), np.sum, constraints=rows)
    assert places(report) == [(0, "jac", 12_345, 12_346)]
    assert len(calls) < 250


def test_it_says_what_it_could_not_check():
    assert str(check_derivatives([1], np.sum)) == "No derivatives were given."
    assert "not checked" in str(check_derivatives([1, 1], rosen, hess=ROSENBROCK.hess))
    ball = NonlinearConstraint(lambda x: x @ x, -np.inf, 1, keep_feasible=True)
    report = check_derivatives([1, 0], np.sum, jac=np.ones_like, constraints=ball)
    assert report.notes == ("`jac`: no difference could be taken in column 1.",)


def wrong_in_column_1(x):
    return rosen_der(x) + 1e3 * (np.arange(x.size) == 1)


@pytest.mark.parametrize("n", [2, 30])
def test_a_stall_names_the_wrong_gradient_and_keeps_the_promises(n):
    seen, bounds = [], Bounds(-2, 2)

    def fun(x):
        assert (bounds.lb <= x).all() and (x <= bounds.ub).all()
        seen.append(x.tobytes())
        return rosen(x)

    x0 = np.resize([-1.2, 1.0], n)
    result = minimize(fun, x0, jac=wrong_in_column_1, bounds=bounds, method=augmented_lagrangian)
    assert result.status == Status.STALLED
    assert "The `jac` of `fun`" in result.message and "column 1," in result.message
    # To keep the call order, `fun` is called again at each restart, the diagnosis and the end.
    assert len(set(seen)) + result.restarts + 2 >= len(seen) == result.nfev


def test_a_failure_names_the_wrong_constraint_jacobian():
    rows = {"type": "eq", "fun": lambda x: x @ x - 1, "jac": lambda x: -2 * x, "name": "circle"}
    result = minimize(
        np.sum, [2.0, 1.0], jac=np.ones_like, constraints=rows, method=augmented_lagrangian
    )
    assert not result.success
    assert "The `jac` of constraints[0] ('circle')" in result.message


def test_the_check_on_a_stall_stays_within_maxfev():
    def solve(**options):
        return minimize(
            rosen, [-1.2, 2], jac=wrong_in_column_1, method=augmented_lagrangian, options=options
        )

    limit = solve().nfev - 1
    result = solve(maxfev=limit)
    assert (result.status, result.nfev) == (Status.STALLED, limit)


def test_an_infeasible_result_names_the_conflict_and_nothing_else():
    constraints = [
        {"type": "ineq", "fun": lambda x: 10 - x[2], "name": "spare"},
        {"type": "ineq", "fun": lambda x: x[0] + x[1] - 5, "name": "demand"},
        LinearConstraint([[0, 0, 1], [1, 0, 0]], [1, -np.inf], [1, 2]),
    ]
    bounds = [(None, None), (0, 1), (0, None)]
    result = minimize(
        rosen, [0, 0, 0], bounds=bounds, constraints=constraints, method=augmented_lagrangian
    )
    assert result.status == Status.INFEASIBLE
    assert result.message.endswith(
        "In conflict: 'demand', constraints[2][1] and the upper bound on x[1]."
    )


def test_a_constraint_that_cannot_hold_alone_is_named():
    impossible = {"type": "ineq", "fun": lambda x: -1 - x @ x}
    result = minimize(rosen, [1.0, 2.0], constraints=impossible, method=augmented_lagrangian)
    assert result.message.endswith("Cannot be met: constraints[0].")
