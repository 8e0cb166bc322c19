"""`penalty_sqp` and `linearized_lagrangian` as methods for scipy."""

from ...interface.method import Method
from ...run.driver import Handling
from . import linearized_lagrangian as robinson
from . import penalty_sqp as sqp

penalty_sqp = Method(
    sqp.penalty_sqp, sqp.PenaltySqpOptions, Handling(takes_sparse=True, qp_solver="cvxopt")
)
linearized_lagrangian = Method(
    robinson.linearized_lagrangian,
    robinson.LinearizedLagrangianOptions,
    Handling(qp_solver="cvxopt"),
    fallbacks=0,
)
