"""Penalty, multiplier and interior methods for `scipy.optimize.minimize`."""

from .analysis.certify.certificate import Certificate, Condition
from .analysis.certify.certification import certify
from .analysis.diagnosis.derivative_check import DerivativeReport, check_derivatives
from .analysis.diagnosis.mismatches import Mismatch
from .analysis.plots import plot_convergence, plot_problem
from .analysis.sensitivity.parametric import Sensitivity, sensitivity
from .methods.falk.callables import relaxed_interior
from .methods.falk.curve import falk_curve
from .methods.global_penalty.callables import global_exact_penalty
from .methods.lasserre.callables import exact_penalty
from .methods.least_distance.callables import least_distance
from .methods.minimax.callables import minimax
from .methods.multipliers.callables import (
    augmented_lagrangian,
    hestenes_powell,
    quadratic_penalty,
    second_order_newton,
)
from .methods.sqp.callables import linearized_lagrangian, penalty_sqp
from .methods.sumt.callables import barrier
from .pickles import register_stored_classes as _register_stored_classes
from .run.status import Status
from .validation import UnsupportedProblem

__all__ = [
    "Certificate",
    "Condition",
    "DerivativeReport",
    "Mismatch",
    "Sensitivity",
    "Status",
    "UnsupportedProblem",
    "augmented_lagrangian",
    "barrier",
    "certify",
    "check_derivatives",
    "exact_penalty",
    "falk_curve",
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

_register_stored_classes()
