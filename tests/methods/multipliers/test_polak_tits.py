"""Polak and Tits's claims for Algorithm 2, with each inner method."""

from typing import NamedTuple

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy.optimize import LinearConstraint, NonlinearConstraint, minimize

from benchmarks.papers.figures import trace, unscaled_start
from penaltymin import UnsupportedProblem, augmented_lagrangian
from penaltymin.methods.multipliers.algorithm_2 import AugmentedLagrangianOptions, LimitedPenalty
from penaltymin.methods.multipliers.smeared_newton import SmearedNewton
from penaltymin.steps.merit import AugmentedLagrangian
from penaltymin.steps.qp_descent import Descent
from tests.support.black_box import assert_solved_at, ball
from tests.support.problems import (
    HS71,
    MARATOS,
    PLANE,
    PROBLEMS,
    RING,
    ROSEN_SUZUKI,
    ROSENBROCK,
    quadratic,
    squared_norm_between,
)

PUBLISHED = {"published": True}
VARIANTS = {
    "default": {},
    "first order": {"multiplier_update": "first_order"},
    "A1 as the fallback": {"inner_method": "second_order_newton"},
    "first order with A1": {
        "multiplier_update": "first_order",
        "inner_method": "second_order_newton",
    },
    "published": PUBLISHED,
}
each_variant = pytest.mark.parametrize("options", VARIANTS.values(), ids=VARIANTS)
each_inner = pytest.mark.parametrize("inner", ["qp", "second_order_newton"])


class Pass(NamedTuple):
    x: np.ndarray
    multipliers: np.ndarray
    penalty: float


def set_up(problem, inner, penalty, **chosen):
    start, options = unscaled_start(problem.arguments(2)), AugmentedLagrangianOptions(**chosen)
    merit = AugmentedLagrangian(start.multipliers, penalty, start.point.problem.floor)
    passes = LimitedPenalty(merit, options)
    return Descent(start) if inner == "qp" else SmearedNewton(start, options, passes.smear), passes


def run_passes(problem, inner, penalty, count, tolerance=np.inf, **options):
    """Algorithm 2 with no stopping test: the state after each pass."""
    minimiser, passes = set_up(problem, inner, penalty, **options)
    ends = []
    for _ in range(count):
        enough = max(min(passes.tolerance, tolerance), 1e-11)  # rounding allows no less
        for _ in range(100):
            is_over = minimiser.has_minimised(passes.merit, enough)
            if is_over or not minimiser.step(passes.merit, passes.step_limit):
                break
        passes.end_pass(minimiser.point)
        ends.append(Pass(minimiser.point.x, passes.merit.multipliers, passes.merit.penalty))
    return ends


@pytest.mark.parametrize("problem", PROBLEMS, ids=str)
@pytest.mark.parametrize("variant", list(VARIANTS)[1:])
def test_each_variant_solves_the_common_problems(variant, problem):
    arguments = problem.arguments(2 if variant in list(VARIANTS)[3:] else 1)
    result = minimize(**arguments, method=augmented_lagrangian, options=VARIANTS[variant])
    problem.assert_solved(result)
    problem.assert_multipliers(result)


@each_inner
@pytest.mark.parametrize("problem", [ROSEN_SUZUKI, MARATOS, HS71, PLANE], ids=str)
def test_the_penalty_stops_growing_and_the_whole_sequence_converges(problem, inner):
    ends = run_passes(problem, inner, penalty=0.01, count=55)
    penalties = [end.penalty for end in ends]
    assert penalties == sorted(penalties)
    assert 0.01 < penalties[35] == penalties[-1] <= 1e3
    assert max(abs(end.x - problem.solution).max() for end in ends[45:]) < 1e-7


@each_inner
@pytest.mark.parametrize("penalty", [100.0, 400.0, 1600.0])
def test_the_multiplier_error_shrinks_in_proportion_to_one_over_the_penalty(inner, penalty):
    """On the circle each pass multiplies it by 1 / (1 + c |J|^2 / H), where |J|^2 = 4 and H = 1."""
    first, second = run_passes(MARATOS, inner, penalty, count=2, tolerance=1e-11)
    rate = (second.multipliers[0] + 1.5) / (first.multipliers[0] + 1.5)
    assert first.penalty >= penalty
    assert_allclose(rate * first.penalty, 1 / 4, rtol=0.02)


