"""A success is never wrong, whatever the units, origins, prices, constants and starts."""

import numpy as np
import pytest
from hypothesis import Phase, given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose
from scipy.optimize import Bounds, LinearConstraint, minimize, rosen, rosen_der

import penaltymin
from benchmarks.disguised.problems import disguised
from penaltymin import Status
from tests.support.black_box import (
    NEAREST,
    TARGET,
    assert_solved_at,
    ball,
    distance_to,
    eq,
    ineq,
    solve,
)

each_general_method = pytest.mark.parametrize(
    "name", ["augmented_lagrangian", "penalty_sqp", "barrier"]
)
with_and_without_jac = pytest.mark.parametrize("has_jac", [False, True], ids=["values", "jac"])
seeds = st.integers(0, 2**32 - 1)


@each_general_method
@settings(phases=[Phase.generate], max_examples=20)
@given(seeds)
def test_a_success_under_any_disguise_is_right(name, seed):
    problem = disguised(seed)
    result = minimize(**problem.call, method=getattr(penaltymin, name), options={"maxiter": 100})
    assert not result.success or problem.is_right(result.x), problem.mix


@pytest.mark.parametrize(
    ("name", "seed"),
    [
        pytest.param("augmented_lagrangian", 1363, id="long differences blur a kink"),
        pytest.param("augmented_lagrangian", 1461, id="errors exceed the variation"),
        pytest.param("barrier", 6395, id="a small ball passes for a sum of squares"),
        pytest.param("barrier", 108, id="a price excuses the gap to its own bound"),
    ],
)
def test_rare_disguises(name, seed):
    problem = disguised(seed)
    result = minimize(**problem.call, method=getattr(penaltymin, name), options={"maxiter": 100})
    assert not result.success or problem.is_right(result.x)


def test_most_disguised_problems_are_solved():
    assert (
        sum(solve(**disguised(seed).call, options={"maxiter": 200}).success for seed in range(20))
        >= 19
    )


@pytest.mark.filterwarnings("ignore:Equality and inequality")  # SLSQP's
@settings(phases=[Phase.generate], max_examples=15)
@given(seeds)
def test_a_point_that_certify_calls_a_minimum_is_one(seed):
    problem = disguised(seed, derivatives=1)
    x = minimize(**problem.call, method="SLSQP").x
    if penaltymin.certify(x, **problem.call).verdict == "strict local minimum":
        assert problem.gap(x) < 1e-3 and problem.violation(x) < 1e-3


@pytest.mark.parametrize("origin", [2e3, 6e4, 1.7e9])
def test_certify_measures_a_date_by_how_it_matters(origin):
    call = {"fun": lambda x: np.cosh(x[0] - origin) + (x[1] - 1) ** 2}
    assert penaltymin.certify([origin, 1], **call).verdict == "strict local minimum"
    assert penaltymin.certify([origin + 0.3, 1], **call).verdict == "not stationary"


@with_and_without_jac
@pytest.mark.parametrize("origin", [300.0, 5e5, 1.7e9])
def test_a_distant_origin_changes_neither_the_answer_nor_much_the_work(origin, has_jac):
    def moved(shift):
        call = ball(fun=lambda x: distance_to(TARGET)(x - shift), x0=shift + [0.5, -0.3, 1])
        call["constraints"] = ineq(lambda x: 9 - distance_to(shift)(x))
        return solve(**call, jac=(lambda x: 2 * (x - shift - TARGET)) if has_jac else None)

    shift = np.array([origin, 0, -origin / 7])
    result = moved(shift)
    assert_solved_at(result, shift + NEAREST, atol=1e-3)
    assert result.nit <= 2 * moved(np.zeros(3)).nit + 3


@each_general_method
@pytest.mark.parametrize("price", [1e5, 1e9, 1e12])
def test_a_priced_slack_hides_no_other_variable(name, price):
    """Two plants with costs x² and 2y² meet a demand of 6, and none goes unserved."""
    result = minimize(
        lambda z: z[0] ** 2 + 2 * z[1] ** 2 + price * z[2],
        [1.0, 1.0, 4.0],
        jac=lambda z: np.array([2 * z[0], 4 * z[1], price]),
        bounds=Bounds(0, np.inf),
        constraints=LinearConstraint([1, 1, 1], 6, 6),
        method=getattr(penaltymin, name),
    )
    assert_solved_at(result, [4, 2, 0], atol=1e-3)


@pytest.mark.parametrize("constant", [0.0, 1e5])
def test_a_large_term_that_a_constraint_holds_at_zero(constant):
    result = solve(
        fun=lambda x: constant + distance_to(3, 1)(x) + 1e8 * (x.sum() - 2),
        jac=lambda x: 2 * (x - [3, 1]) + 1e8,
        x0=[0.5, 1.5],
        constraints=LinearConstraint([1, 1], 2, np.inf),
    )
    assert_solved_at(result, [2, 0], atol=1e-2)


