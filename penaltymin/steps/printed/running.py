"""Chooses between a method and its printed algorithm, and stops the latter when it is stuck."""

from collections.abc import Callable
from functools import wraps
from typing import Any

import numpy as np

from ...arrays import largest
from ...problem.problem import Point
from ..iterate import Iterate, Steps
from ..line_search import NOISE_MARGIN

Algorithm = Callable[[Iterate, Any], Steps]

PATIENCE = 40
STUCK = (
    "The published algorithm is stuck short of a solution: its steps repeat, or are lost in "
    "rounding. Leave `published` out, so that the run can recover."
)


def published_as(printed: Algorithm) -> Callable[[Algorithm], Algorithm]:
    """Decorates a method's steps with those that it takes under `published`."""

    def decorate(usual: Algorithm) -> Algorithm:
        @wraps(usual)
        def steps(start: Iterate, options: Any) -> Steps:
            if options.published:
                return until_stuck(printed(start, options))
            return usual(start, options)

        return steps

    return decorate


def until_stuck(steps: Steps, patience: int = PATIENCE) -> Steps:
    """The same iterates, until this many in a row were seen before or changed no value."""
    seen: set[bytes] = set()
    idle, old = 0, None
    while idle < patience:
        try:
            iterate = next(steps)
        except StopIteration as stop:
            return stop.value
        yield iterate
        new = iterate.point
        is_idle = old is not None and (new.key in seen or _is_level(old, new))
        idle, old = (idle + 1) * is_idle, new
        seen.add(new.key)
    return STUCK


def _is_level(old: Point, new: Point) -> bool:
    change = abs(new.f - old.f) + largest(new.violation - old.violation)
    return change <= NOISE_MARGIN * new.noise(np.sign(new.violation))
