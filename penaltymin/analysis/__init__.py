"""What a point is, and how it moves with the data."""

from .certification import certify
from .derivative_check import check_derivatives
from .parametric import sensitivity
from .plots import plot_convergence, plot_problem

__all__ = ["certify", "check_derivatives", "plot_convergence", "plot_problem", "sensitivity"]
