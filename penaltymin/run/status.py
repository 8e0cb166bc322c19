"""Why a run ended, and what to tell the caller."""

from enum import IntEnum


class Status(IntEnum):
    """The result's `status`. Numbers below 10, and 99, mean what they mean for SLSQP."""

    SUCCESS = 0
    INFEASIBLE = 4
    STALLED = 8
    ITERATION_LIMIT = 9
    UNBOUNDED = 10
    EVALUATION_LIMIT = 11
    TIME_LIMIT = 12
    CALLBACK = 99


_RESUME = "or pass this result as `warm_start` to go on."
MESSAGES = {
    Status.SUCCESS: "Optimization terminated successfully: the point is feasible and stationary.",
    Status.INFEASIBLE: (
        "The problem appears infeasible: no nearby point violates the constraints less. "
        "Check their signs and limits, or try another start."
    ),
    Status.STALLED: (
        "The method stalled before the optimality conditions were met. Check the derivatives, "
        "try another start, or loosen `gtol` if the functions are noisy or not smooth."
    ),
    Status.ITERATION_LIMIT: f"Iteration limit reached. Raise `maxiter`, {_RESUME}",
    Status.UNBOUNDED: (
        "The problem appears unbounded: the objective keeps falling at feasible points. "
        "Check its sign, or add the bound or constraint that is missing."
    ),
    Status.EVALUATION_LIMIT: f"Evaluation limit reached. Raise `maxfev`, {_RESUME}",
    Status.TIME_LIMIT: f"Time limit reached. Raise `maxtime`, {_RESUME}",
    Status.CALLBACK: "`callback` raised `StopIteration` or returned True.",
}
