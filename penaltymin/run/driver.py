"""The one loop that runs every method, judges its iterates and restarts it when it is stuck."""

from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np

from ..arrays import largest
from ..problem.derivatives.noise import with_measured_noise
from ..problem.functions import EvaluationLimit, TimeLimit
from ..problem.problem import Point
from ..problem.scaling.scales import (
    ManualScales,
    has_drifted,
    scales_for_restart,
    scales_of_small_point,
    scales_on_the_way,
)
from ..steps.iterate import Iterate, Steps
from ..verdict.doubts import (
    is_biased_by_differences,
    is_flat_by_differences,
    with_neglected_variables_stretched,
)
from ..verdict.verdict import CLEARLY_INFEASIBLE, Residuals
from .feasibility import end_if_unbounded, regain_feasibility
from .headway import Headway, has_run_away, has_stopped_falling, has_stopped_moving
from .ledger import Ended, Run
from .lingering import Lingering
from .status import Status

AS_PUBLISHED = (
    "The published algorithm stopped before the optimality conditions were met. "
    "Leave `published` out, so that the run can recover."
)
REVIEW_EVERY = 4  # iterations between checks of the scales and for unboundedness
MOST_RESCALES = 30
MOST_STRETCHES = 2
RETURN_TO_START = 2  # the attempt that gives up on where the method has got to


@dataclass(frozen=True)
class Handling:
    """What the driver may do to a method."""

    rescales: bool = True  # restart it in new scales when the old ones have drifted
    restarts: int = 5  # fresh starts after it stalls, from a feasible point
    takes_sparse: bool = False  # otherwise every matrix is made dense for it
    patience: int = 50  # iterates without improvement that count as a stall
    qp_solver: str = "auto"  # on a dense problem, unless the caller chooses
    intervenes: bool = True  # otherwise the method is only watched and judged

    def as_published(self) -> "Handling":
        return replace(self, rescales=False, restarts=0, intervenes=False)


# Steepest descent goes longer between improvements than the Newton-like methods do.
FIRST_ORDER = Handling(patience=200)


