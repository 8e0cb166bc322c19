"""Decides when a run goes on in new scales, and what of its state is still worth keeping."""

from collections.abc import Callable
from dataclasses import replace

import numpy as np

from ..arrays import largest
from ..problem.optimality import room_downhill
from ..problem.problem import Point, Scales
from ..problem.scaling.scales import (
    ManualScales,
    has_drifted,
    scales_above_noise,
    scales_after_fall,
    scales_beside_pinned,
    scales_by_response,
    scales_on_the_way,
)
from ..steps.iterate import Iterate
from ..verdict.neighbourhood import SLOPE_SHARE
from ..verdict.verdict import Residuals
from ..verdict.walk import Refutation

MOST_RESCALES = 30
# A run crawls if its error stays above the second share, and the variable with most of it has moved
# by less than the first since the last review. Probes in vain are repeated ever more rarely.
CRAWL, UNSOLVED = 1e-3, 1e-3
# A refuting fall of this share of the objective's variation is worth a new start at once.
LARGE = 1e-3

Remedy = Callable[[Iterate, Residuals], Iterate | None]


class Rescaling:
    """Each method gives a new start, or None if the scales are to stay."""

    def __init__(self, manual: ManualScales, is_allowed: bool) -> None:
        self.manual, self._left = manual, MOST_RESCALES * is_allowed
        self._reviewed: Point | None = None
        self._refuted, self._error = b"", np.inf
        self._refutations, self._wait, self._pause = 0, 0, 1

    def reviewed(
        self, previous: Iterate, iterate: Iterate, residuals: Residuals, before_shrinking: Remedy
    ) -> Iterate | None:
        point, last = iterate.point, self._reviewed or previous.point
        self._reviewed, self._wait = point, self._wait - 1
        if not self._left:
            return None
        if start := self.beside_pinned(iterate):
            return start
        moves = (point.user_x - last.user_x)[
            point.problem.model.free
        ] / point.problem.scales.variables
        is_unsolved = residuals.optimality > max(UNSOLVED, self._error / 10)
        # In interior steps the worst variable is a stiff one, which rightly stays where it is.
        is_unsolved &= not point.problem.is_sparse
        self._error = residuals.optimality
        if self._wait <= 0 and is_unsolved and abs(moves / point.sizes)[_worst(iterate)] < CRAWL:
            fall = abs(point.user_f - last.user_f) / point.problem.scales.objective
            start = before_shrinking(iterate, residuals) or self.shrunk(iterate, residuals, fall)
            if start:
                return start
            self._wait = self._pause = 2 * self._pause
        # One step onto a stationary point says nothing against the objective's scale.
        magnitude = max(residuals.objective_magnitude, largest(previous.point.g))
        scales = scales_on_the_way(point, self.manual, magnitude)
        if not has_drifted(point.problem.scales, scales):
            return None
        self._left -= 1
        return iterate.moved_to(point.problem.changed(scales=scales))

    def beside_pinned(self, iterate: Iterate) -> Iterate | None:
        """All that the method has learnt so far is of the steep variable, so it starts afresh."""
        if not self._left:
            return None
        scales = scales_beside_pinned(iterate.smooth_point, iterate.multipliers, self.manual)
        return self._moved(Iterate(iterate.point, 0 * iterate.multipliers), scales)

    def above_noise(self, iterate: Iterate) -> Iterate | None:
        scales = scales_above_noise(iterate.smooth_point, self.manual) if self._left else None
        return self._moved(iterate, scales)

    def shrunk(self, iterate: Iterate, residuals: Residuals, fall: float = 0.0) -> Iterate | None:
        """`fall` is what the objective has lately changed by."""
        if not self._left:
            return None
        point = iterate.smooth_point
        nearby = min(
            residuals.objective_magnitude / SLOPE_SHARE, 1 / point.problem.scales.objective
        )
        scales = scales_by_response(
            point, self.manual, max(abs(point.f), fall, nearby), _worst(iterate)
        )
        return self._moved(iterate, scales)

    def after(self, found: Refutation, iterate: Iterate, residuals: Residuals) -> Iterate | None:
        """The distance of a refuting fall is the scale to go on with."""
        point, lower = iterate.point, found.point
        distances = abs(lower.x - point.x) * found.moved
        self._refutations += 1
        if not (self._left and distances.any()):
            return None
        is_wanted = self._refutations % 2 == 0 or found.fall > LARGE * residuals.objective_magnitude
        scales = scales_after_fall(point, self.manual, distances, found.fall, is_wanted)
        is_better = lower.f <= point.f and lower.worst_violation <= max(point.worst_violation, 1e-9)
        if not is_better and point.key == self._refuted:  # new scales have not helped here
            return None
        self._refuted = point.key
        return self._moved(replace(iterate, point=lower) if is_better else iterate, scales)

    def _moved(self, iterate: Iterate, scales: Scales | None) -> Iterate | None:
        """Differences and the Hessian model were as wrong as the scales, so both are dropped."""
        if scales is None:
            return None
        self._left -= 1
        problem = iterate.point.problem
        problem.model.forget_differences()
        moved = replace(iterate, hessian=None).moved_to(problem.changed(scales=scales))
        return moved if moved.point.differentiable else None


def _worst(iterate: Iterate) -> int:
    point = iterate.smooth_point
    gradient = point.lagrangian_gradient(iterate.multipliers)
    return int((abs(gradient) * np.minimum(point.sizes, room_downhill(point, gradient))).argmax())
