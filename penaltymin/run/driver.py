"""The one loop that runs every method, judges its iterates and restarts it when it is stuck."""

import math
from collections.abc import Callable
from dataclasses import dataclass, replace

from ..problem.functions import EvaluationLimit, TimeLimit
from ..problem.scaling.scales import (
    DRIFT,
    ManualScales,
)
from ..steps.iterate import Iterate, Steps
from ..verdict.verdict import Residuals
from .conclusion import Conclusion, with_differences
from .feasibility import end_if_unbounded
from .headway import (
    Headway,
    has_run_away,
    has_stopped_falling,
    has_stopped_moving,
    is_short_of_digits,
)
from .ledger import Ended, Run
from .lingering import Lingering
from .recovery import Recovery
from .rescaling import Rescaling
from .status import Status

REVIEW_EVERY = 4  # iterations between checks of the scales and for unboundedness
NEARLY = 10.0  # tolerances
SHORT_STEP = "The step fell below `xtol` before the point was stationary."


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
        self._rescaling = Rescaling(manual, handling.rescales)
        self._lingering = Lingering(run.verdict, run.first.point.problem)
        self._conclusion = Conclusion(run, self._rescaling, handling.intervenes)
        self._recovery = Recovery(run, manual, self._conclusion, handling.restarts)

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
        self.run.accuracy = 0.0 if is_feasible else math.inf
        return Ended(Status.SUCCESS if is_feasible else Status.INFEASIBLE, start)

    def _follow(self, start: Iterate) -> Iterate:
        """Run the method from a start until the run ends or it needs a new start."""
        run, steps, headway = self.run, self.steps(start), Headway(self.handling.patience)
        noise, magnitude = self._conclusion.noise, 0.0
        while True:
            try:
                previous, iterate = run.current, next(steps)
            except StopIteration as stop:
                return self._recovery.new_start(stop.value or "")
            except RuntimeError as error:
                if isinstance(error.__cause__, StopIteration):  # the caller's, through a generator
                    raise error.__cause__ from None
                raise
            before, residuals = magnitude, run.record(iterate)
            if iterate.point.problem.noise is not None:
                iterate, residuals = self._conclusion.settled_on_rows(iterate, residuals)
            magnitude = residuals.objective_magnitude
            is_claim = iterate.settled and self._has_converged(previous, iterate, residuals)
            if is_claim and (again := self._conclusion.claim(iterate, residuals)):
                self._lingering.stop()
                return again
            run.check_limits()
            if run.limits.xtol and has_stopped_moving(previous, iterate, run.limits.xtol):
                return self._recovery.new_start(SHORT_STEP)
            if headway.has_ceased(iterate, residuals) and self.handling.intervenes:
                return self._recovery.new_start()
            if self.handling.intervenes and (
                again := self._with_more_digits(previous, iterate, residuals)
            ):
                return again
            is_idle = headway.is_worth_examining and iterate.settled
            if is_idle and (again := self._recovery.after_idling(iterate, residuals)):
                return again
            is_due = run.nit % REVIEW_EVERY == 1 or before > DRIFT * magnitude
            if is_due and iterate.point.key != previous.point.key:
                if has_run_away(run.first, iterate):
                    end_if_unbounded(run, iterate, residuals)
                    return self._recovery.from_the_beginning()
                again = self._rescaling.reviewed(previous, iterate, residuals, noise.among_jumps)
                if again := again or noise.reviewed(iterate):
                    return again

    def _with_more_digits(
        self, previous: Iterate, iterate: Iterate, residuals: Residuals
    ) -> Iterate | None:
        """A start with better differences, if forward ones give out well short of a claim."""
        verdict = self.run.verdict
        if not is_short_of_digits(previous, iterate):
            return None
        if iterate.point.problem.noise is None:
            if residuals.optimality > (nearly := NEARLY * verdict.optimality_tolerance):
                residuals = verdict.surveyed(iterate)
            if residuals.optimality <= nearly:
                return None
        again = self._conclusion.noise.among_jumps(iterate, residuals)
        return again or with_differences(iterate, "central")

    def _has_converged(self, previous: Iterate, iterate: Iterate, residuals: Residuals) -> bool:
        verdict, ftol = self.run.verdict, self.run.limits.ftol
        is_feasible = verdict.is_feasible(residuals)
        if ftol and is_feasible and has_stopped_falling(previous, iterate, residuals, ftol):
            verdict.settle_for(residuals)
            self._lingering.stop()
        return self._lingering.is_done(iterate, residuals) or (
            verdict.is_met(residuals) and self.run.limit_reached is not None
        )
