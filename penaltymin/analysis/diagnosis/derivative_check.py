"""`check_derivatives`: the caller's derivatives against differences."""

from dataclasses import dataclass
from itertools import islice
from typing import Any

import numpy as np

from ...problem.functions import key_of
from ...problem.model import Model
from ..keywords import model_at, options_of, return_to_start
from ..variable_sizes import typical_sizes
from ..wording import listed
from .mismatches import Mismatch, comparisons

# Up to this many variables each column is tested alone, which shows smaller errors.
SINGLY_UP_TO = 200
MOST_MISMATCHES = 50  # for each function


@dataclass(frozen=True, repr=False)
class DerivativeReport:
    """True if no entry is wrong. `checked` names the derivatives that were compared."""

    mismatches: tuple[Mismatch, ...]
    checked: tuple[str, ...]
    notes: tuple[str, ...]

    @property
    def ok(self) -> bool:
        return not self.mismatches

    def __bool__(self) -> bool:
        return self.ok

    def __repr__(self) -> str:
        lines = [*map(str, self.mismatches)]
        if self.ok and self.checked:
            lines.append(f"No disagreement with differences in {listed(self.checked)}.")
        return "\n".join([*lines, *self.notes] or ["No derivatives were given."])


def check_derivatives(x: Any, fun: Any, **keywords: Any) -> DerivativeReport:
    """Compare every `jac`, `hess` and `hessp` among `minimize`'s keywords with differences at x.

    Each mismatch names the function, row and column. An entry is reported only when the error of
    the differences cannot explain it. No function is called outside the bounds.
    """
    model = model_at(x, {**keywords, "fun": fun})
    _check_defined(model)
    with np.errstate(all="ignore"):
        sizes = typical_sizes(model, options_of(keywords).get("x_scale"))
        report = compare_all(model, sizes, singly=model.free.size <= SINGLY_UP_TO)
    return_to_start(model)
    return report


def compare_all(
    model: Model, sizes: Any, singly: bool, most: int = MOST_MISMATCHES
) -> DerivativeReport:
    mismatches: list[Mismatch] = []
    checked, notes = [], []
    for index, function in enumerate(model.functions):
        if function.jac is None and function.hess is not None:
            notes.append(f"{function.name('hess')} was not checked: that needs a `jac`.")
        for comparison in comparisons(model, index, model.x0, sizes):
            name = function.name(comparison.part)
            checked.append(name[0].lower() + name[1:])
            mismatches += (found := list(islice(comparison.mismatches(singly), most)))
            if columns := [*map(str, comparison.unchecked)]:
                notes.append(f"{name}: no difference could be taken in column {listed(columns)}.")
            if len(found) == most:
                notes.append(f"{name} may have more wrong entries.")
            if found:
                break  # a wrong `jac` cannot vouch for `hess`
    return DerivativeReport(tuple(mismatches), tuple(checked), tuple(notes))


def _check_defined(model: Model) -> None:
    x, key = model.x0, key_of(model.x0)
    if breached := model.breached(x, key):
        raise ValueError(f"`x` violates {breached.function.label}, which has keep_feasible=True.")
    for function in model.functions:
        if not np.isfinite(function.value(x, key)).all():
            raise ValueError(f"{function.name('fun')} returned NaN or inf at `x`.")
