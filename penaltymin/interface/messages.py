"""The message of a finished run, with whatever can be learnt about a failure."""

from ..analysis.diagnosis.conflict import conflicting
from ..analysis.diagnosis.mismatches import first_wrong_jacobian
from ..analysis.wording import listed
from ..problem.functions import EvaluationLimit, TimeLimit
from ..problem.problem import Point
from ..run.status import MESSAGES, Status
from ..steps.iterate import Iterate


def explain(status: Status, iterate: Iterate, reason: str = "") -> str:
    """The cause and a remedy. `reason` replaces the status's usual message."""
    sentences = [reason or MESSAGES[status]]
    if status == Status.INFEASIBLE and (names := conflicting(iterate.point)):
        lead = "In conflict" if len(names) > 1 else "Cannot be met"
        sentences.append(f"{lead}: {listed(names)}.")
    # A wrong Jacobian also makes a violation look as if it could not be reduced.
    if status in (Status.STALLED, Status.INFEASIBLE):
        sentences += _wrong_derivative(iterate.point)
    return " ".join(sentences)


def _wrong_derivative(point: Point) -> list[str]:
    try:
        mismatch = first_wrong_jacobian(point.problem.model, point.user_x, point.user_sizes)
    except (EvaluationLimit, TimeLimit):  # the check gets only what the run has left
        return []
    if mismatch is None:
        return []
    return [f"The likely cause is a wrong derivative. {mismatch} `check_derivatives` lists more."]
