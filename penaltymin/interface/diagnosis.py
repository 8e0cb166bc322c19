"""The message of a finished run."""

from ..steps.iterate import Iterate
from .status import MESSAGES, Status


def explain(status: Status, iterate: Iterate) -> str:
    """The cause and a remedy."""
    return MESSAGES[status]
