"""Short ways to pose a problem to `augmented_lagrangian` and to watch what it does."""

import numpy as np
from numpy.testing import assert_allclose, assert_array_equal
from scipy.optimize import minimize

import penaltymin

TARGET = np.array([2.0, 4.0, 4.0])
NEAREST = TARGET / 2


def solve(**call):
    return minimize(**call, method=penaltymin.augmented_lagrangian)


def eq(fun, **extra):
    return {"type": "eq", "fun": fun, **extra}


def ineq(fun, **extra):
    return {"type": "ineq", "fun": fun, **extra}


def distance_to(*target):
    """The squared distance."""
    return lambda x: np.sum((x - np.ravel(target)) ** 2)


def distance_gradient(x):
    return 2 * (x - TARGET)


def room_in_ball(x):
    return 9 - x @ x


def ball(**changes):
    """The point within 3 of the origin nearest TARGET: NEAREST, with value 9 and multiplier 1."""
    call = {"fun": distance_to(TARGET), "x0": [0.5, -0.3, 1], "constraints": [ineq(room_in_ball)]}
    return call | changes


def assert_solved_at(result, x, atol=1e-4):
    assert result.success, result.message
    assert result.x.shape == np.shape(x)
    assert_allclose(result.x, x, rtol=0, atol=atol)


def assert_minimum(result, value, rtol=1e-6):
    assert result.success, result.message
    assert_allclose(result.fun, value, rtol=rtol)


def assert_same_run(spread, serial):
    for name in ("x", "fun", "jac", "multipliers", "nit", "nfev", "njev", "status"):
        assert_array_equal(spread[name], serial[name], err_msg=name)


class Recorded:
    """A function that remembers where it was called."""

    def __init__(self, function):
        self.function, self.points = function, []

    def __call__(self, x, *args):
        self.points.append(np.array(x))
        return self.function(x, *args)

    @property
    def calls(self):
        return len(self.points)

    @property
    def repeats(self):
        """The last call is at the answer, which it may have to repeat."""
        earlier = self.points[:-1]
        return len(earlier) - len({point.tobytes() for point in earlier})

    def stayed_within(self, lower, upper):
        points = np.real(self.points)
        return bool(np.all(points >= lower) and np.all(points <= upper))
