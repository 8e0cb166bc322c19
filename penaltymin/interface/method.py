"""The callable that `scipy.optimize.minimize` takes as its `method`."""

import time
from collections.abc import Callable
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np
from scipy.optimize import OptimizeResult

from ..problem.autodiff.adapter import with_automatic_derivatives
from ..problem.model import Model
from ..problem.problem import Problem
from ..problem.translate import Arguments, translate
from ..run.driver import Driver, Handling
from ..run.ledger import Ended, Run
from ..run.status import Status
from ..steps.iterate import Iterate, Steps
from ..validation import refuse_if_too_large
from ..verdict.verdict import Verdict
from ..workers import worker_map
from .messages import explain
from .observers import Observer, observers_for
from .options import Options, parse_options
from .result import describe, remembered_hessian, variable_scales
from .start import first_iterate, looks_sparse, manual_scales, warm_x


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
        given = with_automatic_derivatives(given, common.autodiff)
        if common.warm_start is not None:
            given = replace(given, x0=warm_x(x0, common.warm_start))
        observers = observers_for(callback, common)
        try:
            return _finished(self.solve(given, common, own, observers), observers)
        except KeyboardInterrupt as interrupt:
            if "result" in vars(interrupt):
                _finished(vars(interrupt)["result"], observers)
            raise

    def solve(
        self, given: Arguments, options: Options, own: Any, observers: list[Observer]
    ) -> OptimizeResult:
        if options.workers is None:
            return self._solve(given, options, own, observers)
        with worker_map(options.workers) as spread:
            return self._solve(given, replace(options, workers=spread), own, observers)

    def _solve(
        self, given: Arguments, options: Options, own: Any, observers: list[Observer]
    ) -> OptimizeResult:
        began = time.monotonic()
        model = self.translate(given, options, own)
        with np.errstate(all="ignore"):  # NaN and inf are checked for where they matter
            manual = manual_scales(model, options)
            is_sparse = self.is_sparse(model, options, own)
            start = first_iterate(model, options, manual, is_sparse, self.problem_class(own))
            tolerances = options.optimality_tolerance, options.feasibility_tolerance
            verdict = Verdict(start.point.problem, *tolerances)
            watchers = [partial(self._show, observer) for observer in observers]
            run = Run(start, verdict, options.limits, [*watchers])
            handling = self.handling.as_published() if options.published else self.handling
            usual = "auto" if is_sparse else handling.qp_solver
            start.point.problem.solver.choice = options.qp_solver or usual
            driver = Driver(run, lambda start: self.steps(start, own), handling, manual)
            try:
                return self._result(run, driver.drive(began))
            except KeyboardInterrupt as interrupt:
                result = self._result(run, Ended(Status.CALLBACK, reason="Interrupted."))
                vars(interrupt)["result"] = result
                interrupt.add_note("The best point so far is in this exception's `result`.")
                raise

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
        return False

    def describe(self, iterate: Iterate, nit: int) -> OptimizeResult:
        result = describe(iterate, nit)
        return OptimizeResult(self.fields | result) if self.fields else result

    def _show(self, observer: Observer, iterate: Iterate, nit: int) -> None:
        observer.step(self.describe(iterate, nit))

    def _result(self, run: Run, ended: Ended) -> OptimizeResult:
        final = ended.iterate or run.best
        message = explain(ended.status, final, ended.reason)
        result = self.describe(final, run.nit)
        result.update(status=ended.status, success=ended.status == Status.SUCCESS, message=message)
        solver = run.first.point.problem.solver
        result.update(
            restarts=run.restarts, qp_solves=solver.solves, cvxopt_solves=solver.cvxopt_solves
        )
        result.setdefault("hess", remembered_hessian(final))
        result.setdefault("x_scale", variable_scales(final))
        return result

    def lower(self) -> str:
        """`shgo` takes every method for a string; this is scipy's name for a callable one."""
        return "_custom"

    def __reduce__(self) -> str:
        return self.__name__

    def __repr__(self) -> str:
        return f"penaltymin.{self.__name__}"


def _finished(result: OptimizeResult, observers: list[Observer]) -> OptimizeResult:
    for observer in observers:
        observer.finish(result)
    return result
