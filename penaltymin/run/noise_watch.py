"""Keeps what a run knows of its functions' noise up to date."""

from dataclasses import replace

from ..arrays import EPS, largest
from ..problem.derivatives.errors import NOISY_ERRORS, difference_errors
from ..problem.derivatives.noise import (
    LOUDER,
    QUIETER,
    are_differences_poor,
    is_as_noisy,
    with_inexact_jac,
    with_jumps_as_noise,
    with_measured_noise,
)
from ..problem.problem import Point, Problem
from ..steps.iterate import Iterate
from ..verdict.verdict import Residuals

# Noise often goes with the objective's value, so it is measured again when that changes this much.
CHANGED = 30.0
SHORTER = 3.0
# Early searches for jumps are for points with this error, this share of the sizes apart.
UNSOLVED, ELSEWHERE = 1e-3, 1e-2


class NoiseWatch:
    """Each method gives a new start, or None if nothing has changed."""

    def __init__(self, first: Iterate, may_restart: bool) -> None:
        self._measured_at, self._may_restart, self.has_jumps = first.point, may_restart, False
        self._searched_at: Point | None = None

    def reviewed(self, iterate: Iterate) -> Iterate | None:
        low, high = sorted(abs(point.user_f) for point in (iterate.point, self._measured_at))
        if not high > CHANGED * low:
            return None
        self.has_jumps = False
        return self.confirmed(iterate)

    def confirmed(self, iterate: Iterate) -> Iterate | None:
        """Noise that was measured elsewhere must not excuse an error here.

        Jumps are seen only from on top of one, so they stand until the objective changes much.
        """
        point = iterate.point
        is_stale = point.problem.noise is not None and point.key != self._measured_at.key
        if point.problem.noise is None and point.key != self._measured_at.key:
            is_level = point.problem.model.objective.jac is None and not point.g.any()
            is_stale = is_level and are_differences_poor(point)  # as on a stair
        if not (is_stale and self._may_restart) or self.has_jumps:
            return None
        if point.problem.noise is not None and is_as_noisy(point):
            self._measured_at = point
            return None
        return self._measured(iterate)

    def at_stall(self, iterate: Iterate, residuals: Residuals) -> Iterate | None:
        return None if self.has_jumps else self._measured(iterate)

    def among_jumps(self, iterate: Iterate, residuals: Residuals) -> Iterate | None:
        """Differences lead to the foot of a jump, which would pass for a kink or a small scale."""
        point, last = iterate.point, self._searched_at
        is_misled = point.problem.is_differenced and residuals.optimality > UNSOLVED
        if not (is_misled and self._may_restart):
            return None
        if last is not None:
            moves = (point.user_x - last.user_x) / point.user_sizes
            if not largest(moves[point.problem.model.free]) > ELSEWHERE:
                return None
        self._searched_at = point
        return self._with_jumps(iterate, False)

    def near_jumps(self, iterate: Iterate, residuals: Residuals) -> Iterate | None:
        """For a stall that nothing else explains."""
        return self._with_jumps(iterate, True)

    def _with_jumps(self, iterate: Iterate, is_last_resort: bool) -> Iterate | None:
        noisy = with_jumps_as_noise(iterate.point, is_last_resort)
        if start := _moved(replace(iterate, hessian=None), noisy):
            self.has_jumps, self._measured_at = True, iterate.point
        return start

    def with_shorter_steps(self, iterate: Iterate, residuals: Residuals) -> Iterate | None:
        """Steps that suit the noise may be too long for the functions' bends. Shorter ones tell."""
        point, problem = iterate.point, iterate.point.problem
        if problem.noise is None or problem.has_forward_differences or not problem.is_differenced:
            return None
        shorter = replace(problem.differences, noise=problem.differences.noise / SHORTER**3)
        start = _moved(replace(iterate, hessian=None), problem.changed(differences=shorter))
        if start is None:
            return None
        old, new = (p.lagrangian_gradient(iterate.multipliers) for p in (point, start.point))
        errors = difference_errors(start.point, iterate.multipliers)
        return start if (abs(new - old) > NOISY_ERRORS * errors).any() else None

    def _measured(self, iterate: Iterate) -> Iterate | None:
        point, problem = iterate.point, iterate.point.problem
        self._measured_at, known = point, problem.noise
        noisy = with_measured_noise(point)
        if known is not None and noisy is None:
            exact = replace(problem.differences, noise=EPS, quiet=frozenset())
            return _moved(iterate, problem.changed(noise=None, differences=exact))
        if known is not None and noisy is not None and noisy.noise is not None:
            is_same = (noisy.noise <= LOUDER * known).all() and noisy.noise[0] >= QUIETER * known[0]
            return None if is_same else _moved(iterate, noisy)
        return _moved(replace(iterate, hessian=None), noisy)  # which has learnt from the noise

    def in_jac(self, iterate: Iterate, residuals: Residuals) -> Iterate | None:
        problem = iterate.point.problem
        has_jac = any(f.jac is not None and not f.is_linear for f in problem.model.functions)
        if not has_jac or problem.jac_error is not None:
            return None
        return _moved(iterate, with_inexact_jac(iterate.smooth_point, iterate.multipliers))


def _moved(iterate: Iterate, problem: Problem | None) -> Iterate | None:
    moved = None if problem is None else iterate.moved_to(problem)
    return moved if moved and moved.point.differentiable else None
