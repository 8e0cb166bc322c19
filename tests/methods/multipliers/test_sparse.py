"""Large sparse problems, solved through `minimize`."""

import tracemalloc
from functools import cache

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import sparse
from scipy.optimize import (
    Bounds,
    LinearConstraint,
    NonlinearConstraint,
    isotonic_regression,
    minimize,
)
from scipy.sparse.linalg import aslinearoperator

import penaltymin
from penaltymin import Status, UnsupportedProblem
from penaltymin.problem.storage import is_better_sparse
from penaltymin.problem.translate import Arguments, translate
from tests.support.black_box import Recorded, assert_minimum, assert_solved_at, eq, solve
from tests.support.problems import PROBLEMS
from tests.support.sparse_problems import (
    budget,
    differences,
    discs,
    in_units,
    least_time,
    nearest,
    van_der_pol,
    without,
)

SPARSE_METHODS = [penaltymin.augmented_lagrangian, penaltymin.barrier, penaltymin.penalty_sqp]
each_method = pytest.mark.parametrize("method", SPARSE_METHODS, ids=lambda method: method.__name__)
# An interior method leaves a variable whose multiplier is nearly zero this far from its limit.
DEGENERATE = 3e-3
SMALL = 600


@cache
def controlled():
    """The solution of `van_der_pol(SMALL)`, by an active-set method."""
    result = minimize(**van_der_pol(SMALL), method=penaltymin.penalty_sqp)
    assert result.success
    return result


def solve_in_linear_memory(call, **more):
    """Solve in a tenth of the memory that one dense matrix would take."""
    tracemalloc.start()
    try:
        result = solve(**call, **more)
        peak = tracemalloc.get_traced_memory()[1]
    finally:
        tracemalloc.stop()
    assert peak < 8 * result.x.size**2 / 10
    return result


@each_method
def test_optimal_control_agrees_with_the_dense_path(method):
    dense = solve(**van_der_pol(90))
    result = minimize(**van_der_pol(90), method=method, options={"sparse_jacobian": True})
    assert_solved_at(result, dense.x)
    assert_allclose(np.concatenate(result.v), np.concatenate(dense.v), atol=1e-3)


@pytest.mark.parametrize("derivatives", [1, 2])
@pytest.mark.parametrize("problem", PROBLEMS, ids=str)
def test_small_problems_can_be_forced_onto_the_sparse_path(problem, derivatives):
    result = solve(**problem.arguments(derivatives), options={"sparse_jacobian": True})
    problem.assert_solved(result)
    problem.assert_multipliers(result)


@pytest.mark.parametrize(
    ("n", "rows", "is_sparse"),
    [
        (399, sparse.eye_array, False),
        (400, sparse.eye_array, True),
        (2000, np.eye, False),
        (2001, np.eye, True),
        (2001, lambda *shape: np.ones(shape), False),
        (5001, lambda *shape: np.ones(shape), True),
    ],
)
def test_the_path_follows_the_size_and_the_derivatives(n, rows, is_sparse):
    limit = LinearConstraint(rows(250, n), 0, 1)
    given = Arguments(np.sum, np.zeros(n), (), np.ones_like, None, None, None, limit)
    assert is_better_sparse(translate(given), ()) == is_sparse


def test_steps_do_not_grow_with_the_size():
    result = solve_in_linear_memory(van_der_pol(15_000))
    assert_minimum(result, 3.619, rtol=1e-3)
    assert result.nit <= 25


@each_method
def test_a_budget_row_with_thousands_of_active_bounds(method):
    call, solution = budget(6000)
    result = minimize(**call, method=method)
    assert np.count_nonzero(solution == 0) > 4000
    assert_solved_at(result, solution, DEGENERATE)
    assert result.v[0] == pytest.approx([1], abs=1e-4)
    assert result.nit <= 25


@each_method
def test_a_free_final_time(method):
    assert_minimum(minimize(**least_time(501), method=method), 2, rtol=1e-5)


def test_full_rows_and_columns_fill_nothing_in():
    assert solve_in_linear_memory(budget(8000)[0]).success
    assert solve_in_linear_memory(least_time(2001)).success


@each_method
def test_thousands_of_inequalities(method):
    target = np.linspace(0, 5, 3000) + np.random.default_rng(0).standard_normal(3000)
    call = nearest(target, constraints=LinearConstraint(differences(target.size), 0, np.inf))
    assert_solved_at(minimize(**call, method=method), isotonic_regression(target).x, DEGENERATE)


@each_method
def test_a_pattern_that_changes_between_calls(method):
    call, solution = discs(1000)
    (inside,), rng = call["constraints"], np.random.default_rng(0)

    def with_stray_zeros(matrix):
        entries = sparse.coo_array(matrix)
        entries.eliminate_zeros()
        strays = rng.integers(matrix.shape[0], size=20), rng.integers(matrix.shape[1], size=20)
        places = tuple(map(np.append, entries.coords, strays))
        return sparse.coo_array((np.append(entries.data, np.zeros(20)), places), matrix.shape)

    call["constraints"] = NonlinearConstraint(
        inside.fun, -np.inf, 1, jac=lambda x: with_stray_zeros(inside.jac(x)), hess=inside.hess
    )
    assert_solved_at(minimize(**call, method=method), solution, DEGENERATE)


