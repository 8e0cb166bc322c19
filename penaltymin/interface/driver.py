"""The one loop that runs every method, judges its iterates and restarts it when it is stuck."""

from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np

from ..problem.functions import EvaluationLimit, TimeLimit
from ..problem.noise import with_measured_noise
from ..problem.point import Point
from ..problem.scaling import ManualScales, has_drifted, scales_on_the_way
from ..steps.iterate import Iterate, Steps
from .feasibility import regain_feasibility
from .headway import Headway, has_stopped_falling, has_stopped_moving, is_running_away
from .run import Ended, Run
from .status import Status
from .verdict import Residuals

REVIEW_EVERY = 4  # iterations between checks of the scales and for unboundedness
MOST_RESCALES = 30


@dataclass(frozen=True)
class Handling:
    """What the driver may do to a method."""

    rescales: bool = True  # restart it in new scales when the old ones have drifted
    restarts: int = 5  # fresh starts after it stalls, from a feasible point
    takes_sparse: bool = False  # otherwise every matrix is made dense for it
    patience: int = 50  # iterates without improvement that count as a stall


class Driver:
    def __init__(
        self, run: Run, steps: Callable[[Iterate], Steps], handling: Handling, manual: ManualScales
    ) -> None:
        self.run, self.steps, self.handling, self.manual = run, steps, handling, manual
        self._rescales_left = MOST_RESCALES if handling.rescales else 0
        self._attempt = 0
        self._noise_is_known = False

    def drive(self, began: float) -> Ended:
        try:
            self.run.begin(began)
            start = self.run.first
            while True:
                start = self._follow(start)
        except Ended as ended:
            return ended
        except EvaluationLimit:
            return Ended(Status.EVALUATION_LIMIT)
        except TimeLimit:
            return Ended(Status.TIME_LIMIT)

    def _follow(self, start: Iterate) -> Iterate:
        """Run the method from a start until the run ends or it needs a new start."""
        run, steps, headway = self.run, self.steps(start), Headway(self.handling.patience)
        while True:
            try:
                previous, iterate = run.current, next(steps)
            except StopIteration as stop:
                return self._recover(stop.value or "")
            residuals = run.record(iterate)
            if iterate.settled and self._has_converged(previous, iterate, residuals):
                if iterate.point.problem.has_forward_differences:
                    return _with_central_differences(iterate)
                raise Ended(Status.SUCCESS, iterate)
            run.check_limits()
            if run.options.xtol and has_stopped_moving(previous, iterate, run.options.xtol):
                return self._recover("The step fell below `xtol` before the point was stationary.")
            if headway.has_ceased(iterate, residuals):
                return self._recover()
            if run.nit % REVIEW_EVERY == 1 and iterate.point.key != previous.point.key:
                if is_running_away(run.first, iterate, residuals):
                    raise Ended(Status.UNBOUNDED, iterate)
                if rescaled := self._rescaled_if_drifted(iterate, residuals):
                    return rescaled

    def _has_converged(self, previous: Iterate, iterate: Iterate, residuals: Residuals) -> bool:
        verdict, ftol = self.run.verdict, self.run.options.ftol
        if not verdict.is_feasible(residuals):
            return False
        if ftol and has_stopped_falling(previous, iterate, residuals, ftol):
            verdict.settle_for(residuals)
        return verdict.is_done(residuals) or (
            verdict.is_met(residuals) and self.run.limit_reached is not None
        )

    def _rescaled_if_drifted(self, iterate: Iterate, residuals: Residuals) -> Iterate | None:
        if not self._rescales_left:
            return None
        problem = iterate.point.problem
        scales = scales_on_the_way(iterate.point, self.manual, residuals.objective_magnitude)
        if not has_drifted(problem.scales, scales):
            return None
        self._rescales_left -= 1
        return iterate.moved_to(problem.changed(scales=scales))

    def _recover(self, reason: str = "") -> Iterate:
        """A new start for a method that has stopped, trying the cheapest remedy first."""
        run, iterate = self.run, self.run.current
        if iterate.point.problem.has_forward_differences:
            return _with_central_differences(iterate)
        iterate, residuals = run.verdict.examine(iterate)
        if run.verdict.is_met(residuals):
            raise Ended(Status.SUCCESS, iterate)
        if reason:
            raise Ended(Status.STALLED, reason=reason)
        if not self._noise_is_known:
            self._noise_is_known = True
            noisy = with_measured_noise(iterate.point)
            if noisy is not None and (moved := iterate.moved_to(noisy)).point.differentiable:
                return moved
        if self._attempt >= self.handling.restarts:
            raise Ended(Status.STALLED)
        self._attempt += 1
        point = self._rescaled(iterate.point, residuals.objective_magnitude)
        if not run.verdict.is_feasible(residuals):
            point = self._rescaled(regain_feasibility(run, point, seed=self._attempt), 0.0)
        return Iterate(point, np.zeros(point.problem.m), attempt=self._attempt)

    def _rescaled(self, point: Point, objective_magnitude: float) -> Point:
        if not self.handling.rescales:
            return point
        scales = scales_on_the_way(point, self.manual, objective_magnitude)
        return point.problem.changed(scales=scales).at_user(point.user_x)


def _with_central_differences(iterate: Iterate) -> Iterate:
    problem = iterate.point.problem
    central = replace(problem.differences, scheme="central")
    moved = iterate.moved_to(problem.changed(differences=central))
    if not moved.point.differentiable:
        raise Ended(Status.STALLED)
    return moved
