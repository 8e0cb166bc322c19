"""Functions that are not smooth, or not computed to full precision."""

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


@pytest.mark.parametrize("jac", [None, lambda x: -np.sign(x)], ids=["differences", "signs"])
def test_projection_onto_a_one_norm_ball(jac):
    result = solve(
        fun=distance_to(-3, 0.4, 2, -0.7, 1.5),
        x0=np.full(5, 0.2),
        constraints=ineq(lambda x: 3.5 - np.abs(x).sum(), jac=jac),
    )
    assert_solved_at(result, [-2, 0, 1, 0, 0.5], atol=2e-3)  # each entry shrinks by 1


def test_lasso_objective():
    fit = distance_to(2, -0.3, -1.5)
    result = solve(fun=lambda x: fit(x) + np.abs(x).sum(), x0=[1.0, 1.0, 1.0])
    assert_solved_at(result, [1.5, 0, -1], atol=2e-3)


def test_largest_entry_under_a_budget():
    result = solve(fun=np.max, x0=[3.0, 1.0, -1.0], constraints=eq(lambda x: x @ [1, 2, 3] - 12))
    assert_solved_at(result, [2, 2, 2], atol=2e-3)


def test_corner_of_a_maximum_norm_constraint():
    cube = ineq(lambda x: 3 - np.abs(x).max())
    assert_solved_at(solve(**ball(constraints=cube)), [2, 3, 3], atol=2e-3)


def test_no_success_on_a_kink_that_is_not_a_minimum():
    """Each coordinate direction climbs out of the valley, whose floor falls to (3, 3)."""
    result = solve(fun=lambda x: 20 * abs(x[0] - x[1]) + distance_to(3, 3)(x), x0=[1.0, 1.0])
    assert not result.success or np.allclose(result.x, 3, atol=1e-2)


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
