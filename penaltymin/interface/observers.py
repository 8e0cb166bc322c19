"""Those who watch a run: the caller's callback, the log, the progress bar and the history."""

import contextvars
import inspect
import math
import sys
import threading
from collections.abc import Callable
from typing import Any

from scipy.optimize import OptimizeResult

from ..arrays import largest
from ..run.status import Status
from .options import Options

# The table's columns: heading, field, width and format.
COLUMNS = (
    ("nit", "nit", 5, "d"),
    ("nfev", "nfev", 8, "d"),
    ("objective", "fun", 16, ".8e"),
    ("violation", "constr_violation", 10, ".2e"),
    ("optimality", "optimality", 10, ".2e"),
    ("step", "step", 10, ".2e"),
    ("penalty", "penalty", 10, ".2e"),
)
HEADING_EVERY = 50
# From Python 3.14 a signature evaluates annotations, whose names need not exist when running.
UNEVALUATED: dict[str, Any] = {}
if sys.version_info >= (3, 14):
    import annotationlib

    UNEVALUATED = {"annotation_format": annotationlib.Format.FORWARDREF}


class Observer:
    """Sees the state at the start (`nit` 0) and after every iteration."""

    def step(self, state: OptimizeResult) -> None:
        """Raises StopIteration to end the run."""

    def finish(self, result: OptimizeResult) -> None:
        """Sees the final result, and may add to it."""

    def close(self) -> None:
        """Comes last, however the run ended."""


class Callback(Observer):
    """Calls a callback in whichever of scipy's three forms it has."""

    def __init__(self, callback: Callable[..., Any]) -> None:
        if not callable(callback):
            raise TypeError(f"`callback` must be callable, not {callback!r:.80}.")
        self.callback, self.run = callback, contextvars.copy_context().run
        try:
            parameters = inspect.signature(callback, **UNEVALUATED).parameters
        except (TypeError, ValueError):  # some built-ins have no signature
            parameters = {}  # type: ignore[assignment]
        self.wants_result = set(parameters) == {"intermediate_result"}
        positional = [p for p in parameters.values() if p.kind <= p.POSITIONAL_OR_KEYWORD]
        self.wants_state = len(positional) >= 2 and (
            positional[1].default is inspect.Parameter.empty or positional[1].name == "state"
        )

    def step(self, state: OptimizeResult) -> None:
        if state.nit == 0:
            return
        if self.wants_result:
            self.run(self.callback, intermediate_result=state)
        elif not self.wants_state:
            self.run(self.callback, state.x.copy())
        elif self.run(self.callback, state.x.copy(), state):
            raise StopIteration


def record_of(state: OptimizeResult, previous: dict[str, Any] | None) -> dict[str, Any]:
    """What the table and the history keep of a state. A value that does not exist is NaN."""
    record = {field: state.get(field) for _, field, _, _ in COLUMNS}
    record["step"] = largest(state.x - previous["x"]) if previous and state.nit else None
    record["x"] = state.x.copy()
    return {field: math.nan if value is None else value for field, value in record.items()}


class Log(Observer):
    """Prints a summary and, if asked, a line for each iteration."""

    def __init__(self, with_table: bool) -> None:
        self.with_table, self._has_begun = with_table, False
        self._last: dict[str, Any] | None = None

    def step(self, state: OptimizeResult) -> None:
        self._has_begun = True
        if not self.with_table:
            return
        if state.nit % HEADING_EVERY == 0:
            print(*(heading.rjust(width) for heading, _, width, _ in COLUMNS))
        self._last = record = record_of(state, self._last)
        cells = (
            ("-" if math.isnan(record[field]) else format(record[field], form)).rjust(width)
            for _, field, width, form in COLUMNS
        )
        print(*cells, flush=True)

    def finish(self, result: OptimizeResult) -> None:
        if not self._has_begun and result.status == Status.CALLBACK:
            return  # an error in the input needs no summary
        print(result.message)
        print(
            f"Objective {result.fun:.10g} after {result.nit} iterations, {result.nfev} evaluations."
        )


class Progress(Observer):
    """A tqdm bar. It has a length only when the caller set `maxiter`."""

    def __init__(self, maxiter: float | None) -> None:
        try:
            from tqdm import tqdm
        except ImportError as error:
            raise ImportError(
                "Option `progress` needs tqdm (the `progress` extra): pip install tqdm"
            ) from error
        # tqdm's monitor is a thread that would outlive the run, and making its usual lock would
        # fix multiprocessing's start method.
        lock = getattr(tqdm, "_lock", None) or threading.RLock()
        self._bar_class = type("Bar", (tqdm,), {"monitor_interval": 0, "_lock": lock})
        self._total = int(maxiter) if maxiter and math.isfinite(maxiter) else None
        self._bar: Any = None

    def step(self, state: OptimizeResult) -> None:
        if self._bar is None:  # not before now, so that bad input leaves no bar behind
            self._bar = self._bar_class(total=self._total, miniters=1)
        self._show(state)
        self._bar.update(1 if state.nit else 0)

    def finish(self, result: OptimizeResult) -> None:
        if self._bar is not None:
            self._show(result)
            self._bar.total = self._total and self._bar.n  # the run is complete, at any length

    def close(self) -> None:
        if self._bar is not None:
            self._bar.close()

    def _show(self, state: OptimizeResult) -> None:
        errors = f"violation={state.constr_violation:.1e}, optimality={state.optimality:.1e}"
        self._bar.set_postfix_str(f"fun={state.fun:.6g}, {errors}", refresh=False)


class History(Observer):
    """Gives the result a `history`: one dict for the start and one for each iteration."""

    def __init__(self) -> None:
        self.records: list[dict[str, Any]] = []

    def step(self, state: OptimizeResult) -> None:
        self.records.append(record_of(state, self.records[-1] if self.records else None))

    def finish(self, result: OptimizeResult) -> None:
        result["history"] = self.records


def observers_for(callback: Callable[..., Any] | None, options: Options) -> list[Observer]:
    """The callback comes last, so that the others see an iterate at which it stops the run."""
    observers: list[Observer] = []
    if options.history:
        observers.append(History())
    if options.progress:
        observers.append(Progress(options.maxiter))
    is_displayed = options.disp and options.iprint > 0
    if is_displayed or options.verbose:
        observers.append(Log(with_table=is_displayed or options.verbose > 1))
    if callback is not None:
        observers.append(Callback(callback))
    return observers
