"""One convex problem in each method's class, and a mark that runs a test on every method."""

import numpy as np
import pytest
from scipy.optimize import Bounds, minimize

import penaltymin
from tests.support.black_box import Recorded, ineq
from tests.support.methods import METHODS

LOWER, UPPER, START = np.array([0.1, 0.1, 0.1]), np.array([3.0, 1, 3]), np.array([0.5, 0.3, 1])
SOLUTION = np.array([2.0, 1, 2])  # on the ball of radius 3, and on one bound
MULTIPLIER = 0.25


def on_every_method(*but):
    return pytest.mark.parametrize("method", [name for name in METHODS if name not in but])


def takes_rows(method):
    return method != "second_order_newton"


def solve(method, call, **options):
    usual = {"starts": 2} if method == "global_exact_penalty" else {}
    return minimize(**call, method=getattr(penaltymin, method), options=usual | options)


def call_for(method, derivatives=1, units=1.0, objective=1.0, row=1.0):
    """Without the ball its pull is in the objective. `least_distance` gets its tangent plane."""
    pull = np.array([1.0, 3, 1] if takes_rows(method) else [0.0, 3, 0])
    curvature = float(method != "least_distance")

    def fun(x):
        away = x / units - SOLUTION
        return objective * (np.sum(away**2 + away**4) - away @ pull)

    def jac(x):
        away = x / units - SOLUTION
        return objective * (2 * away + 4 * away**3 - pull) / units

    def room(x):
        away = x / units - SOLUTION
        return -row * (2 * SOLUTION + curvature * away) @ away

    def slopes(x):
        return -2 * row * (SOLUTION + curvature * (x / units - SOLUTION)) / units

    ball = ineq(Recorded(room), jac=Recorded(slopes) if derivatives else None)
    return {
        "fun": Recorded(fun),
        "jac": Recorded(jac) if derivatives else None,
        "x0": START * units,
        "bounds": Bounds(LOWER * units, UPPER * units),
        "constraints": [ball] if takes_rows(method) else [],
    }
