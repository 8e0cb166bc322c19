"""The published SQP methods against transcriptions of Bazaraa, Goode and Spingarn's report."""

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy.linalg import block_diag
from scipy.optimize import minimize_scalar

from penaltymin import Status, linearized_lagrangian, penalty_sqp
from tests.methods.printed import SPHERE, SUZUKI, assert_follows, run, smooth, solve_qp
from tests.support.black_box import eq
from tests.support.methods import solver_for
from tests.support.problems import ROSEN_SUZUKI


def powell(B, s, y):
    theta = 1 if s @ y >= 0.2 * s @ B @ s else 0.8 * s @ B @ s / (s @ B @ s - s @ y)
    xi = theta * y + (1 - theta) * B @ s
    return B - np.outer(B @ s, B @ s) / (s @ B @ s) + np.outer(xi, xi) / (s @ xi)


def dfp(B, s, y):
    across = np.eye(len(s)) - np.outer(y, s) / (y @ s)
    return across @ B @ across.T + np.outer(y, y) / (y @ s)


UPDATES = {"bfgs": powell, "dfp": dfp, "identity": lambda B, s, y: B}


def armijo(change, slope):
    return next(t for t in 0.5 ** np.arange(60) if change(t) <= 0.5 * t * slope)


def han(change, slope):
    return minimize_scalar(change, bounds=(0, 2), method="bounded", options={"xatol": 1e-12}).x


RULES = {"armijo": armijo, "exact": han, "unit": lambda change, slope: 1}


def sqp(p, r, hessian="bfgs", line_search="armijo"):
    def phi(f, c):
        return f + r * np.where(p.is_equality, abs(c), np.maximum(c, 0)).sum()

    x, n, m = p.x0, len(p.x0), len(p.is_equality)
    B, signs = np.eye(n), np.where(p.is_equality, -1.0, 0.0)
    while True:  # each slack is at least c + Jd, and at least minus that or zero
        g, c, J = p.df(x), p.c(x), p.dc(x)
        A = np.block([[J, -np.eye(m)], [signs[:, None] * J, -np.eye(m)]])
        H, cost = block_diag(B, np.zeros((m, m))), np.append(g, [r] * m)
        z, duals = solve_qp(H, cost, A, -np.append(c, signs * c))
        d, u = z[:n], duals[:m] + signs * duals[m:]

        def change(t, x=x, d=d):
            return phi(p.f(x + t * d), p.c(x + t * d)) - phi(p.f(x), p.c(x))

        new = x + RULES[line_search](change, phi(g @ d, c + J @ d) - phi(0, c)) * d
        B = UPDATES[hessian](B, new - x, p.df(new) - g + u @ (p.dc(new) - J))
        yield (x := new)


@pytest.mark.parametrize(
    ("p", "r", "choices"),
    [
        (SUZUKI, 3, {}),
        (SUZUKI, 3, {"hessian": "identity"}),
        (SUZUKI, 3, {"hessian": "dfp"}),
        (SUZUKI, 3, {"line_search": "unit"}),
        (SPHERE, 20, {}),
    ],
)
def test_penalty_sqp(p, r, choices):
    options = {"penalty": r, "multiplier_update": "duals", **choices}
    result = assert_follows(sqp(p, r, **choices), 7, penalty_sqp, p.call, atol=1e-6, **options)
    assert {step.penalty for step in result.steps} == {r}


def test_hans_search():
    options = {"penalty": 3, "multiplier_update": "duals", "line_search": "exact", "step_limit": 2}
    paper = sqp(SUZUKI, 3, line_search="exact")
    assert_follows(paper, 4, penalty_sqp, SUZUKI.call, atol=1e-5, **options)


def test_hans_search_spends_less_under_a_looser_tolerance():
    options = {"line_search": "exact", "step_limit": 2, "penalty": 3}
    tight = run(penalty_sqp, SUZUKI.call, **options)
    loose = run(penalty_sqp, SUZUKI.call, tolerances=lambda k: 1 / (k + 1) ** 2, **options)
    assert tight.success and loose.success and loose.nfev < tight.nfev / 2


@pytest.mark.parametrize("line_search", ["exact", "unit"])
def test_the_usual_method_takes_the_other_step_rules_too(line_search):
    solve = solver_for(penalty_sqp, line_search=line_search)
    ROSEN_SUZUKI.assert_solved(solve(ROSEN_SUZUKI.arguments(2)))


