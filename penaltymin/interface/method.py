"""The callable that `scipy.optimize.minimize` takes as its `method`."""

import time
from collections.abc import Callable
from contextlib import suppress
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np
from scipy.optimize import OptimizeResult

from ..problem.autodiff.adapter import with_automatic_derivatives
from ..problem.functions import EvaluationLimit, TimeLimit
from ..problem.model import Model
from ..problem.problem import Point, Problem
from ..problem.translate import Arguments, translate
from ..run.driver import Driver, Handling
from ..run.ledger import Ended, Run
from ..run.status import Status
from ..steps.iterate import Iterate, Steps
from ..validation import refuse_if_too_large, refuse_unless_it_fits
from ..verdict.verdict import Verdict
from .checkpoint import Checkpoint
from .messages import explain
from .observers import Observer, observers_for
from .options import Options, parse_options
from .rescue import Rescue, rescued, unstarted
from .result import describe, note_accuracy, remembered_hessian, subproblem_counts, variable_scales
from .start import check_kept, first_iterate, looks_sparse, manual_scales, warm_x


class Method:
    """A generator of iterates, dressed as a method for scipy.

    `fields` are the method's own result fields, with their values until it has found them.
    A subclass may override `translate` to reformulate the problem, `describe` to undo that in the
    result, or `solve` to make many runs.
    """

    def __init__(
        self,
        steps: Callable[[Iterate, Any], Steps],
        options_class: type,
        handling: Handling | None = None,
        **fields: float,
    ) -> None:
        self.fields = fields
        self.steps, self.options_class, self.handling = steps, options_class, handling or Handling()
        self.__name__ = self.__qualname__ = steps.__name__
        self.__doc__, self.__module__ = steps.__doc__, "penaltymin"

    def __call__(
        self,
        fun: Callable[..., Any],
        x0: Any,
        args: Any = (),
        jac: Any = None,
        hess: Any = None,
        hessp: Any = None,
        bounds: Any = None,
        constraints: Any = (),
        callback: Callable[..., Any] | None = None,
        **options: Any,
    ) -> OptimizeResult:
        common, own = parse_options(options, self.options_class)
        given = Arguments(fun, x0, args, jac, hess, hessp, bounds, constraints)
        given = with_automatic_derivatives(given, common.autodiff, getattr(own, "over", None))
        if common.warm_start is not None:
            given = replace(given, x0=warm_x(x0, common.warm_start))
        observers = observers_for(callback, common)
        try:
            return self._finished(self.solve(given, common, own, observers), observers)
        except BaseException as error:
            if (result := rescued(error)) is not None:
                self._finished(result, observers)
            raise
        finally:
            for observer in observers:
                observer.close()

    def solve(
        self, given: Arguments, options: Options, own: Any, observers: list[Observer]
    ) -> OptimizeResult:
        began = time.monotonic()
        with Rescue(given.x0) as rescue, options.open_workers() as spread:
            options = options if options.workers is None else replace(options, workers=spread)
            checkpoint = None
            if options.checkpoint is not None:
                checkpoint = Checkpoint(options.checkpoint, self.__name__, own)
                given = checkpoint.moved(given)
            model = self.translate(given, options, own)
            rescue.offer(partial(unstarted, model, own))
            return self.solve_model(model, options, own, observers, rescue, began, checkpoint)

    def solve_model(
        self,
        model: Model,
        options: Options,
        own: Any,
        observers: list[Observer],
        rescue: Rescue,
        began: float,
        checkpoint: Checkpoint | None = None,
    ) -> OptimizeResult:
        """One run. Any `workers` must be open by now."""
        with np.errstate(all="ignore"):  # NaN and inf are checked for where they matter
            start = self.start(model, options, own, checkpoint)
            tolerances = options.optimality_tolerance, options.feasibility_tolerance
            verdict = Verdict(start.point.problem, *tolerances)
            watchers = [partial(self._show, observer, began) for observer in observers]
            saving = [] if checkpoint is None else [checkpoint.save]
            run = Run(start, verdict, options.limits, [*saving, *watchers])
            rescue.offer(lambda: self._result(run, Ended(Status.CALLBACK), began))
            handling = self.handling.as_published() if options.published else self.handling
            manual = manual_scales(model, options)
            ended = Driver(run, lambda start: self.steps(start, own), handling, manual).drive(began)
            final = ended.iterate or run.best
            ended.reason = explain(ended.status, final, ended.reason)
            self.conclude(final.point)
            return self._result(run, ended, began)

    def start(
        self, model: Model, options: Options, own: Any, checkpoint: Checkpoint | None = None
    ) -> Iterate:
        check_kept(model)
        is_sparse, manual = self.is_sparse(model, options, own), manual_scales(model, options)
        start = first_iterate(
            model, options, manual, is_sparse, self.problem_class(own), checkpoint
        )
        usual = "auto" if start.point.problem.is_sparse else self.handling.qp_solver
        start.point.problem.solver.choice = options.qp_solver or usual
        return start

    def conclude(self, answer: Point) -> None:
        """The run's last calls, which leave the caller's state at the answer."""
        answer.g  # noqa: B018  (the result needs it, and differences would move the state)
        with suppress(EvaluationLimit, TimeLimit):
            answer.problem.model.objective.visit(answer.user_x, answer.key)

    def translate(self, given: Arguments, options: Options, own: Any) -> Model:
        return translate(given)

    def problem_class(self, own: Any) -> Callable[..., Problem]:
        return Problem

    def is_sparse(self, model: Model, options: Options, own: Any) -> bool:
        name, size = f"`{self.__name__}`", model.free.size
        if not self.handling.takes_sparse:
            refuse_if_too_large(name, size, "Use `augmented_lagrangian`.")
        elif option := getattr(own, "dense_option", None):
            refuse_if_too_large(f"{name} with this `{option}`", size, "Leave that option out.")
        else:
            return looks_sparse(model, options)
        way_out = "Use `augmented_lagrangian` with its default `hessian`."
        refuse_unless_it_fits(name, model.source.size, size, way_out)
        return False

    def describe(self, iterate: Iterate, nit: int) -> OptimizeResult:
        result = describe(iterate, nit)
        return OptimizeResult(self.fields | result) if self.fields else result

    def _show(self, observer: Observer, began: float, iterate: Iterate, nit: int) -> None:
        state = self.describe(iterate, nit)
        state.execution_time = time.monotonic() - began
        observer.step(state)

    def _result(self, run: Run, ended: Ended, began: float) -> OptimizeResult:
        """Calls none of the caller's functions."""
        final, status = ended.iterate or run.best, ended.status
        result = self.describe(final, run.nit)
        result.update(status=status, success=status == Status.SUCCESS, message=ended.reason)
        result.update(restarts=run.restarts, **subproblem_counts(run.first))
        note_accuracy(result, final, run.accuracy)
        result.setdefault("hess", remembered_hessian(final))
        result.setdefault("x_scale", variable_scales(final))
        result.execution_time = time.monotonic() - began
        return result

    def _finished(self, result: OptimizeResult, observers: list[Observer]) -> OptimizeResult:
        result["method"] = self.__name__
        for observer in observers:
            observer.finish(result)
        return result

    def lower(self) -> str:
        """`shgo` takes every method for a string; this is scipy's name for a callable one."""
        return "_custom"

    def __reduce__(self) -> str:
        return self.__name__

    def __repr__(self) -> str:
        return f"penaltymin.{self.__name__}"
