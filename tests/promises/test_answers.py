"""Every method finds the answer in any units, or says that there is none."""

import pickle

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy.optimize import LinearConstraint, basinhopping

import penaltymin
from penaltymin import Status
from tests.promises.every_method import MULTIPLIER, SOLUTION, call_for, on_every_method, solve
from tests.support.black_box import assert_solved_at, distance_to, ineq

with_rows = on_every_method("second_order_newton")


@on_every_method()
@pytest.mark.parametrize(
    ("units", "objective", "row"), [([1e6, 1e-7, 1], 1, 1), (1, 1e-9, 1e7), (1e-5, 1e9, 1e-7)]
)
def test_units_do_not_matter(method, units, objective, row):
    result = solve(method, call_for(method, 0, np.array(units), objective, row))
    assert result.success, result.message
    assert_allclose(result.x / units, SOLUTION, atol=1e-4)
    assert_allclose(result.multipliers, MULTIPLIER * objective / row, rtol=1e-3)


@with_rows
def test_contradiction_is_called_infeasible(method):
    rows = [ineq(lambda x: 1 - x.sum()), ineq(lambda x: x.sum() - 2)]
    result = solve(method, call_for(method) | {"constraints": rows})
    assert (result.status, result.success) == (Status.INFEASIBLE, False)
    assert "infeasible" in result.message
    assert set(result) >= {"restarts", "qp_solves", "cvxopt_solves", "execution_time", "method"}


@with_rows
def test_endless_fall_is_called_unbounded_or_refused(method):
    row = LinearConstraint([[1, -1]], -np.inf, 3)
    call = {"fun": lambda x: x[1] - 2 * x[0], "x0": [1, 1], "constraints": row}
    if method == "global_exact_penalty":
        with pytest.raises(penaltymin.UnsupportedProblem, match=r"x\[0\].*penalty_sqp"):
            solve(method, call)
    else:
        assert solve(method, call).status == Status.UNBOUNDED


@with_rows
def test_redundant_equalities_are_solved(method):
    rows = LinearConstraint([[1, 1], [2, 2], [0, 0]], [1, 2, 0], [1, 2, 0])
    call = {"fun": distance_to(1, 2), "x0": [3, 3], "bounds": [(-5, 5)] * 2, "constraints": rows}
    assert_solved_at(solve(method, call), [0, 1])


@on_every_method()
def test_a_result_has_scipys_types_and_pickles(method):
    call = call_for(method)
    result = pickle.loads(pickle.dumps(solve(method, call)))
    assert_solved_at(result, SOLUTION)
    assert {type(result[k]) for k in ("fun", "optimality", "constr_violation")} == {np.float64}
    counts = "nit", "nfev", "njev", "nhev", "restarts", "qp_solves", "cvxopt_solves"
    assert {type(result[name]) for name in counts} == {int} and result.success is True
    assert result.method == method and 0 < result.execution_time < 600
    assert result.constr_njev == [row["jac"].calls for row in call["constraints"]] + [0]
    assert result.constr_nhev == [0] * len(result.v)
    rows = zip(call["constraints"], result.v, strict=False)
    gradient = result.jac + sum(v * row["jac"](result.x) for row, v in rows) + result.v[-1]
    # A polish by less than 1e-10 keeps the derivatives that it began with.
    assert_allclose(result.lagrangian_grad, gradient, atol=1e-9)


@on_every_method()
def test_serves_as_the_local_method_of_basinhopping(method):
    call = call_for("second_order_newton")
    local = {"method": getattr(penaltymin, method), "bounds": call["bounds"], "jac": call["jac"]}
    local["options"] = {"starts": 2} if method == "global_exact_penalty" else {}
    found = basinhopping(call["fun"], call["x0"], 1, minimizer_kwargs=local, rng=0)
    assert_allclose(found.x, SOLUTION, atol=1e-4)
