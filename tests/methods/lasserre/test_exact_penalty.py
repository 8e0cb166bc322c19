"""Lasserre's method, and his paper's claims about the weights."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose

from penaltymin import Status, exact_penalty
from penaltymin.methods.lasserre.shapes import SHAPES
from tests.support.black_box import assert_solved_at, distance_to, eq, ineq
from tests.support.methods import solver_for
from tests.support.problems import PROBLEMS, ROSEN_SUZUKI, ROSENBROCK

TIGHT, EQUAL = [2.001, 1.001, 0.001], [3, 3, 3]


solve = solver_for(exact_penalty)


@pytest.mark.parametrize("problem", [p for p in PROBLEMS if p is not ROSENBROCK], ids=str)
@pytest.mark.parametrize("derivatives", [0, 1])
def test_common_problems(problem, derivatives):
    result = solve(problem.arguments(derivatives))
    problem.assert_solved(result)
    problem.assert_multipliers(result)


def test_narrow_valley_is_slow_and_not_called_solved():
    result = solve(ROSENBROCK.arguments(), maxiter=50)
    assert result.status == Status.ITERATION_LIMIT
    assert result.fun < ROSENBROCK.fun(ROSENBROCK.x0) / 5


@pytest.mark.parametrize("line_search", ["armijo", "exact"])
def test_tight_weights_beat_equal_ones(line_search):
    call = ROSEN_SUZUKI.arguments()
    tight, equal = (solve(call, weights=w, line_search=line_search) for w in (TIGHT, EQUAL))
    ROSEN_SUZUKI.assert_solved(tight)
    ROSEN_SUZUKI.assert_solved(equal)
    assert tight.nit < equal.nit
    assert_allclose(tight.weights, TIGHT)


@pytest.mark.parametrize(("row", "multiplier"), [(0, 2), (1, 1)])
def test_exactness_switches_at_each_multiplier(row, multiplier):
    weights = np.array([2.5, 1.5, 0.5])
    weights[row] = 1.01 * multiplier
    ROSEN_SUZUKI.assert_solved(solve(ROSEN_SUZUKI.arguments(), weights=weights))
    weights[row] = 0.99 * multiplier
    low = solve(ROSEN_SUZUKI.arguments(), weights=weights)
    assert not low.success
    assert f"too low for constraints[0][{row}]" in low.message
    assert f"must exceed {multiplier})" in low.message and f"[0][{1 - row}]" not in low.message


@settings(max_examples=8)
@given(st.sampled_from([-3.0, 0.5, 40.0]), st.sampled_from([1e-4, 1.0, 1e3]))
def test_weights_are_in_the_callers_units_and_ignore_the_multipliers_sign(target, unit):
    row = eq(lambda x: unit * x[0], name="gap")
    call = {"fun": distance_to(target, 1), "x0": [1, 0], "constraints": [row]}
    multiplier = 2 * abs(target) / unit
    assert_solved_at(solve(call, weights=[1.05 * multiplier]), [0, 1])
    assert "too low for 'gap'" in solve(call, weights=[0.95 * multiplier]).message


def test_low_weight_is_named_when_the_penalty_is_unbounded():
    call = {"fun": lambda x: -3 * x[0], "x0": [0], "constraints": [ineq(lambda x: 1 - x[0])]}
    assert "constraints[0] (2, but it must exceed 3)" in solve(call, weights=2).message


def test_heavy_weights_are_slow_but_not_blamed():
    result = solve(ROSEN_SUZUKI.arguments(), weights=300, maxiter=150)
    assert result.status == Status.ITERATION_LIMIT


def test_infeasible_problem_is_not_blamed_on_the_weights():
    rows = [ineq(lambda x: x[0] - 2), ineq(lambda x: 1 - x[0])]
    result = solve({"fun": distance_to(0), "x0": [0], "constraints": rows}, weights=[5, 5])
    assert result.status == Status.INFEASIBLE


def test_adaptive_weights_end_a_little_above_the_multipliers():
    for scale in (1e-3, 1e3):  # so that they start too low, and too high
        result = solve(ROSEN_SUZUKI.arguments(), fun_scale=scale * 16)
        ROSEN_SUZUKI.assert_solved(result)
        assert (result.weights[:2] > [2, 1]).all() and (result.weights[:2] < [20, 10]).all()


@pytest.mark.parametrize(
    ("shape", "slope"), [*((name, 1) for name in SHAPES), (lambda t: np.sinh(4 * t), 4)]
)
def test_only_a_shapes_slope_at_zero_decides_exactness(shape, slope):
    call = {"fun": distance_to(1.5), "x0": [0], "constraints": [ineq(lambda x: 1 - x[0])]}
    assert_solved_at(solve(call, shape=shape, weights=1.1 / slope), [1])
    assert "too low" in solve(call, shape=shape, weights=0.9 / slope).message
    ROSEN_SUZUKI.assert_solved(solve(ROSEN_SUZUKI.arguments(), shape=shape))


def test_exact_search_lands_on_the_minimum_along_the_ray():
    result = solve(
        {"fun": lambda x: np.cosh(x[0] - 0.37), "x0": [0]}, line_search="exact", maxiter=1
    )
    assert_allclose(result.x, 0.37, atol=1e-6)


@pytest.mark.parametrize(
    "options",
    [
        {"weights": [1, 2]},
        {"weights": [1, -1, 1]},
        {"shape": "cubic"},
        {"shape": lambda t: t * t},
        {"shape": np.sqrt},
        {"line_search": "wolfe"},
    ],
)
def test_bad_option_is_named(options):
    with pytest.raises(ValueError, match=f"`{next(iter(options))}`"):
        solve(ROSEN_SUZUKI.arguments(), **options)