def test_the_penalty_test_is_the_published_one():
    """At x0 the row is -4, so c^2 |h|^2 = 16 c^2 is compared with xi = 1."""
    for penalty, grows in ((0.24, False), (0.26, True)):
        minimiser, passes = set_up(PLANE, "qp", penalty)
        passes.end_pass(minimiser.point)
        assert passes.merit.penalty == (10 * penalty if grows else penalty)
        assert_allclose(passes.merit.multipliers, [-4 * penalty])
        theta = 0.5
        assert_allclose(passes.xi, theta + passes.tolerance * (1 + theta) / theta)


def test_multipliers_that_leave_the_box_are_not_taken():
    minimiser, passes = set_up(PLANE, "qp", 1e12 / 2)
    passes.end_pass(minimiser.point)
    assert passes.merit.multipliers == [0]
    assert passes.merit.penalty > 1e12 / 2


@each_inner
def test_a_box_without_the_multipliers_leaves_a_convergent_penalty_method(inner):
    ends = run_passes(PLANE, inner, penalty=1.0, count=10, multiplier_box=1)  # the true one is -4
    assert max(abs(end.multipliers[0]) for end in ends) <= 1
    assert ends[-1].penalty >= 1e7
    assert_allclose(ends[-1].x, PLANE.solution, atol=1e-5)


@each_inner
@pytest.mark.parametrize("problem", [ROSENBROCK, RING], ids=str)
def test_no_step_is_longer_than_the_limit(problem, inner):
    minimiser, passes = set_up(problem, inner, 10.0)
    lengths = []
    for _ in range(10):
        passes.step_limit, old = 0.05, minimiser.point
        assert passes.advance(minimiser)
        step = minimiser.point.x - old.x
        lengths.append(abs(step / old.sizes).max() if inner == "qp" else np.linalg.norm(step))
    assert 0.025 <= max(lengths) <= 0.05 * (1 + 1e-12)


def test_the_step_limit_vanishes_and_the_tolerances_are_summable():
    minimiser, passes = set_up(ROSENBROCK, "qp", 10.0)
    tolerances = []
    for _ in range(300):
        tolerances.append(passes.tolerance)
        passes.end_pass(minimiser.point)
    assert 0 < passes.step_limit < 1e-6
    assert sum(tolerances[100:]) < 1e-9 * sum(tolerances)


SADDLES = {
    "maximum on a circle": (MARATOS.arguments(2) | {"x0": [-1, 0]}, [1, 0]),
    "saddle on a sphere": (
        quadratic(np.diag([1, 2, 3]), [0, 0, 0])
        | {"x0": [0, 1, 0], "constraints": [squared_norm_between(1, 1)]},
        [1, 0, 0],
    ),
    "saddle inside a ball": (
        quadratic(np.diag([2, -2]), [0, 0])
        | {"x0": [0, 0], "constraints": [squared_norm_between(-np.inf, 4)]},
        [0, 2],
    ),
    "path into a saddle": (
        quadratic(np.diag([2, 2, -2]), [0, 0, 0])
        | {"x0": [3, 0, 0], "bounds": [(None, None)] * 2 + [(-1, 1)]}
        | {"constraints": [LinearConstraint([[1, 1, 0]], 2, 2)]},
        [1, 1, 1],
    ),
}


@each_variant
@pytest.mark.parametrize("name", SADDLES)
def test_with_hessians_it_does_not_stop_at_a_saddle(name, options):
    arguments, magnitudes = SADDLES[name]
    result = minimize(**arguments, method=augmented_lagrangian, options=options)
    result.x = abs(result.x)  # the minima come in mirrored pairs
    assert_solved_at(result, magnitudes)


@each_variant
def test_a_run_ends_with_a_moderate_penalty(options):
    steps = trace(HS71.arguments(2), augmented_lagrangian, **options)
    HS71.assert_solved(steps[-1])
    assert steps[len(steps) // 2].penalty == steps[-1].penalty <= 1e3


def test_the_published_inner_method_refuses_keep_feasible():
    inside = NonlinearConstraint(lambda x: x @ x, -np.inf, 9, keep_feasible=True)
    with pytest.raises(UnsupportedProblem, match="keep_feasible"):
        minimize(**ball(constraints=inside), method=augmented_lagrangian, options=PUBLISHED)


def test_an_unknown_inner_method_is_refused():
    with pytest.raises(ValueError, match="`inner_method`"):
        minimize(**ball(), method=augmented_lagrangian, options={"inner_method": "newton"})