@each_method
def test_redundant_equalities(method):
    target, rows = np.random.default_rng(0).random(800), differences(800)
    call = nearest(target, constraints=LinearConstraint(sparse.vstack([rows, 3 * rows]), 0, 0))
    assert_solved_at(minimize(**call, method=method), np.full(800, target.mean()))


@each_method
def test_a_start_on_a_saddle_is_left(method):
    result = minimize(
        lambda x: np.sum((x**2 - 1) ** 2),
        np.append(0.0, np.ones(999)),
        jac=lambda x: 4 * x * (x**2 - 1),
        hess=lambda x: sparse.diags_array(12 * x**2 - 4),
        method=method,
    )
    assert result.success
    assert_allclose(abs(result.x), 1, atol=1e-4)


@each_method
def test_a_constrained_maximum_is_left(method):
    """The first pair starts on its circle, opposite its target."""
    call, _ = discs(SMALL)
    call["constraints"][0].lb = 1
    target = np.resize([2.0, 0.0], SMALL)
    call |= nearest(target) | {"x0": np.append([-1, 0], target[2:] / 2)}
    assert_solved_at(minimize(**call, method=method), target / 2)


@each_method
def test_a_constant_objective_asks_only_for_a_feasible_point(method):
    nothing = {"fun": lambda x: 0.0, "jac": np.zeros_like, "hess": None}
    result = minimize(**van_der_pol(SMALL) | nothing, method=method)
    assert result.success and result.nit < 30
    assert result.constr_violation < 1e-8


@each_method
def test_gradients_alone(method):
    result = minimize(**without(van_der_pol(SMALL), "hess"), method=method)
    assert_minimum(result, controlled().fun)


def test_gradients_alone_take_linear_memory():
    call, solution = discs(10_000)
    assert_solved_at(solve_in_linear_memory(without(call, "hess")), solution, DEGENERATE)


@each_method
def test_the_pattern_is_found_when_secant_steps_crawl(method):
    """A loaded string over an obstacle, whose condition number is about n²."""
    n = 2100
    stretch = differences(n + 2)[:, 1:-1]
    stiffness = n * stretch.T @ stretch
    call = {
        "fun": lambda x: x @ (stiffness @ x) / 2 + x.mean(),
        "jac": Recorded(lambda x: stiffness @ x + 1 / n),
        "x0": np.zeros(n),
        "bounds": Bounds(-0.1, np.inf),
    }
    result = minimize(**call, method=method)
    assert_minimum(result, solve(**call, hess=lambda x: stiffness).fun, rtol=1e-5)
    assert result.nit < 50 and result.njev < 300
    assert call["jac"].stayed_within(-0.1, np.inf)


def test_a_full_hessian_is_left_as_products():
    target = np.linspace(1, 2, 5000)
    call = {
        "fun": lambda x: (np.sum((x - target) ** 2) + x.size * x.mean() ** 2) / 2,
        "jac": lambda x: x - target + x.mean(),
        "hessp": lambda x, p: p + p.mean(),
        "x0": np.zeros(target.size),
        "bounds": Bounds(0, 5),
    }
    result = solve_in_linear_memory(call)
    assert_solved_at(result, target - target.mean() / 2)
    assert result.nhev < 300


def test_a_hessian_for_the_objective_only():
    call = van_der_pol(SMALL)
    assert_minimum(solve(**without(call, "hess") | {"hess": call["hess"]}), controlled().fun)


def test_a_hessian_pattern_costs_a_few_gradients_a_step():
    call = van_der_pol(SMALL)
    pattern = call["constraints"][0].hess(np.ones(SMALL), np.ones(SMALL)) + call["hess"](0)
    result = solve(**without(call, "hess"), options={"hess_sparsity": pattern})
    assert_minimum(result, controlled().fun)
    assert result.nit <= solve(**call).nit + 2
    assert result.njev <= 5 * (result.nit + 2)


@pytest.mark.parametrize("as_dict", [False, True])
def test_a_jacobian_pattern_costs_a_few_calls_a_step(as_dict):
    call = van_der_pol(SMALL)
    (exact,), options = call["constraints"], {}
    rows, pattern = Recorded(exact.fun), exact.jac(np.full(SMALL, 0.5))
    if as_dict:
        constraint, options = eq(rows), {"jac_sparsity": pattern}
    else:
        constraint = NonlinearConstraint(rows, 0, 0, finite_diff_jac_sparsity=pattern)
    result = solve(**call | {"hess": None, "constraints": constraint}, options=options)
    assert_minimum(result, controlled().fun)
    assert rows.calls <= 20 * result.nit
    assert rows.stayed_within(call["bounds"].lb, call["bounds"].ub)


