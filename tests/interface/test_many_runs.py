"""A method that makes many runs reports what they spent together."""

import numpy as np
import pytest

from penaltymin.subproblems.solver import SubproblemSolver
from tests.promises.every_method import call_for, solve
from tests.support.black_box import Recorded, ineq


def over_a_box():
    row = ineq(Recorded(lambda x: 0.25 - x @ x))
    fun = Recorded(lambda x, s: (x[0] + x[1] * s[0] - np.exp(s[0])) ** 2)
    return {"fun": fun, "x0": [0.1, 0.1], "constraints": [row]}


def empty_set():
    rows = [ineq(Recorded(lambda x: 1 - x.sum())), ineq(Recorded(lambda x: x.sum() - 2))]
    return call_for("least_distance") | {"constraints": rows}


CASES = {
    "global_exact_penalty": (lambda: call_for("global_exact_penalty"), {}),
    "minimax": (over_a_box, {"over": [(0, 1)]}),
    "least_distance": (empty_set, {}),
}


@pytest.mark.parametrize("qp_solver", ["auto", "cvxopt"])
@pytest.mark.parametrize("method", CASES)
def test_calls_and_subproblems_are_summed(method, qp_solver, monkeypatch):
    posed, solve_qp = [], SubproblemSolver.qp

    def noted(solver, qp, *rest):
        if qp.g.size > 1:  # a climb in s is no subproblem of the method
            posed.append(solver)
        else:
            assert solver.choice == "auto"
        return solve_qp(solver, qp, *rest)

    monkeypatch.setattr(SubproblemSolver, "qp", noted)
    call, options = CASES[method][0](), CASES[method][1]
    result = solve(method, call, qp_solver=qp_solver, **options)
    assert {solver.choice for solver in posed} == {qp_solver}
    assert result.qp_solves == len(posed) > 1 and result.restarts >= 0
    assert result.cvxopt_solves == sum(solver.cvxopt_solves for solver in set(posed))
    assert result.nfev == call["fun"].calls
    assert result.constr_nfev[0] == call["constraints"][0]["fun"].calls
