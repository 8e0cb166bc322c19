"""Penalty, multiplier and interior methods for `scipy.optimize.minimize`."""

from .analysis.certification import certify
from .analysis.derivative_check import check_derivatives
from .analysis.parametric import sensitivity
from .analysis.plots import plot_convergence, plot_problem
from .interface.catalogue import (
    augmented_lagrangian,
    barrier,
    exact_penalty,
    global_exact_penalty,
    hestenes_powell,
    least_distance,
    linearized_lagrangian,
    minimax,
    penalty_sqp,
    quadratic_penalty,
    relaxed_interior,
    second_order_newton,
)
from .interface.status import Status
from .validation import UnsupportedProblem

__all__ = [
    "Status",
    "UnsupportedProblem",
    "augmented_lagrangian",
    "barrier",
    "certify",
    "check_derivatives",
    "exact_penalty",
    "global_exact_penalty",
    "hestenes_powell",
    "least_distance",
    "linearized_lagrangian",
    "minimax",
    "penalty_sqp",
    "plot_convergence",
    "plot_problem",
    "quadratic_penalty",
    "relaxed_interior",
    "second_order_newton",
    "sensitivity",
]
