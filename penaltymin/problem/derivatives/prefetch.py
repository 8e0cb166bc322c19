"""Has workers call the caller's functions ahead of time.

The run then asks for each value in its usual order and finds it waiting. So counts, limits and
results are those of a serial run.
"""

import time
from collections import Counter
from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import AbstractContextManager, contextmanager
from typing import Any

import numpy as np

from ...arrays import Vector
from ...workers import Map
from ..functions import Function
from ..model import Model

Call = tuple[Function, str]  # and which of its parts: "fun", "fun alone" or "jac"
Request = tuple[Vector, bytes, Sequence[Call]]


class Prefetcher:
    """Spreads the calls that differences make. One item is one point, with all its functions."""

    def __init__(self, model: Model, spread: Map) -> None:
        self.spread, self.objective = spread, model.objective
        guards = [c.function for c in model.constraints if c.keep_feasible.any()]
        nonlinear = [function for function in model.functions if not function.is_linear]
        calls = [(f, "fun") for f in nonlinear if f.jac is None or f in guards]
        calls += [(f, "jac") for f in nonlinear if f.jac is not None and f.hess_by_differences]
        self.spreadable = set(calls)
        leading = [lead for f, part in calls if part == "jac" for lead in _leading(f, part)]
        self.calls = list(dict.fromkeys(leading + calls))
        self.slots = {call: slot for slot, call in enumerate(self.calls)}
        callables = [_callable_for(*call) for call in self.calls]
        self.task = _Task(callables, model.objective.run(np.geterr))

    def ahead(self, requests: Iterable[Request]) -> AbstractContextManager[None]:
        """Inside the block, the requested results are waiting in their functions."""
        if wanted := self._unknown(requests):
            self._fetch(wanted)  # outside the generator, which would mangle a StopIteration
        return self._emptied_afterwards()

    @contextmanager
    def _emptied_afterwards(self) -> Iterator[None]:
        objective = self.objective
        if has_moved := bool(objective.fetched):  # on workers, which says nothing of the state here
            objective.at = None
        try:
            yield
        finally:
            objective.at = None if has_moved else objective.at
            for function, _ in self.calls:  # time ran out before these were asked for
                parts = Counter(part for part, _ in function.fetched)
                function.nfev += parts["fun"]
                function.njev += parts["jac"]
                function.fetched.clear()

    def _unknown(self, requests: Iterable[Request]) -> dict[bytes, tuple[Vector, list[int]]]:
        """The calls that no memo answers, up to the one that `maxfev` forbids."""
        wanted: dict[bytes, tuple[Vector, list[int]]] = {}
        nfev = self.objective.nfev
        for x, key, calls in requests:
            for function, way in calls:
                part = way[:3]
                is_known = key in (function.values if part == "fun" else function.jacobians)
                if is_known or (function, part) not in self.spreadable:
                    continue
                for call in (*_leading(function, way), (function, part)):
                    if call[0].gradient_comes_with_value:
                        call = call[0], "jac"  # one call gives both
                    if key in wanted and self.slots[call] in wanted[key][1]:
                        continue
                    if call[0] is self.objective and (
                        call[1] == "fun" or call[0].gradient_comes_with_value
                    ):
                        if nfev >= self.objective.maxfev:
                            return wanted
                        nfev += 1
                    wanted.setdefault(key, (x, []))[1].append(self.slots[call])
        return wanted

    def _fetch(self, wanted: dict[bytes, tuple[Vector, list[int]]]) -> None:
        self.objective.check_time()
        # Only the wall clock means anything on another machine.
        deadline = time.time() + (self.objective.deadline - time.monotonic())
        results = self.spread(self.task, [(x, slots, deadline) for x, slots in wanted.values()])
        for (key, (_, slots)), found in zip(wanted.items(), results, strict=True):
            for slot, returned in zip(slots, found, strict=False):
                function, part = self.calls[slot]
                if function.gradient_comes_with_value:
                    function.fetched["fun", key], returned = returned
                function.fetched[part, key] = returned


def _leading(function: Function, way: str) -> list[Call]:
    """The objective's calls that `Function` makes before this one."""
    objective = function if function.label == "fun" else function.leader
    if objective is None or way == "fun alone" or (way == "fun" and function.is_guard):
        return []
    parts = ("fun", "jac") if way == "jac" and objective.jac is not None else ("fun",)
    return [(objective, part) for part in parts]


def _callable_for(function: Function, part: str) -> tuple[Callable[..., Any], tuple[Any, ...]]:
    if function.gradient_comes_with_value:  # bypass its one-point cache, which threads cannot share
        return vars(function.fun)["fun"], function.args
    return getattr(function, part), function.args


class _Task:
    """What a worker holds: the caller's functions, and the caller's numpy error settings."""

    def __init__(self, callables: list[tuple[Callable[..., Any], tuple]], errors: Any) -> None:
        self.callables, self.errors = callables, errors

    def __call__(self, item: tuple[Vector, list[int], float]) -> list[Any]:
        x, slots, deadline = item
        found = []
        with np.errstate(**self.errors):
            for slot in slots:
                if time.time() > deadline:
                    break
                function, args = self.callables[slot]
                found.append(_snapshot(function(x.copy(), *args)))
        return found


def _snapshot(returned: Any) -> Any:
    """A copy, since a function may write its next result into the same array."""
    if isinstance(returned, tuple):
        return tuple(map(_snapshot, returned))
    return returned.copy() if hasattr(returned, "copy") else returned