class Driver:
    def __init__(
        self, run: Run, steps: Callable[[Iterate], Steps], handling: Handling, manual: ManualScales
    ) -> None:
        self.run, self.steps, self.handling, self.manual = run, steps, handling, manual
        self._rescales_left = MOST_RESCALES if handling.rescales else 0
        self._stretches_left = MOST_STRETCHES if manual.variables is None else 0
        self._lingering = Lingering(run.verdict, run.first.point.problem)
        self._attempt = 0
        self._noise_is_known = False

    def drive(self, began: float) -> Ended:
        try:
            self.run.begin(began)
            start = self.run.first
            if not start.point.x.size:
                return self._judge_only_point(start)
            while True:
                start = self._follow(start)
                self.run.restarts += 1
        except Ended as ended:
            return ended
        except EvaluationLimit:
            return Ended(Status.EVALUATION_LIMIT)
        except TimeLimit:
            return Ended(Status.TIME_LIMIT)

    def _judge_only_point(self, start: Iterate) -> Ended:
        """With every variable fixed there is nothing for a method to do."""
        is_feasible = self.run.verdict.is_feasible(self.run.record(start))
        return Ended(Status.SUCCESS if is_feasible else Status.INFEASIBLE, start)

    def _follow(self, start: Iterate) -> Iterate:
        """Run the method from a start until the run ends or it needs a new start."""
        run, steps, headway = self.run, self.steps(start), Headway(self.handling.patience)
        while True:
            try:
                previous, iterate = run.current, next(steps)
            except StopIteration as stop:
                return self._recover(stop.value or "")
            except RuntimeError as error:
                if isinstance(error.__cause__, StopIteration):  # the caller's, through a generator
                    raise error.__cause__ from None
                raise
            residuals = run.record(iterate)
            if iterate.settled and self._has_converged(previous, iterate, residuals):
                return self._succeed_unless_blind(iterate, residuals)
            run.check_limits()
            if run.limits.xtol and has_stopped_moving(previous, iterate, run.limits.xtol):
                return self._recover("The step fell below `xtol` before the point was stationary.")
            if headway.has_ceased(iterate, residuals) and self.handling.intervenes:
                return self._recover()
            if (
                headway.is_worth_examining
                and iterate.settled
                and run.verdict.is_feasible(residuals)
            ):
                examined, closer = run.verdict.examine(iterate)
                if run.verdict.is_met(closer):
                    return self._succeed_unless_blind(examined, closer)
            if run.nit % REVIEW_EVERY == 1 and iterate.point.key != previous.point.key:
                if has_run_away(run.first, iterate):
                    end_if_unbounded(run, iterate, residuals)
                    return self._restart(None)
                if rescaled := self._rescaled_if_drifted(previous, iterate, residuals):
                    return rescaled

    def _has_converged(self, previous: Iterate, iterate: Iterate, residuals: Residuals) -> bool:
        verdict, ftol = self.run.verdict, self.run.limits.ftol
        is_feasible = verdict.is_feasible(residuals)
        if ftol and is_feasible and has_stopped_falling(previous, iterate, residuals, ftol):
            verdict.settle_for(residuals)
            self._lingering.stop()
        return self._lingering.is_done(iterate, residuals) or (
            verdict.is_met(residuals) and self.run.limit_reached is not None
        )

    def _succeed_unless_blind(self, iterate: Iterate, residuals: Residuals) -> Iterate:
        """End the run, or else give a start that takes a closer look at the same point."""
        point, run = iterate.point, self.run
        if not self.handling.intervenes:
            raise Ended(Status.SUCCESS, iterate)
        magnitude, tolerance = residuals.objective_magnitude, run.verdict.optimality_tolerance
        if point.problem.has_forward_differences and (
            is_flat_by_differences(point)
            or is_biased_by_differences(iterate, tolerance * magnitude)
        ):
            self._lingering.stop()
            return _with_central_differences(iterate)
        if is_flat_by_differences(point) and (noisy := self._with_noise_known(iterate)):
            return noisy
        if self._stretches_left and not run.limit_reached:
            problem = with_neglected_variables_stretched(
                iterate, run.steepest, magnitude, tolerance
            )
            if problem is not None:
                self._stretches_left -= 1
                return replace(iterate, hessian=None).moved_to(problem)
        raise Ended(Status.SUCCESS, iterate)

    def _with_noise_known(self, iterate: Iterate) -> Iterate | None:
        """The iterate in a problem that allows for its noise, the first time that any is found."""
        if self._noise_is_known:
            return None
        self._noise_is_known = True
        noisy = with_measured_noise(iterate.point)
        moved = None if noisy is None else iterate.moved_to(noisy)
        return moved if moved and moved.point.differentiable else None

    def _rescaled_if_drifted(
        self, previous: Iterate, iterate: Iterate, residuals: Residuals
    ) -> Iterate | None:
        if not self._rescales_left:
            return None
        problem = iterate.point.problem
        # One step onto a stationary point says nothing against the objective's scale.
        magnitude = max(residuals.objective_magnitude, largest(previous.point.g))
        scales = scales_of_small_point(previous.point, iterate.point, self.manual)
        scales = scales or scales_on_the_way(iterate.point, self.manual, magnitude)
        if not has_drifted(problem.scales, scales):
            return None
        self._rescales_left -= 1
        return iterate.moved_to(problem.changed(scales=scales))

    def _recover(self, reason: str = "") -> Iterate:
        """A new start for a method that has stopped, trying the cheapest remedy first."""
        run, iterate = self.run, self.run.current
        if not self.handling.intervenes:
            iterate, residuals = run.verdict.examine(iterate)
            if run.verdict.is_met(residuals):
                raise Ended(Status.SUCCESS, iterate)
            raise Ended(Status.STALLED, reason=reason or AS_PUBLISHED)
        if iterate.point.problem.has_forward_differences:
            iterate = _with_central_differences(iterate)
            if run.record(iterate).infeasibility < CLEARLY_INFEASIBLE:
                return iterate
        iterate, residuals = run.verdict.examine(iterate)
        if run.verdict.is_met(residuals):
            return self._succeed_unless_blind(iterate, residuals)
        if reason:
            raise Ended(Status.STALLED, reason=reason)
        return self._with_noise_known(iterate) or self._restart(residuals)

    def _restart(self, residuals: Residuals | None) -> Iterate:
        """A fresh start: from here made feasible, or from x0 if that has failed or is hopeless."""
        run = self.run
        if self._attempt >= self.handling.restarts:
            raise Ended(Status.STALLED)
        self._attempt += 1
        point = run.current.point
        if residuals is None or self._attempt == RETURN_TO_START:
            point = run.first.point
            self._noise_is_known = False  # what was measured elsewhere does not hold here
            needs_restoring = residuals is None and point.worst_violation > 0
        else:
            point = self._rescaled(point, residuals.objective_magnitude)
            needs_restoring = not run.verdict.is_feasible(residuals)
        if needs_restoring:
            point = self._rescaled(regain_feasibility(run, point, seed=self._attempt), 0.0)
        return Iterate(point, np.zeros(point.problem.m), attempt=self._attempt)

    def _rescaled(self, point: Point, objective_magnitude: float) -> Point:
        if not self.handling.rescales:
            return point
        scales = scales_for_restart(point, self.manual, objective_magnitude)
        return point.problem.changed(scales=scales).at_user(point.user_x)


def _with_central_differences(iterate: Iterate) -> Iterate:
    problem = iterate.point.problem
    central = replace(problem.differences, scheme="central")
    moved = iterate.moved_to(problem.changed(differences=central))
    if not moved.point.differentiable:
        raise Ended(Status.STALLED)
    return moved
