"""Derivatives by differences, taken inside the bounds and the `keep_feasible` constraints."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np

from ..arrays import EPS, Matrix, Vector, clip
from .functions import Function, key_of
from .model import Model

RETRIES = 12
SHRINK = 1 / 16
# Powers of the relative noise that balance rounding against truncation error.
STEP_POWER = {"forward": 1 / 2, "central": 1 / 3, "complex": 1.0}


@dataclass(frozen=True, eq=False)
class Differences:
    """How to difference the functions that came without a `jac`."""

    scheme: str = "forward"
    absolute_step: Any = None
    relative_step: Any = None
    noise: float = EPS  # in the functions' values, relative to how much they vary

    def scheme_of(self, function: Function) -> str:
        return function.scheme or self.scheme

    def steps(self, function: Function, sizes: Vector) -> Vector:
        """The step in each of the caller's variables, given their typical sizes."""
        if function.relative_step is not None:
            return np.abs(function.relative_step) * sizes
        if self.relative_step is not None:
            return np.abs(self.relative_step) * sizes
        if self.absolute_step is not None:
            return np.maximum(np.abs(self.absolute_step), 16 * EPS * sizes)
        return max(self.noise, function.precision) ** STEP_POWER[self.scheme_of(function)] * sizes

    def jacobians(self, model: Model, x: Vector, key: bytes, sizes: Vector) -> list[Matrix]:
        """Every function's Jacobian. Columns of fixed variables are NaN where differenced."""
        found = []
        for function in model.functions:
            if function.jac is not None:
                found.append(function.jacobian(x, key))
                continue
            memo_key = key, self.scheme_of(function), self.noise
            if memo_key not in function.jacobians:
                function.njev += 1
                function.jacobians.keep(memo_key, self._jacobian(model, function, x, sizes), x)
            found.append(function.jacobians[memo_key])
        return found

    def _jacobian(self, model: Model, function: Function, x: Vector, sizes: Vector) -> Matrix:
        scheme, steps = self.scheme_of(function), self.steps(function, sizes)
        if scheme == "complex":
            return _complex_step(model, function, x, steps)
        return difference(model, function.value, x, steps, central=scheme == "central")


def difference(
    model: Model,
    evaluate: Callable[[Vector, bytes], Vector],
    x: Vector,
    steps: Vector,
    central: bool,
) -> Matrix:
    """The Jacobian of `evaluate(x, key)` in the caller's variables."""
    centre = evaluate(x, key_of(x))
    jacobian = np.full((centre.size, x.size), np.nan)

    def slope(column: int, offset: float) -> tuple[float, Vector | None]:
        moved = x.copy()
        moved[column] = min(max(x[column] + offset, model.lower[column]), model.upper[column])
        key, offset = key_of(moved), moved[column] - x[column]
        if offset == 0 or model.breached(moved, key):
            return offset, None
        quotient = (evaluate(moved, key) - centre) / offset
        return offset, quotient if np.isfinite(quotient).all() else None

    for column in model.free:
        room = x[column] - model.lower[column], model.upper[column] - x[column]
        jacobian[:, column] = _column(slope, column, steps[column], room, central)
    return jacobian


def _column(
    slope: Callable[[int, float], tuple[float, Vector | None]],
    column: int,
    step: float,
    room: tuple[float, float],
    central: bool,
) -> Vector | float:
    """Try the best stencil first, then the other side, then shorter steps."""
    step = min(step, max(room) / (2 if central else 1))
    for _ in range(RETRIES):
        stencils = [(step, -step), (step, 2 * step), (-step, -2 * step)]
        for offsets in stencils if central else [(step,), (-step,)]:
            if not all(-room[0] <= offset <= room[1] for offset in offsets):
                continue
            a, first = slope(column, offsets[0])
            b, second = slope(column, offsets[-1]) if central and first is not None else (a, first)
            if first is not None and second is not None:
                # Extrapolate the two slopes to a step of zero.
                return first if a == b else (b * first - a * second) / (b - a)
        step *= SHRINK
    return np.nan


def _complex_step(model: Model, function: Function, x: Vector, steps: Vector) -> Matrix:
    jacobian = np.full((function.size, x.size), np.nan)
    for column in model.free:
        moved = clip(x, model.lower, model.upper).astype(complex)
        moved[column] += 1j * steps[column]
        jacobian[:, column] = function.complex_value(moved).imag / steps[column]
    return jacobian
