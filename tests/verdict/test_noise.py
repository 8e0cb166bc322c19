"""Functions that are not computed to full precision."""

import numpy as np
import pytest

from penaltymin.interface.options import Options
from penaltymin.interface.start import first_iterate
from penaltymin.problem.scaling.scales import ManualScales
from penaltymin.problem.translate import Arguments, translate
from penaltymin.verdict.verdict import Verdict
from tests.support.black_box import (
    NEAREST,
    TARGET,
    assert_solved_at,
    ball,
    distance_to,
    eq,
    ineq,
    room_in_ball,
    solve,
)

distance = distance_to(TARGET)


def test_objective_in_single_precision():
    def fun(x):
        return np.sum(np.square(np.float32(x) - np.float32(TARGET)))

    assert_solved_at(solve(**ball(fun=fun)), NEAREST, atol=1e-2)


def test_constraint_in_single_precision():
    constraint = ineq(lambda x: np.float32(9) - np.float32(x) @ np.float32(x))
    assert_solved_at(solve(**ball(constraints=constraint)), NEAREST, atol=1e-2)


@pytest.mark.parametrize(
    "options",
    [
        {"eps": 1e-3},
        {"finite_diff_rel_step": 1e-2},
        {"finite_diff_rel_step": 1e-2, "finite_diff_scheme": "central"},
    ],
    ids=["absolute", "relative", "central"],
)
def test_rounded_objective_with_a_step_to_suit(options):
    call = ball(fun=lambda x: float(f"{distance(x):.6f}"), options=options)
    assert_solved_at(solve(**call), NEAREST, atol=1e-2)


def test_no_success_at_the_start_when_rounding_hides_the_slope():
    result = solve(**ball(fun=lambda x: float(f"{distance(x):.4f}")))
    assert not result.success or np.allclose(result.x, NEAREST, atol=0.05)


def test_slight_noise_in_the_values_with_exact_gradients():
    result = solve(
        **ball(
            fun=lambda x: distance(x) + 1e-11 * np.sin(1e9 * x.sum()),
            jac=lambda x: 2 * (x - TARGET),
            constraints=ineq(room_in_ball, jac=lambda x: -2 * x),
        )
    )
    assert_solved_at(result, NEAREST)


@pytest.mark.parametrize(("violation", "is_excused"), [(1e-3, True), (0.5, False)])
def test_measured_noise_excuses_only_a_small_violation(violation, is_excused):
    """Samples taken near a pole scatter by far more than the row ever varied."""
    row = {"type": "eq", "fun": lambda x: x[0] - 1}
    model = translate(Arguments(np.sum, [1 + violation], (), None, None, None, None, row))
    start = first_iterate(model, Options(), ManualScales(), is_sparse=False)
    verdict = Verdict(start.point.problem, 1e-6, 1e-8)
    noisy = start.moved_to(start.point.problem.changed(noise=np.array([0.0, 100.0])))
    assert not verdict.is_feasible(verdict.measure(start))
    assert verdict.is_feasible(verdict.measure(noisy)) == is_excused


@pytest.mark.parametrize("level", [1e-9, 1e-6, 1e-4])
def test_fresh_noise_is_noticed_early_and_its_accuracy_is_told(level):
    rng = np.random.default_rng(0)
    result = solve(**ball(fun=lambda x: distance(x) + level * rng.standard_normal()))
    assert result.success and "Noise" in result.message and result.nfev < 250
    assert level < result.accuracy < 100 * level + 1e-5
    assert distance(result.x) - 9 < result.accuracy


def test_an_exact_problem_has_a_fine_accuracy_and_a_failure_has_none():
    result = solve(**ball())
    assert 0 < result.accuracy < 1e-7 and "Noise" not in result.message
    assert solve(**ball(), options={"maxiter": 1}).accuracy == np.inf


def test_noise_that_goes_with_the_value_is_measured_again_near_the_minimum():
    rng = np.random.default_rng(1)
    result = solve(
        fun=lambda x: (1 + distance(x)) * (1 + 1e-6 * rng.normal()), x0=[300.0, -200, 100]
    )
    assert_solved_at(result, TARGET, atol=1e-2)
    assert result.accuracy < 1e-4


def test_a_jac_with_three_good_digits():
    def jac(x):
        return np.array([(distance(x + 1e-3 * e) - distance(x)) / 1e-3 for e in np.eye(3)])

    result = solve(fun=distance, jac=jac, x0=np.zeros(3), constraints=eq(lambda x: x @ [1, 2, -1]))
    assert_solved_at(result, TARGET - np.array([1, 2, -1]), atol=5e-3)


@pytest.mark.parametrize("seed", range(8))
def test_a_cost_rounded_to_cents(seed):
    """Cutting 20 from the targets' sum costs 20² over the sum of the weights' reciprocals."""
    target = np.random.default_rng(seed).uniform(10, 100, 3)
    result = solve(
        fun=lambda x: round(5000 + np.square(x - target) @ [1, 3, 0.5], 2),
        x0=np.full(3, 30.0),
        constraints=ineq(lambda x: target.sum() - 20 - x.sum()),
        options={"maxiter": 60},
    )
    assert result.fun == pytest.approx(5120, abs=0.1)


@pytest.mark.parametrize(("size", "level"), [(1e4, 1e-5), (1e6, 1e-7), (1e6, 1e-3)])
def test_noise_hides_no_large_variable_that_starts_at_zero(size, level):
    rng = np.random.default_rng(0)

    def exact(x):
        return (x[0] - 1) ** 2 + (x[1] / size - 1) ** 2

    result = solve(
        fun=lambda x: exact(x) + level * rng.normal(),
        x0=np.zeros(3),
        constraints=eq(lambda x: x[2] - x[1] - x[0]),
    )
    assert result.success and exact(result.x) < result.accuracy < 100 * level
    assert result.nfev < 1000


def test_a_start_near_the_answer_needs_no_central_differences():
    rng = np.random.default_rng(0)
    A, b = rng.normal(size=(30, 8)), rng.normal(size=30)
    best = np.linalg.lstsq(A, b)[0]
    starts = best + 1e-4 * rng.normal(size=(6, 8))
    results = [solve(fun=lambda x: distance_to(b)(A @ x), x0=start) for start in starts]
    assert all(result.success for result in results)
    assert np.median([result.nfev / (result.nit + 1) for result in results]) < 1.5 * 9
