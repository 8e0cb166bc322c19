"""What the run loop tries when a method stops or idles, the cheapest remedy first."""

import numpy as np

from ..problem.problem import Point
from ..problem.scaling.scales import (
    ManualScales,
    scales_on_the_way,
)
from ..steps.iterate import Iterate
from ..verdict.verdict import Residuals
from .conclusion import Conclusion, with_differences
from .feasibility import regain_feasibility
from .ledger import Ended, Run
from .rescaling import Remedy
from .status import Status

CLEARLY_INFEASIBLE = 1e-4  # beyond what better differences, or a polish, could mend
RETURN_TO_START = 2  # the attempt that gives up on where the method has got to
# Between two fresh starts, each remedy may give the method this many new ones.
USES = 3
IDLE_LOOSENING = 10.0
AS_PUBLISHED = (
    "The published algorithm stopped before the optimality conditions were met. "
    "Leave `published` out, so that the run can recover."
)
DIVERGED = "The published algorithm diverged. Leave `published` out, so that the run can recover."


class Recovery:
    def __init__(
        self, run: Run, manual: ManualScales, conclusion: Conclusion, restarts: int
    ) -> None:
        self.run, self.manual, self.conclusion, self.restarts = run, manual, conclusion, restarts
        self._attempt = 0
        self._uses: dict[Remedy, int] = {}

    def after_idling(self, iterate: Iterate, residuals: Residuals) -> Iterate | None:
        """The method may be at a solution that it cannot prove. None lets it go on."""
        noise = self.conclusion.noise
        if residuals.infeasibility > self.run.verdict.feasibility_tolerance:
            return self._first_of([noise.with_shorter_steps], iterate, residuals)
        self.run.verdict.loosen(IDLE_LOOSENING)
        iterate, residuals = self.run.verdict.examine(iterate)
        remedies: list[Remedy] = [self._claim, noise.among_jumps, noise.with_shorter_steps]
        return self._first_of([*remedies, self._follow_kinks], iterate, residuals)

    def new_start(self, reason: str = "") -> Iterate:
        """For a method that has stopped. With a `reason`, going on is pointless."""
        run, iterate = self.run, self.run.current
        residuals = run.verdict.measure(iterate)
        is_near = residuals.infeasibility < CLEARLY_INFEASIBLE
        if iterate.point.problem.has_forward_differences:
            iterate = with_differences(iterate, "central")
            if is_near and self.conclusion.intervenes and not reason:
                return iterate
        run.verdict.loosen()
        if is_near and not run.verdict.is_feasible(residuals):
            iterate = self.conclusion.polished(iterate)
        run.record(iterate)
        iterate, residuals = run.verdict.examine(iterate)
        if not self.conclusion.intervenes:
            self._first_of([self._claim, self._follow_kinks], iterate, residuals)
            raise Ended(Status.STALLED, reason=reason or AS_PUBLISHED)
        if reason:
            self._claim(iterate, residuals)
            raise Ended(Status.STALLED, reason=reason)
        noise = self.conclusion.noise
        remedies: list[Remedy] = [self._claim, noise.among_jumps, noise.at_stall]
        remedies += [noise.with_shorter_steps]
        if is_near:
            remedies += [self._shrink_scales, self._follow_kinks, noise.in_jac, noise.near_jumps]
        return self._first_of(remedies, iterate, residuals) or self._fresh_start(iterate, residuals)

    def from_the_beginning(self) -> Iterate:
        """A fresh start from x0 made feasible, for a method that has run away."""
        if not self.conclusion.intervenes:
            raise Ended(Status.STALLED, reason=DIVERGED)
        self._count_attempt()
        point = self.run.first.point
        return self._start_at(self._restored(point) if point.worst_violation > 0 else point)

    def _first_of(
        self, remedies: list[Remedy], iterate: Iterate, residuals: Residuals
    ) -> Iterate | None:
        for remedy in remedies:
            if self._uses.get(remedy, 0) < USES and (start := remedy(iterate, residuals)):
                self._uses[remedy] = self._uses.get(remedy, 0) + 1
                return start
        return None

    def _claim(self, iterate: Iterate, residuals: Residuals) -> Iterate | None:
        is_met = self.run.verdict.is_met(residuals)
        return self.conclusion.claim(iterate, residuals) if is_met else None

    def _follow_kinks(self, iterate: Iterate, residuals: Residuals) -> Iterate | None:
        if iterate.point.problem.has_forward_differences and self.conclusion.intervenes:
            iterate = with_differences(iterate, "central")
        return self.conclusion.follow_kinks(iterate)

    def _shrink_scales(self, iterate: Iterate, residuals: Residuals) -> Iterate | None:
        return self.conclusion.rescaling.shrunk(iterate, residuals)

    def _fresh_start(self, iterate: Iterate, residuals: Residuals) -> Iterate:
        """From here made feasible, or from x0 if that has failed."""
        self._count_attempt()
        if self._attempt == RETURN_TO_START:
            return self._start_at(self.run.first.point)
        point = self._rescaled(iterate.point, residuals.objective_magnitude)
        return self._start_at(
            point if self.run.verdict.is_feasible(residuals) else self._restored(point)
        )

    def _count_attempt(self) -> None:
        if self._attempt >= self.restarts:
            raise Ended(Status.STALLED)
        self._attempt += 1
        self._uses.clear()

    def _start_at(self, point: Point) -> Iterate:
        return Iterate(point, np.zeros(point.problem.m), attempt=self._attempt)

    def _restored(self, point: Point) -> Point:
        return self._rescaled(
            regain_feasibility(self.run, point, self._attempt, self._attempt >= self.restarts), 0.0
        )

    def _rescaled(self, point: Point, objective_magnitude: float) -> Point:
        scales = scales_on_the_way(point, self.manual, objective_magnitude)
        return point.problem.changed(scales=scales).at_user(point.user_x)