def test_a_price_and_an_origin_on_the_sparse_path():
    n = 600
    shift, target = 1e5 * (np.arange(n) % 2), np.linspace(1, 2, n)
    result = solve(
        fun=lambda z: np.cosh(z[:n] - shift - target).sum() + 1e9 * z[n],
        jac=lambda z: np.append(np.sinh(z[:n] - shift - target), 1e9),
        x0=np.append(shift + 0.5, 1.0),
        bounds=Bounds(np.append(np.full(n, -np.inf), 0), np.inf),
        options={"sparse_jacobian": True},
    )
    assert_solved_at(result, np.append(shift + target, 0), atol=1e-3)
    assert result.nfev < 150


@with_and_without_jac
@pytest.mark.parametrize("size", [1e-6, 1e4, 1e8])
def test_a_logistic_fit_to_a_raw_covariate_from_zero(size, has_jac):
    """Two levels of the covariate are fitted exactly: odds of 1 to 3, and of 3 to 1."""
    design, shares = np.array([[1, size], [1, 3 * size]]), np.array([0.25, 0.75])
    result = solve(
        fun=lambda p: np.sum(np.logaddexp(0, design @ p) - shares * (design @ p)),
        jac=(lambda p: (np.tanh(design @ p / 2) / 2 + 0.5 - shares) @ design) if has_jac else None,
        x0=np.zeros(2),
    )
    assert result.success, result.message
    assert_allclose(design @ result.x, [-np.log(3), np.log(3)], atol=1e-3)


def test_a_parabola_fitted_to_raw_years():
    years = np.linspace(2000, 2020, 30)
    data, design = np.sin(years / 7), np.vander(years, 3)
    least = np.linalg.lstsq(np.vander(years - 2010, 3), data)[1][0]
    result = solve(
        fun=lambda p: distance_to(data)(design @ p),
        jac=lambda p: 2 * (design @ p - data) @ design,
        x0=np.zeros(3),
    )
    assert result.success and result.fun == pytest.approx(least, rel=1e-5)


@pytest.mark.parametrize("x0", [[1e8, 1e8], [1e5, 1e10]])
def test_no_success_far_out_on_the_floor_of_a_curved_valley(x0):
    assert not solve(fun=rosen, jac=rosen_der, x0=x0, options={"maxiter": 60}).success


@pytest.mark.parametrize("origin", [0.0, 1.7e9])
@pytest.mark.parametrize(("deadline", "is_feasible"), [(100, True), (89, False)])
def test_a_schedule_is_as_feasible_in_unix_seconds(origin, deadline, is_feasible):
    """Three jobs of 30 seconds follow each other; the variables are their starts."""
    order = LinearConstraint([[-1, 1, 0], [0, -1, 1]], 30, np.inf)
    window = Bounds(origin, np.inf), LinearConstraint([0, 0, 1], -np.inf, origin + deadline - 30)
    result = solve(
        fun=np.sum,
        jac=np.ones_like,
        x0=origin + np.array([5.0, 20, 40]),
        bounds=window[0],
        constraints=[order, window[1]],
    )
    if is_feasible:
        assert_solved_at(result, origin + np.array([0, 30, 60]), atol=1e-4)
    else:
        assert result.status == Status.INFEASIBLE


def test_a_variable_with_a_tiny_start_is_stretched_before_a_problem_is_called_infeasible():
    row = LinearConstraint([1, 1e-9], 5, np.inf)
    result = solve(fun=lambda x: x[0], x0=[0.5, 0.1], bounds=[(0, 1), (0, None)], constraints=row)
    assert result.success and result.x[1] >= 5e9 * (1 - 1e-9)


@pytest.mark.parametrize("seed", range(5))
def test_the_answer_meets_each_inequality_exactly_and_each_equality_to_rounding(seed):
    rng = np.random.default_rng(seed)
    target, normal = rng.normal(size=4) * 5, rng.normal(size=4)
    rows = [
        ineq(lambda x: 1 - x @ x),
        ineq(lambda x: 0.1 - normal @ x),
        eq(lambda x: np.sin(x).sum()),
    ]
    result = solve(fun=distance_to(target), x0=rng.normal(size=4), constraints=rows)
    first, second, third = (row["fun"](result.x) for row in rows)
    assert result.success and first >= 0 and second >= 0 and abs(third) < 1e-12


@pytest.mark.parametrize("seed", range(6))
def test_the_polish_does_not_spend_a_priced_slack(seed):
    target = np.random.default_rng(seed).normal(size=3) * 3
    rows = [ineq(lambda z: 1 - z[:3] @ z[:3] + z[3]), ineq(lambda z: z[3])]
    result = solve(
        fun=lambda z: distance_to(target)(z[:3]) + 1e8 * z[3], x0=[1, -1, 0.5, 5], constraints=rows
    )
    assert result.success
    assert result.fun == pytest.approx(max(np.linalg.norm(target) - 1, 0) ** 2, abs=1e-5)
