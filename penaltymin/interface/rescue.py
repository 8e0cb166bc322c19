"""Gives any exception that ends a run the best point so far, as its `result`."""

from collections.abc import Callable
from contextlib import suppress
from typing import Any, Self

import numpy as np
from scipy.optimize import OptimizeResult

from ..problem.functions import key_of
from ..problem.groups import Groups
from ..problem.model import Model
from ..run.status import Status
from .result import counts_of

NOTE = "The best point so far is in this exception's `result`."
INTERRUPTED = "Interrupted"


class Rescue:
    """A block whose exceptions get the result of the latest `offer` that can still be made."""

    def __init__(self, x0: Any) -> None:
        self._offers: list[Callable[[], OptimizeResult]] = [lambda: _bare(x0)]
        self.offer = self._offers.append

    def __enter__(self) -> Self:
        return self

    def __exit__(self, kind: Any, error: BaseException | None, trace: Any) -> None:
        offers = self._offers[::-1]
        self._offers.clear()  # they hold the whole run
        # An exception's own `result` is the caller's business. That of a nested run is replaced.
        if error is None or (hasattr(error, "result") and rescued(error) is None):
            return
        for offer in offers:
            with suppress(Exception):
                _attach(error, offer())
                break


def rescued(error: BaseException) -> OptimizeResult | None:
    result: Any = vars(error).get("result")
    is_ours = isinstance(result, OptimizeResult) and result.get("status") is Status.CALLBACK
    return result if is_ours and result.message.startswith(INTERRUPTED) else None


def unstarted(model: Model, own: Any) -> OptimizeResult:
    """What is known of x0 before its derivatives are, without a further call."""
    result, key = _bare(model.x0), key_of(model.x0)
    result.update(counts_of(model))
    if (values := model.objective.values.get(key)) is not None:
        result.fun = np.float64(Groups(getattr(own, "groups", None), values.size).total(values))
    if all(f.is_linear or key in f.values for f in model.functions[1:]):
        rows = model.sign * (model.values(model.x0, key)[model.source] - model.limit)
        rows[: model.n_eq] = abs(rows[: model.n_eq])
        result.constr_violation = rows.max(initial=0.0)
    return result


def _bare(x0: Any) -> OptimizeResult:
    unknown = dict.fromkeys(("fun", "constr_violation", "optimality"), np.float64(np.nan))
    counts = dict.fromkeys(("nit", "niter", "nfev", "njev", "nhev"), 0)
    return OptimizeResult(x=np.array(np.real(x0), float, ndmin=1), **unknown, **counts)


def _attach(error: BaseException, result: OptimizeResult) -> None:
    is_interrupt = isinstance(error, KeyboardInterrupt)
    cause = "." if is_interrupt else f" by {type(error).__name__}."
    result.update(status=Status.CALLBACK, success=False, message=INTERRUPTED + cause)
    vars(error)["result"] = result  # which a frozen dataclass allows too
    if (is_interrupt or result.nit) and NOTE not in getattr(error, "__notes__", ()):
        vars(error).setdefault("__notes__", []).append(NOTE)