@pytest.mark.parametrize("form", ["hessp", "operator", "2-point"])
def test_hessian_products_are_never_made_dense(form):
    call, solution = discs(6000)
    (inside,), calls = call["constraints"], []

    def product(x, direction):
        calls.append(None)
        return direction

    given = {
        "hessp": {"hess": None, "hessp": product},
        "operator": {"hess": lambda x: aslinearoperator(sparse.eye_array(x.size))},
        "2-point": {"hess": "2-point"},
    }[form]
    call["constraints"] = NonlinearConstraint(
        inside.fun, -np.inf, 1, inside.jac, lambda x, v: aslinearoperator(inside.hess(x, v))
    )
    result = solve_in_linear_memory(call | given)
    assert_solved_at(result, solution, DEGENERATE)
    assert len(calls) + result.njev < solution.size / 10


@pytest.mark.parametrize(
    ("name", "options", "way_out"),
    [
        ("hestenes_powell", {}, "Use `augmented_lagrangian`"),
        ("exact_penalty", {}, "Use `augmented_lagrangian`"),
        ("augmented_lagrangian", {"inner_method": "second_order_newton"}, "Leave that option out"),
        ("penalty_sqp", {"hessian": "greenstadt"}, "Leave that option out"),
    ],
)
def test_a_dense_method_refuses_at_once(name, options, way_out):
    call, _ = budget(5001)
    call["fun"] = Recorded(call["fun"])
    with pytest.raises(UnsupportedProblem, match=f"5001 by 5001.*limit is 5000. {way_out}"):
        minimize(**call, method=getattr(penaltymin, name), options=options)
    assert call["fun"].calls <= 1


@each_method
def test_inconsistent_linear_rows_are_called_infeasible(method):
    rising = LinearConstraint(differences(SMALL), 0.01, np.inf)
    call = nearest(np.ones(SMALL), bounds=Bounds(0, 1), constraints=rising)
    result = minimize(**call, method=method)
    assert result.status == Status.INFEASIBLE and result.nit < 200


@each_method
def test_a_disc_out_of_reach_is_called_infeasible(method):
    lower = np.append([1, 1], np.full(SMALL - 2, -np.inf))
    result = minimize(**discs(SMALL)[0], bounds=Bounds(lower, np.inf), method=method)
    assert result.status == Status.INFEASIBLE and result.nit < 200
    assert result.constr_violation == pytest.approx(1, abs=1e-3)


@each_method
def test_an_unbounded_problem_is_called_so(method):
    result = minimize(
        lambda x: -x.sum(),
        np.ones(SMALL),
        jac=lambda x: -np.ones(SMALL),
        hess=lambda x: sparse.csr_array((SMALL, SMALL)),
        bounds=Bounds(0, np.inf),
        constraints=LinearConstraint(differences(SMALL), -1, 1),
        method=method,
    )
    assert result.status == Status.UNBOUNDED and result.nit < 200


@pytest.mark.parametrize(
    ("blocks", "objective", "rows"),
    [([1, 1, 1], 1e8, 1e-6), ([1e-4] * 3, 1e-8, 1e6), ([1e3, 1e-2, 10], 1e3, 1e-3)],
)
def test_other_units(blocks, objective, rows):
    variables = np.repeat(np.array(blocks, float), SMALL // 3)
    result = solve(**in_units(van_der_pol(SMALL), variables, objective, rows))
    assert_minimum(result, objective * controlled().fun)


@pytest.mark.parametrize("unit", [1e-2, 1e-3, 1e-4])
def test_variables_far_below_their_scale_keep_the_accuracy(unit):
    """Total variation, with the jumps in other units, of which their zero start says nothing."""
    signal = 200 * np.sign(np.sin(np.arange(SMALL) / 50)) + 30 * np.sin(np.arange(SMALL))
    change, same = differences(SMALL), sparse.eye_array(SMALL - 1)

    def denoised(unit):
        rows = sparse.block_array([[change, same / unit], [-change, same / unit]])
        return solve(
            fun=lambda z: np.sum((z[:SMALL] - signal) ** 2) + 500 * z[SMALL:].sum() / unit,
            jac=lambda z: np.append(2 * (z[:SMALL] - signal), np.full(SMALL - 1, 500 / unit)),
            x0=np.append(signal, np.zeros(SMALL - 1)),
            constraints=LinearConstraint(rows, 0, np.inf),
        )

    assert_minimum(denoised(unit), denoised(1.0).fun, rtol=1e-5)


def test_first_order_updates_solve_sparse_problems():
    call, solution = discs(SMALL)
    result = solve(**call, options={"multiplier_update": "first_order"})
    assert_solved_at(result, solution, DEGENERATE)


def test_a_warm_start_saves_steps():
    call = van_der_pol(SMALL)
    cold = solve(**call)
    again = solve(**call, options={"warm_start": cold})
    assert_minimum(again, cold.fun)
    assert again.nit <= cold.nit / 2
