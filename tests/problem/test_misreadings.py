"""Input is read as it was meant, or else named."""

import warnings

import numpy as np
import pytest
from numpy.testing import assert_array_equal
from scipy.optimize import BFGS, Bounds, LinearConstraint, NonlinearConstraint, OptimizeWarning

import penaltymin
from penaltymin.problem.reading import as_array
from tests.support.black_box import (
    NEAREST,
    TARGET,
    assert_same_run,
    assert_solved_at,
    ball,
    distance_gradient,
    distance_to,
    ineq,
    room_in_ball,
    solve,
)

pytestmark = pytest.mark.filterwarnings("error")
nan = np.nan


class Tensor:
    """Like torch's: `__array__` takes no `copy`, and refuses while gradients are tracked."""

    def __init__(self, values, is_tracked=True):
        self.values, self.is_tracked = np.asarray(values), is_tracked

    def detach(self):
        return Tensor(self.values, False)

    def __array__(self, dtype=None):
        assert not self.is_tracked
        return self.values


@pytest.mark.parametrize(
    ("given", "read"),
    [
        (np.ma.masked, nan),
        (np.ma.array([1, 2], mask=[0, 1]), [1, nan]),
        (np.ma.array([1.0, 2.0]), [1, 2]),
        ([1.0, np.ma.masked], [1, nan]),
        ([[1.0, np.ma.masked]], [[1, nan]]),
        ([np.ma.array([1.0, 2.0], mask=[1, 0])], [[nan, 2]]),
        ((Tensor(1.0), Tensor(2.0)), [1, 2]),
    ],
)
def test_containers(given, read):
    assert type(as_array(given)) is np.ndarray
    assert_array_equal(as_array(given), read)


def test_a_masked_constraint_is_undefined_and_not_met():
    with np.errstate(all="ignore"):
        row = ineq(lambda x: np.ma.log(x) + 1)
        assert_solved_at(solve(fun=np.sum, x0=[9.0, 0.5], constraints=row), [np.exp(-1)] * 2)


def test_tensors_are_read_everywhere():
    def call(kind):
        row = NonlinearConstraint(
            lambda x: kind(room_in_ball(x)), kind(0.0), np.inf, lambda x: kind(-2 * x)
        )
        return ball(
            fun=lambda x: kind(distance_to(TARGET)(x)),
            jac=lambda x: kind(distance_gradient(x)),
            hess=lambda x: kind(2 * np.eye(3)),
            constraints=row,
            bounds=[(kind(-9.0), None)] * 3,
        )

    assert_same_run(solve(**call(Tensor)), solve(**call(np.asarray)))


@pytest.mark.parametrize(
    "bounds",
    [
        lambda: [(nan, 1), (nan, nan), (5, nan)],
        lambda: Bounds([nan, nan, 5], [1, nan, nan]),
        lambda: [(np.ma.masked, 1), (None, nan), (5, np.ma.masked)],
        lambda: map(iter, [(None, 1), (None, None), (5, None)]),
    ],
)
def test_spellings_of_no_bound(bounds):
    assert_solved_at(solve(**ball(bounds=bounds(), constraints=())), [1, 4, 5])
    assert penaltymin.certify([1, 4, 5], distance_to(TARGET), bounds=bounds()).verdict.startswith(
        "strict"
    )


def test_a_tilted_problem_keeps_what_iterators_held():
    limits = {"bounds": iter([(0, 1)]), "constraints": iter([LinearConstraint(1, -np.inf, 1)])}
    tilted = penaltymin.certify([1.0], lambda x: -x[0], **limits).tilted()
    assert list(tilted["bounds"]) == [(0, 1)] and len(tilted["constraints"]) == 1


DOUBTFUL = {
    r"constraints\[1\] returned a bool": [ineq(room_in_ball), ineq(lambda x: x.sum() <= 9)],
    "'arg'.*Did you mean 'args'": ineq(room_in_ball, arg=(1,)),
    "'jacobian'.*Did you mean 'jac'": ineq(room_in_ball, jacobian=np.sum),
    "'hess'.*NonlinearConstraint": ineq(room_in_ball, hess=len),
    "7.*The keys are": ineq(room_in_ball) | {7: 0},
    r"`hess` of constraints\[0\] is the class BFGS": NonlinearConstraint(
        room_in_ball, 0, np.inf, hess=BFGS
    ),
    r"`jac` of constraints\[0\] is NaN.*Differences": ineq(room_in_ball, jac=lambda x: x * nan),
}


@pytest.mark.parametrize("message", DOUBTFUL)
def test_a_doubtful_constraint_is_named_and_the_run_goes_on(message):
    call = ball(constraints=DOUBTFUL[message])
    with pytest.warns(OptimizeWarning, match=message) as caught:
        assert_solved_at(solve(**call), NEAREST)
    assert len(caught) == 1


def test_spent_bounds_are_named():
    with pytest.warns(OptimizeWarning, match="`bounds` is an iterator with nothing left"):
        solve(**ball(bounds=iter([])))


def test_steps_of_the_wrong_length_are_named_where_they_are_used():
    row = NonlinearConstraint(room_in_ball, 0, np.inf, finite_diff_rel_step=[1e-6] * 2)
    with pytest.raises(ValueError, match=r"`finite_diff_rel_step` of constraints\[0\]"):
        solve(**ball(constraints=row))
    row.jac = lambda x: -2 * x
    assert solve(**ball(constraints=row), options={"verbose": False}).success


def test_a_constraint_may_start_where_its_norm_has_no_gradient():
    row = ineq(lambda x: 3 - np.linalg.norm(x), jac=lambda x: -x / np.linalg.norm(x))
    with warnings.catch_warnings(action="ignore", category=RuntimeWarning):
        assert_solved_at(solve(**ball(x0=np.zeros(3), constraints=row)), NEAREST)
