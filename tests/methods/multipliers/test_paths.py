"""The choice between QP steps and interior steps."""

import numpy as np
from numpy.testing import assert_array_equal
from scipy.optimize import LinearConstraint

from penaltymin.methods.multipliers import paths
from tests.methods.multipliers.test_hard_kinds import degenerate_programme
from tests.support.black_box import assert_minimum, solve
from tests.support.sparse_problems import van_der_pol, without


def took_interior_steps(result):
    return "barrier_parameter" in result


def test_sparse_hessians_lead_to_interior_steps_unless_the_problem_is_tiny():
    assert solve(**degenerate_programme(0)[0]).qp_solves == 0
    assert not took_interior_steps(solve(**van_der_pol(15)))


def test_functions_that_may_be_expensive_keep_to_qp_steps():
    call = without(degenerate_programme(0, 60)[0], "hess")
    (rows,) = call["constraints"]
    call["constraints"] = LinearConstraint(rows.A.toarray(), rows.lb, rows.ub)
    result = solve(**call)
    assert result.success and not took_interior_steps(result)


def test_dear_qps_are_given_up_and_at_the_same_step_every_time():
    call, least = degenerate_programme(1, 160)
    first, second = (solve(**without(call, "hess")) for _ in range(2))
    assert first.qp_solves > 0 and took_interior_steps(first)
    assert_minimum(first, least, rtol=1e-6)
    assert_array_equal(first.x, second.x)


def test_the_paths_take_turns_unless_one_is_forced(monkeypatch):
    monkeypatch.setattr(paths, "INTERIOR_RUN", 0.0)
    monkeypatch.setattr(paths, "FIRST_TURN", 4 * paths.INTERIOR_STEP)
    kinds = []

    def note(intermediate_result):
        kinds.append(took_interior_steps(intermediate_result))

    forced = solve(**van_der_pol(15), options={"sparse_jacobian": False}, callback=note)
    assert not any(kinds)
    assert_minimum(solve(**van_der_pol(15), callback=note), forced.fun)
    assert np.count_nonzero(np.diff(kinds)) >= 2
