"""Keeps what a run knows of its functions' noise up to date."""

from dataclasses import replace

from ..arrays import EPS
from ..problem.derivatives.errors import NOISY_ERRORS, difference_errors
from ..problem.derivatives.noise import (
    LOUDER,
    QUIETER,
    are_differences_poor,
    is_as_noisy,
    with_inexact_jac,
    with_measured_noise,
)
from ..problem.problem import Problem
from ..steps.iterate import Iterate
from ..verdict.verdict import Residuals

# Noise often goes with the objective's value, so it is measured again when that changes this much.
CHANGED = 30.0
SHORTER = 3.0


class NoiseWatch:
    """Each method gives a new start, or None if nothing has changed."""

    def __init__(self, first: Iterate, may_restart: bool) -> None:
        self._measured_at, self._may_restart, self._has_jumps = first.point, may_restart, False

    def reviewed(self, iterate: Iterate) -> Iterate | None:
        low, high = sorted(abs(point.user_f) for point in (iterate.point, self._measured_at))
        if not high > CHANGED * low:
            return None
        self._has_jumps = False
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
        if not (is_stale and self._may_restart) or self._has_jumps:
            return None
        if point.problem.noise is not None and is_as_noisy(point):
            self._measured_at = point
            return None
        return self._measured(iterate, False)

    def at_stall(self, iterate: Iterate, residuals: Residuals) -> Iterate | None:
        if start := self._measured(iterate, False) if not self._has_jumps else None:
            return start
        start = self._measured(iterate, True) if iterate.point.problem.noise is None else None
        self._has_jumps |= start is not None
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

    def _measured(self, iterate: Iterate, with_jumps: bool) -> Iterate | None:
        point, problem = iterate.point, iterate.point.problem
        self._measured_at, known = point, problem.noise
        noisy = with_measured_noise(point, with_jumps)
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
