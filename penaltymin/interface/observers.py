"""Those who watch a run: the caller's callback and the printed log."""

import contextvars
import inspect
from collections.abc import Callable
from typing import Any

from scipy.optimize import OptimizeResult

from .options import Options


class Observer:
    """Sees the state at the start (`nit` 0) and after every iteration."""

    def step(self, state: OptimizeResult) -> None:
        """Raises StopIteration to end the run."""

    def finish(self, result: OptimizeResult) -> None:
        """Sees the final result, and may add to it."""


class Callback(Observer):
    """Calls a callback in whichever of scipy's three forms it has."""

    def __init__(self, callback: Callable[..., Any]) -> None:
        if not callable(callback):
            raise TypeError(f"`callback` must be callable, not {callback!r:.80}.")
        self.callback, self.run = callback, contextvars.copy_context().run
        try:
            parameters = inspect.signature(callback).parameters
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


class Log(Observer):
    """Prints a summary and, if asked, a line for each iteration."""

    def __init__(self, with_table: bool) -> None:
        self.with_table = with_table

    def step(self, state: OptimizeResult) -> None:
        if not self.with_table:
            return
        if state.nit == 0:
            print(f"{'nit':>5} {'nfev':>7} {'objective':>16} {'violation':>10} {'optimality':>10}")
        print(
            f"{state.nit:5} {state.nfev:7} {state.fun:16.8e} "
            f"{state.constr_violation:10.2e} {state.optimality:10.2e}"
        )

    def finish(self, result: OptimizeResult) -> None:
        print(result.message)
        print(
            f"Objective {result.fun:.10g} after {result.nit} iterations, {result.nfev} evaluations."
        )


def observers_for(callback: Callable[..., Any] | None, options: Options) -> list[Observer]:
    observers: list[Observer] = []
    is_displayed = options.disp and options.iprint > 0
    if is_displayed or options.verbose:
        observers.append(Log(with_table=is_displayed or options.verbose > 1))
    if callback is not None:
        observers.append(Callback(callback))
    return observers