def test_the_checked_first_iterate():
    result = run(penalty_sqp, SUZUKI.call, hessian="identity", penalty=3, maxiter=1)
    assert_allclose(result.steps[0].x, [0.25, 1, 2.25, -0.5])


CIRCLE = {"fun": np.sum, "x0": [0, 0], "constraints": eq(lambda x: x @ x - 2)}


def test_only_the_qp_with_slacks_leaves_the_centre_of_the_circle():
    result = run(penalty_sqp, CIRCLE, penalty=2)
    assert result.success
    assert_allclose([*result.x, *abs(result.multipliers)], [-1, -1, 0.5], atol=1e-5)
    assert "inconsistent" in run(penalty_sqp, CIRCLE, subproblem="plain").message


def test_a_penalty_below_a_multiplier_is_held_and_named():
    result = run(penalty_sqp, SUZUKI.call, penalty=1.5)
    assert result.status == Status.STALLED and "holds the penalty at 1.5" in result.message


def test_unit_steps_that_cycle_end_promptly():
    call = {"fun": lambda x: x @ x, "jac": lambda x: 2 * x, "x0": [1.0]}
    result = run(penalty_sqp, call, hessian="identity", line_search="unit")
    assert result.status == Status.STALLED and "repeat" in result.message and result.nit < 50


def test_the_subgradient_step_is_an_option():
    """With exact Hessians, the second step shows the multipliers that the first one left."""
    options = {"hessian": "exact", "multiplier_update": "subgradient", "line_search": "unit"}
    first, second = run(penalty_sqp, SUZUKI.call, subgradient_step=0.03, maxiter=2, **options).steps
    p, x = SUZUKI, first.x
    B = p.ddf(x) + p.ddc(x, np.maximum(0.03 * p.c(x), 0))
    assert_allclose(second.x, x + solve_qp(B, p.df(x), p.dc(x), -p.c(x))[0], atol=1e-8)


QUARTIC = smooth(
    lambda x: np.sum((x - [3, 2, 1]) ** 4) / 4 + x @ x / 2,
    lambda x: (x - [3, 2, 1]) ** 3 + x,
    lambda x: np.diag(3 * (x - [3, 2, 1]) ** 2 + 1),
    lambda x: np.array([x @ x - 1, np.exp(x[0]) - 2]),
    lambda x: np.array([2 * x, [np.exp(x[0]), 0, 0]]),
    lambda x, v: np.diag([v[1] * np.exp(x[0]), 0, 0]) + 2 * v[0] * np.eye(3),
    x0=[0, 0.5, 0.2],
)


def linearised(p, is_robinson):
    x, u = p.x0, np.zeros(2)
    for first in [True, *[False] * 20]:
        c, J = p.c(x), p.dc(x)
        if first or not is_robinson:
            u = solve_qp(p.ddf(x) + p.ddc(x, u), p.df(x), J, -c)[1]
        z = x
        for _ in range(20):  # Newton's method on the linearly constrained problem
            gradient = p.df(z) + u @ (p.dc(z) - is_robinson * J)
            d, duals = solve_qp(p.ddf(z) + p.ddc(z, u), gradient, J, -c - J @ (z - x))
            z = z + d
        u = duals if is_robinson else u + duals
        yield (x := z)


@pytest.mark.parametrize("subproblem", ["robinson", "rosen_kreuser"])
def test_linearized_lagrangian(subproblem):
    paper = linearised(QUARTIC, subproblem == "robinson")
    assert_follows(paper, 4, linearized_lagrangian, QUARTIC.call, atol=1e-7, subproblem=subproblem)


@pytest.mark.parametrize(
    ("call", "reason"),
    [
        (CIRCLE | {"constraints": eq(lambda x: x @ x - 2, jac=lambda x: 2 * x)}, "inconsistent"),
        (CIRCLE | {"x0": [2, 1]}, "no minimum"),  # the multiplier has the wrong sign there
    ],
)
def test_linearized_lagrangian_has_no_fallback(call, reason):
    result = run(linearized_lagrangian, call)
    assert not result.success and reason in result.message and result.fallbacks == 0
    assert solver_for(linearized_lagrangian)(call).success


def test_a_steep_objective_does_not_make_consistent_rows_look_inconsistent():
    call = {"fun": lambda x: 1e6 * (x @ x), "jac": lambda x: 2e6 * x, "x0": [3, -1]}
    call["constraints"] = eq(lambda x: x.sum() - 2, jac=np.ones_like)
    result = run(linearized_lagrangian, call)
    assert result.success
    assert_allclose(result.x, [1, 1])
