"""Names of constraints and lists of them, for messages."""

from collections.abc import Sequence

from ..problem.model import Model

MOST_NAMES = 8


def listed(names: Sequence[str]) -> str:
    """The names as a phrase, cut short if there are many."""
    if len(names) > MOST_NAMES:
        names = [*names[: MOST_NAMES - 1], f"{len(names) - MOST_NAMES + 1} more"]
    return " and ".join(filter(None, [", ".join(names[:-1]), *names[-1:]]))


def bound_name(model: Model, free_index: int, is_upper: bool) -> str:
    return f"the {'upper' if is_upper else 'lower'} bound on x[{model.free[free_index]}]"
