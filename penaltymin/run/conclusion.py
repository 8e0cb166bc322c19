"""Puts a run's claims to the verdict, and turns each refutation into a way to go on."""

import math
from dataclasses import replace

from ..steps.iterate import Iterate
from ..verdict.kinks import KinkDescent
from ..verdict.polish import polished
from ..verdict.truncation import is_biased
from ..verdict.verdict import Residuals
from .ledger import Ended, Run
from .noise_watch import NoiseWatch
from .rescaling import Rescaling
from .status import Status

# A refutation by fewer than the first many negligible falls gives up this factor of the margin.
MARGINAL, LOOSENING = 100.0, 10.0
# Each scheme of differences gives way to the next if it is biased by this many tolerances.
BIAS = {"forward": 1.0, "central": 30.0, "narrow": 1e3}


class Conclusion:
    """A run that is not to be interfered with is neither moved nor rescaled."""

    def __init__(self, run: Run, rescaling: Rescaling, intervenes: bool) -> None:
        self.run, self.rescaling, self.intervenes = run, rescaling, intervenes
        self.noise = NoiseWatch(run.first, intervenes)

    def claim(self, iterate: Iterate, residuals: Residuals) -> Iterate | None:
        """End the run in success; or else give a new start, or None if the method is to go on."""
        verdict, point = self.run.verdict, iterate.smooth_point
        if start := self.rescaling.beside_pinned(iterate) or self.noise.confirmed(iterate):
            return start
        problem, is_off = point.problem, False
        scheme = "forward" if problem.has_forward_differences else problem.differences.scheme
        if problem.noise is not None:  # forward differences keep too few of the digits left
            is_off = scheme == "forward"
        elif problem.is_differenced:
            allowed = verdict.optimality_tolerance * residuals.objective_magnitude
            is_off = is_biased(point, iterate.multipliers, allowed * BIAS.get(scheme, 1.0))
        if is_off and scheme == "forward":
            return self._with_differences(iterate, "central")
        evidence = verdict.evidence(iterate)
        if (refutation := verdict.refute(evidence)) is not None:
            if refutation.fall == math.inf and scheme == "forward":
                return self._with_differences(iterate, "central")
            start = self.rescaling.after(refutation, iterate, residuals)
            if not start and refutation.fall < MARGINAL * evidence.allowance.fall:
                verdict.loosen(LOOSENING)
            if start or not is_off:
                return start
        if is_off:  # a scale is too large, or else this is a kink
            start = self.rescaling.shrunk(iterate, residuals)
            if start or scheme != "central":
                return start
            return self._with_differences(iterate, "narrow")
        if start := self.rescaling.above_noise(iterate):
            return start
        final = self.polished(iterate, is_stationary=True)
        self._succeed(iterate, final, evidence.allowance.turned + evidence.gap)
        return None

    def follow_kinks(self, iterate: Iterate) -> Iterate | None:
        """End the run if no fall is left along the kinks; or else give any lower point found."""
        run, problem = self.run, iterate.point.problem
        allowance, seen = run.verdict.allowance(iterate), [run.first.point, *run.verdict.remembered]
        descent = KinkDescent(iterate.point, iterate.multipliers, allowance, seen)
        centres = descent.descend()
        while True:
            try:
                centre = next(centres)
            except StopIteration as stop:
                is_stationary = stop.value
                break
            if not self.intervenes:
                return None
            if (point := problem.at(centre.x)).differentiable:
                run.record(Iterate(point, descent.bundle.multipliers_at(point)))
                run.check_limits()
        point = problem.at(descent.centre.x)
        fall = iterate.point.f - point.f
        if not self.intervenes:
            point, is_stationary = iterate.point, is_stationary and fall <= descent.negligible
        if not point.differentiable:
            return None
        found = replace(iterate, point=point, multipliers=descent.bundle.multipliers_at(point))
        residuals = run.record(found)
        # The allowance is that of the first point, which holds only if f has not changed much.
        is_alike = run.verdict.allowance(found).variation > descent.allowance.variation / 10
        if is_stationary and is_alike:
            is_feasible = run.verdict.is_feasible(residuals)
            self._succeed(found, self.polished(found), descent.negligible, is_feasible)
        return found if fall > 5 * descent.negligible and self.intervenes else None

    def polished(self, iterate: Iterate, is_stationary: bool = False) -> Iterate:
        """The iterate moved onto its rows, which counts as a step."""
        run = self.run
        may_move = self.intervenes and iterate.point.problem.m and not run.limit_reached
        if not may_move:
            return iterate
        point = polished(iterate.point, iterate.multipliers, is_stationary)
        return iterate if point is iterate.point else replace(iterate, point=point)

    def settled_on_rows(self, iterate: Iterate, residuals: Residuals) -> tuple[Iterate, Residuals]:
        """Noise keeps the steps too long to meet curved rows, so a stationary point is polished."""
        verdict = self.run.verdict
        if residuals.optimality > verdict.optimality_tolerance or verdict.is_feasible(residuals):
            return iterate, residuals
        moved = self.polished(iterate)
        return (iterate, residuals) if moved is iterate else (moved, self.run.record(moved))

    def _with_differences(self, iterate: Iterate, scheme: str) -> Iterate | None:
        """A new start; or, for a run that is only watched, the same claim made again."""
        better = with_differences(iterate, scheme)
        if self.intervenes:
            return better
        residuals = self.run.verdict.measure(better)
        return self.claim(better, residuals) if self.run.verdict.is_met(residuals) else None

    def _succeed(
        self, iterate: Iterate, final: Iterate, accuracy: float, is_feasible: bool = True
    ) -> None:
        """`final` is the iterate polished."""
        run = self.run
        if final is not iterate:
            is_feasible = run.verdict.is_feasible(run.record(final))
        if is_feasible:
            run.accuracy = accuracy * final.point.problem.scales.objective
            raise Ended(Status.SUCCESS, self._lowest_like(final))

    def _lowest_like(self, final: Iterate) -> Iterate:
        """Among jumps the steps also go up, so a point as good to the accuracy may be lower."""
        best = self.run.best.point
        if not (self.noise.has_jumps and 0 < final.point.user_f - best.user_f < self.run.accuracy):
            return final
        point = final.point.problem.at_user(best.user_x)
        is_usable = point.worst_violation <= final.point.worst_violation and point.differentiable
        return replace(final, point=point) if is_usable else final


def with_differences(iterate: Iterate, scheme: str) -> Iterate:
    problem = iterate.point.problem
    differences = replace(problem.differences, scheme=scheme)
    moved = iterate.moved_to(problem.changed(differences=differences))
    if not moved.point.differentiable:
        raise Ended(Status.STALLED)
    return moved
